"""A study's searches for fronts. Each is stored as a run whose result is its cheapest design, with its front beside."""

import logging
from typing import Any

from pipega.optimizers.evaluator import Budget
from pipega.optimizers.pareto.rounds import search_front
from pipega.optimizers.pareto.settings import FrontSettings
from pipega.spec.compiled import CompiledProblem
from pipega.verification.front import confirmed_front

log = logging.getLogger(__name__)


def stored_run(
    problem: CompiledProblem, settings: FrontSettings, seed: int, budget: Budget, details: bool
) -> dict[str, Any]:
    run = search_front(problem, settings, seed, budget)
    front, cheap_end = confirmed_front(problem, run), run.cheap_end
    log.info("Seed %d: %d designs on the front after %d evaluations.", seed, len(front), run.evaluations)
    improvements, design = list(cheap_end.improvements), cheap_end.design
    if len(front) and (not improvements or front.total_cost[0] < improvements[-1][1] - 1e-6):
        improvements.append((run.evaluations, float(front.total_cost[0])))
        design = front.choices[0]
    at, objective = improvements[-1] if improvements else (None, None)
    points = {"cost": front.total_cost.tolist(), "resilience": front.resilience.round(9).tolist()}
    return {
        "seed": seed,
        "objective": objective,
        "feasible": bool(improvements),
        "evaluations": run.evaluations,
        "best_at_evaluation": at,
        "unsolved": run.unsolved,
        "seconds": run.seconds,
        "improvements": improvements,
        "design": design.tolist(),
        "front": points | ({"designs": front.choices.tolist()} if details else {}),
    }
