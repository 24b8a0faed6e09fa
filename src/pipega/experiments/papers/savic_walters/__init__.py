"""Savic and Walters 1994: an evolution program for valve closures. Their networks are lost to us, so the
method's claims are tested on stand-ins.
"""

from pipega.experiments.papers.savic_walters import claims, figures, tables

PARTS = (*tables.PARTS, *figures.PARTS, *claims.PARTS)
