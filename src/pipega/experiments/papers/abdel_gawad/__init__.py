"""Abdel-Gawad: integer coding, tournaments and a constant penalty, on the New York tunnels."""

from pipega.experiments.papers.abdel_gawad import claims, figures

PARTS = (*figures.PARTS, *claims.PARTS)
