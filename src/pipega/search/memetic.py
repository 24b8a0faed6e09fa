"""The default sizing algorithm: an annealed population finds flow patterns, and MILP steps finish them.

It works in rounds of growing length, so that a short run and a long one both spend their budget well.
"""

from itertools import count

import numpy as np

from pipega.hydraulics.kernels import measures as m
from pipega.search.annealing import HOT, POPULATION, WARM, Annealer
from pipega.search.effort import evaluation_s
from pipega.search.finishing import Candidate, Finisher, T
from pipega.search.flow_sizing import sized_to_flows
from pipega.search.ledger import Ledger
from pipega.search.operators import archive
from pipega.search.settings import NoSettings

_FIRST_SWEEPS = T.get("first", 15)  # evaluations a decision, in the first round
_FIRST_EFFORT_S = 0.5
_GROWTH = T.get("growth", 1.5)
_LEAST_HOT_SWEEPS = 60  # with fewer, a population started hot cannot settle
_WANDER = T.get(
    "wander", 0.0005
)  # how far above the best a kicked design may be and still be carried on from
_IDLE_ROUNDS, _WORTHWHILE, _OPEN_EFFORT_S = 10, 1e-4, 120.0  # the stopping rule when there is no budget
_KICK_S, _LEAST_KICK_SHARE = 0.1, 0.2
_GENEROSITY_M = (0.45, 2.6)  # the diameters tried for 1 m³/s: from about 6 m/s down to 0.2 m/s
_ENUMERATE_UP_TO = 2000


def run(
    ledger: Ledger, settings: NoSettings, generator: np.random.Generator, start: np.ndarray | None
) -> None:
    problem = ledger.problem
    counts = problem.option_counts
    if np.log(counts).sum() <= np.log(_ENUMERATE_UP_TO):
        ledger.evaluate(
            np.array(list(np.ndindex(*counts[counts > 1]))) @ np.eye(len(counts), dtype=np.int64)[counts > 1]
        )
        return
    ledger.evaluate(np.array([counts - 1] if start is None else [start, counts - 1]))
    generosities = np.geomspace(*_GENEROSITY_M, POPULATION)
    starts = sized_to_flows(ledger, np.tile(counts - 1, (POPULATION, 1)), generosities)
    measures, totals = ledger.evaluate(starts)
    annealer, finisher = (
        Annealer(ledger, generator),
        Finisher(ledger, generator, measures[m.COST, totals.argmin()]),
    )
    best = finisher.finish(starts[totals.argmin()] if start is None else start)
    length = min(_FIRST_SWEEPS * len(counts), _FIRST_EFFORT_S / evaluation_s(problem))
    idle, allowance_s, kick_share = 0, 0.0, 1.0
    if T.get("v"):
        print("start", best.rank, ledger.seconds)
    for number in count():
        before = best
        evaluations = int(min(length, 0.7 * ledger.evaluations_left))
        afresh = number % T.get("re", 3) != T.get("re", 3) - 1 and evaluations >= 10 * len(counts)
        population = np.tile(best.design, (POPULATION, 1))
        if afresh and number % 3 == 0:
            population = np.minimum(generator.permuted(population, axis=1), counts - 1)
        elif afresh:
            generosity = generosities[totals.argmin()] * generator.uniform(0.9, 1.15, POPULATION)
            population = sized_to_flows(ledger, generator.integers(0, counts, population.shape), generosity)
        population = annealer.anneal(
            population, evaluations, HOT if afresh else WARM, 0.5 * ledger.seconds_left
        )
        if T.get("v"):
            print(
                number,
                afresh,
                evaluations,
                int(finisher.judge(population[0]).cost),
                "%.1f" % ledger.seconds,
                end=" ",
            )
        current = finisher.finish(population[0])
        best = _better(best, current, _archived(ledger, finisher))
        if T.get("v"):
            print(int(current.cost), int(best.cost), "%.1f" % ledger.seconds, end=" ")
        unkicked = best
        allowance_s += kick_share * length * evaluation_s(problem)
        until_s = finisher.effort_s + allowance_s
        while finisher.effort_s + _KICK_S < until_s:
            if not _is_close(current, best):
                current = best
            kicked = finisher.kick(current.design)
            best = _better(best, kicked)
            if _is_close(kicked, best):
                current = kicked
        allowance_s = until_s - finisher.effort_s
        kick_share = T.get("ks", 1.0) if best is not unkicked else max(_LEAST_KICK_SHARE, kick_share * 0.7)
        if T.get("v"):
            print(int(best.cost), "%.1f" % ledger.seconds, "%.1f" % finisher.effort_s)
        idle = (
            0
            if best.rank < (before.violation_m * (1 - _WORTHWHILE), before.cost * (1 - _WORTHWHILE))
            else idle + 1
        )
        if ledger.budget.is_open and (idle >= _IDLE_ROUNDS or finisher.effort_s > _OPEN_EFFORT_S):
            return
        length = min(length * _GROWTH, 1e9)


def _archived(ledger: Ledger, finisher: Finisher) -> Candidate:
    """The best design that the run has met, if only in passing."""
    feasible = ledger.shelf(archive.FEASIBLE)
    return finisher.judge(feasible[0] if len(feasible) else ledger.shelf(archive.CLOSEST)[0])


def _better(*candidates: Candidate) -> Candidate:
    return min(candidates, key=lambda candidate: candidate.rank)


def _is_close(candidate: Candidate, best: Candidate) -> bool:
    return candidate.rank <= (best.violation_m, best.cost * (1 + _WANDER))
