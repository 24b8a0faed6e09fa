"""The default optimiser, and the annealer that is also the default for valves.

May import the modules of `search`, but not the papers' algorithms.
"""
