"""The papers' algorithms.

May import the modules of `search`, but no other family of algorithms.
"""
