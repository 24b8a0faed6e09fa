"""Dandy, Simpson and Murphy 1996.

May import the modules of `papers`, but no other paper.
"""
