from collections.abc import Iterable

from pipega.experiments.studies.resources import Need, analysis_need, problem_need, search_need

__all__ = ["Need", "analysis_need", "problem_need", "search_need"]


def packs(searches: object, sizes: object) -> list[list[str]]:
    """None: each block is a job."""
    return []


def in_turn(needs: Iterable[Need]) -> Need:
    (only,) = needs
    return only
