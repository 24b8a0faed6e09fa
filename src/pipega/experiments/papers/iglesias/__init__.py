"""Iglesias, Mora, Martinez and Fuertes 2007: the pseudo-genetic algorithm's parameters, on Hanoi."""

from pipega.experiments.papers.iglesias import claims, figures, tables

PARTS = (*tables.PARTS, *figures.PARTS, *claims.PARTS)
