"""How good a design is: a lower bound on the cost of every feasible one."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pipega import progress
from pipega.bounds.branching import BranchAndBound
from pipega.bounds.incumbent import TOLERANCE
from pipega.errors import InputError
from pipega.optimizers.evaluator import Budget
from pipega.optimizers.runs import run_search
from pipega.optimizers.settings import MemeticSettings
from pipega.optimizers.warm_up import compile_kernels_of
from pipega.spec.compiled import CompiledProblem

DEFAULT_SECONDS = 300.0
_SEARCH_SHARE, _SEARCH_EVALUATIONS_A_DECISION = 0.3, 6000
_LONGEST_STEP_S = 5.0

# Told the nodes examined, the lower bound and the best cost. Returns True to stop.
ProofWatcher = Callable[[int, float, float], bool]


@dataclass(frozen=True, eq=False)
class Proof:
    lower_bound: float | None  # None if no design is feasible
    cost: float | None  # of the best design found
    proved: bool
    design: dict[str, float] | None
    boxes: int  # the branch-and-bound nodes examined
    seconds: float
    choices: np.ndarray | None = field(repr=False)
    trusted_boxes: int = 0  # the nodes whose bounds rest on HiGHS's integer solver, unchecked
    disputed_cost: float | None = None  # of a cheaper design on which pipega's solver and EPANET do not agree

    @property
    def gap(self) -> float | None:
        """The largest share of its cost that a better design could save."""
        if self.cost is None or self.lower_bound is None:
            return None
        return (self.cost - self.lower_bound) / self.cost if self.cost else 0.0

    def record(self) -> dict[str, Any]:
        names = ("lower_bound", "cost", "gap", "proved", "design", "boxes", "trusted_boxes", "disputed_cost", "seconds")
        return {name: getattr(self, name) for name in names} | {
            "tolerance": TOLERANCE,
            "infeasible": self.lower_bound is None,
        }


def bound_cost(
    problem: CompiledProblem, seconds: float, known: np.ndarray | None = None, watcher: ProofWatcher | None = None
) -> Proof:
    if not 0 < seconds < math.inf:
        raise InputError("seconds must be a number above zero")
    tree = BranchAndBound(problem)
    best = tree.best
    compile_kernels_of(["memetic"], problem)  # off the clock
    started = time.monotonic()
    watch = watcher or (lambda *_: False)
    if known is None:
        budget = Budget(_SEARCH_EVALUATIONS_A_DECISION * len(problem.pipes), _SEARCH_SHARE * seconds)
        run = run_search(
            problem, "memetic", MemeticSettings(), 0, budget, watcher=lambda _, cost: watch(0, tree.lower_bound, cost)
        )
        best.offer(run.feasible_designs)
    else:
        best.offer(known[None])
    step_s = _LONGEST_STEP_S
    while not tree.is_closed and (left := started + seconds - time.monotonic()) > 0:
        if watch(tree.nodes, tree.lower_bound, best.cost):
            break
        began = time.monotonic()
        with suppress(progress.Stopped), progress.stage("proving"):
            tree.step(min(left, step_s))
        if time.monotonic() - began >= step_s:  # or a hard node would be begun afresh for ever
            step_s *= 2
    is_disputed = best.disputed_cost < best.cutoff
    return Proof(
        lower_bound=tree.lower_bound if math.isfinite(tree.lower_bound) else None,
        cost=None if best.design is None else best.cost,
        proved=tree.is_closed and best.design is not None and not is_disputed,
        design=None if best.design is None else problem.diameters(best.design),
        boxes=tree.nodes,
        seconds=round(time.monotonic() - started, 3),
        choices=best.design,
        trusted_boxes=tree.trusted_nodes,
        disputed_cost=best.disputed_cost if is_disputed else None,
    )
