"""Compiled search operators. They call each other only within this folder (see `pipega.jit`)."""
