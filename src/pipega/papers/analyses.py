"""The built-in analyses by name: the parts that make each one's tables, figures and claims."""

from pipega.papers.abdel_gawad import claims as abdel_gawad
from pipega.papers.comparison import tables as comparison
from pipega.papers.dandy import claims as dandy
from pipega.papers.iglesias import claims as iglesias
from pipega.papers.savic_walters import claims as savic_walters

ANALYSES = {
    module.__name__.split(".")[2]: module.PARTS for module in (dandy, abdel_gawad, iglesias, savic_walters, comparison)
}
