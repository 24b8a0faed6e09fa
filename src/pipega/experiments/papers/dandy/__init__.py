"""Dandy, Simpson and Murphy 1996: an improved genetic algorithm, on the New York tunnels."""

from pipega.experiments.papers.dandy import claims, figures, tables

PARTS = (*tables.PARTS, *figures.PARTS, *claims.PARTS)
