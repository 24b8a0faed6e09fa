"""Savic and Walters 1994.

May import the modules of `papers`, but no other paper.
"""
