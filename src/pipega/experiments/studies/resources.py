"""What a job is likely to need, from its problem, budget and seeds."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from pipega.experiments.studies.algorithms import IN_STUDIES
from pipega.optimizers.custom.running import DEFAULT_EVALUATIONS
from pipega.spec.compiled import CompiledProblem

_GENE_S, _GENERATION_S = 1e-8, 2e-5  # to breed one gene, and to turn one generation
_OWN_EVALUATION_S = 1e-4  # in a user's function, which may well go a design at a time
_SLOWER_NODE, _START_MINUTES, _START_MB = 4, 5, 1000
_PROOF_MB_PER_S = 0.25  # of open branch-and-bound nodes
_ARCHIVED_DESIGNS = 41  # that a run with details stores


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
        """Allows for a slow node. Like memory, it doubles with each retry."""
        return (_START_MINUTES + math.ceil(_SLOWER_NODE * self.seconds / 60)) << (attempt - 1)

    def megabytes_at(self, attempt: int) -> int:
        return (_START_MB + 100 * int(2 * self.megabytes / 100)) << (attempt - 1)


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


def batch_need(jobs: list[dict[str, Any]], sizes: dict[str, Size]) -> Need:
    """Its blocks run in turn, and are all stored at the end."""
    needs = [search_need(job, sizes[job["problem"]]) for job in jobs]
    stored_mb = sum(_stored_mb(job, sizes[job["problem"]]) for job in jobs[1:])
    return Need(sum(need.seconds for need in needs), max(need.megabytes for need in needs) + stored_mb)


def proof_need(seconds: float, size: Size) -> Need:
    """A proof stops at its own time limit, however slow the node."""
    loading = problem_need(size)
    return Need(loading.seconds + 60 + seconds / _SLOWER_NODE, loading.megabytes + _PROOF_MB_PER_S * seconds)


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
    designs, curve_mb = (_ARCHIVED_DESIGNS, 0.15) if job["details"] else (1, 0.0)
    return job["seeds"] * (0.02 + curve_mb + 2e-5 * designs * size.decisions)
