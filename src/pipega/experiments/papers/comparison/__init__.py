"""The default optimiser beside the papers' algorithms."""

from pipega.experiments.papers.comparison import figures, tables

PARTS = (*tables.PARTS, *figures.PARTS)
