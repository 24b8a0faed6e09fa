"""Compatibility only: see `pipega.studies`."""
