"""The default optimiser beside the papers' algorithms.

May import the modules of `papers`, but no other paper.
"""
