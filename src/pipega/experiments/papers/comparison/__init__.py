"""The default optimiser beside the papers' algorithms.

May import the modules of `papers`, but no other paper.
"""

from pipega.experiments.papers.comparison import figures, tables

PARTS = (*tables.PARTS, *figures.PARTS)
