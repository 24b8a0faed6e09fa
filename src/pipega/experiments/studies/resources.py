"""What a job is likely to need, from its problem, budget and seeds; and packing short blocks into one job."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from pipega.experiments.studies.algorithms import IN_STUDIES
from pipega.optimizers.custom.running import DEFAULT_EVALUATIONS
from pipega.spec.compiled import CompiledProblem

_PACKS_S = (20, 40, 80, 160, 320, 640)  # starting a job takes a second or two
_JOBS_A_STUDY = 8  # that longer packs must leave, to share among cores
MOST_UNPACKED_BLOCKS = 6
_GENE_S, _GENERATION_S = 1e-8, 2e-5  # to breed one gene, and to turn one generation
_OWN_EVALUATION_S = 1e-4  # in a user's function, which may well go a design at a time
_SLOWER_NODE, _START_MINUTES, _START_MB = 4, 5, 1000
_SHELVED_DESIGNS = 41  # that a run with details stores


@dataclass(frozen=True)
class Size:
    decisions: int = 1
    states: int = 1  # links times the steps of all scenarios
    evaluation_s: float = 0.0

    @classmethod
    def of(cls, problem: CompiledProblem) -> "Size":
        system = problem.system
        steps = sum(map(system.steps, system.scenarios))
        return cls(len(problem.pipes), len(system.network.links) * steps, problem.solver.evaluation_s())


@dataclass(frozen=True)
class Need:
    seconds: float = 0.0
    megabytes: float = 0.0

    def minutes_at(self, attempt: int) -> int:
        """With room for a slow node. Like memory, it doubles with each retry."""
        return (_START_MINUTES + math.ceil(_SLOWER_NODE * self.seconds / 60)) << (attempt - 1)

    def megabytes_at(self, attempt: int) -> int:
        return (_START_MB + 100 * int(2 * self.megabytes / 100)) << (attempt - 1)


def in_turn(needs: Iterable[Need]) -> Need:
    listed = list(needs)
    return Need(sum(need.seconds for need in listed), max(need.megabytes for need in listed))


def problem_need(size: Size) -> Need:
    """To load it, and to hold a few designs' heads and flows."""
    return Need(1e-5 * size.states, 1e-3 * size.states + 0.02 * size.decisions)


def search_need(job: dict[str, Any], size: Size) -> Need:
    algorithm = IN_STUDIES.get(job["algorithm"])
    settings = job["settings"] if algorithm else {}
    population = settings.get("population", 100)
    limits = [job["evaluations"], population * (settings.get("generations") or 0)]
    evaluations = min(filter(None, limits), default=DEFAULT_EVALUATIONS)
    each_s = size.evaluation_s + _GENE_S * size.decisions + _GENERATION_S / population
    if not algorithm:
        run_s = evaluations * (each_s + _OWN_EVALUATION_S)
    elif algorithm.open_effort_s and not any(limits):
        run_s = algorithm.open_effort_s
    else:
        run_s = evaluations * each_s * algorithm.overhead
    breeding_mb = 64e-6 * population * size.decisions
    return Need(job["seeds"] * run_s, problem_need(size).megabytes + breeding_mb + _stored_mb(job, size))


def analysis_need(jobs: Iterable[dict[str, Any]], sizes: dict[str, Size]) -> Need:
    """To read every run of a study, and to solve each one's best design again, here and in EPANET."""
    seconds, megabytes = 60.0, sum(problem_need(size).megabytes for size in sizes.values())
    for job in jobs:
        size = sizes[job["problem"]]
        seconds += job["seeds"] * (1e-3 + 2e-5 * size.states + 2 * size.evaluation_s)
        megabytes += _stored_mb(job, size) / 4 + job["seeds"] * 1e-4 * size.states
    return Need(seconds, megabytes)


def _stored_mb(job: dict[str, Any], size: Size) -> float:
    """A block's runs, as Python lists and then as text."""
    designs, curve_mb = (_SHELVED_DESIGNS, 0.15) if job["details"] else (1, 0.0)
    return job["seeds"] * (0.02 + curve_mb + 2e-5 * designs * size.decisions)


def packs(searches: dict[str, dict[str, Any]], sizes: dict[str, Size]) -> list[list[str]]:
    """Neighbouring short blocks that one job is to run. A user's algorithm may fail, so it always runs alone."""
    if len(searches) <= MOST_UNPACKED_BLOCKS:
        return []
    seconds = {name: search_need(job, sizes[job["problem"]]).seconds for name, job in searches.items()}
    share_s = sum(seconds.values()) / _JOBS_A_STUDY
    pack_s = max((length_s for length_s in _PACKS_S if length_s <= share_s), default=_PACKS_S[0])
    found: list[list[str]] = [[]]
    filled_s = 0.0
    for name, job in searches.items():
        if job["algorithm"] in IN_STUDIES and seconds[name] < pack_s:
            if filled_s + seconds[name] > pack_s:
                found.append([])
                filled_s = 0.0
            found[-1].append(name)
            filled_s += seconds[name]
    return [pack for pack in found if len(pack) > 1]
