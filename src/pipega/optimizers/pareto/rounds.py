"""One search for a front: the cheap end, a sweep of integer steps, and then rounds of steps and walks."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from pipega.optimizers.archive import CLOSEST
from pipega.optimizers.driver import checked_budget
from pipega.optimizers.evaluator import Budget, BudgetSpent, Evaluator, Watcher
from pipega.optimizers.pareto.edges import Edges
from pipega.optimizers.pareto.pareto import Archive, hypervolume
from pipega.optimizers.pareto.scoring import Scorer
from pipega.optimizers.pareto.settings import FrontSettings, check_has_front
from pipega.optimizers.pareto.stepping import Stepper
from pipega.optimizers.pareto.walking import Walker
from pipega.optimizers.runs import Run, run_search
from pipega.optimizers.settings import MemeticSettings
from pipega.optimizers.warm_up import compile_kernels_of
from pipega.spec.compiled import CompiledProblem

_CHEAP_END_SHARE = 0.45  # of a budget
CHECKING_S = 12.0  # the effort allowed for confirming a front's designs and trying their outages
_CHECKING_SHARE = 0.1  # the most of a time budget that is left for that
_RUNNERS_UP_S = 0.5  # the effort on the resilience of the optimiser's other designs
_LEAST_EFFORT_S = 0.8  # so that even an early Ctrl-C leaves a sketch of the whole front
_ENUMERATE_S, _ENUMERATE_AT_ONCE = 1.5, 4096
_WEIGHTS = np.geomspace(0.1, 1000, 14)  # on resilience: what a whole unit is worth, in least costs
_SWEEP_S = 15.0  # on a slow network, descents are cut short to fit the first sweep into this
_FIRST_ROUND_S, _GROWTH, _LONGEST_ROUND_S = 0.1, 1.3, 2.5
_STEPPING, _ANNEALING, _FILLING = 0.4, 0.4, 0.2  # shares of a round
_SWEEPS = (3, 10, 30)  # moves a decision in a walk, round by round
_WIDENS = 0.2  # the share of descents that first move every pipe
# With no budget, stop after this many rounds with no worthwhile gain in hypervolume, or after this much effort.
# What the cheap end spent on evaluations comes off that, within bounds.
_IDLE_ROUNDS, _WORTHWHILE, _OPEN_EFFORT_S = 5, 1e-5, 35.0
_LEAST_OPEN_S, _LEAST_OPERATED_S, _MOST_OPEN_S = 12.0, 25.0, 30.0


@dataclass(frozen=True, eq=False)
class FrontRun:
    settings: FrontSettings
    cheap_end: Run
    archive: Archive
    runners_up: tuple[np.ndarray, ...]  # the optimiser's best designs, their costs and their resilience
    evaluations: int
    unsolved: int
    seconds: float
    is_complete: bool  # every design was tried


def search_front(
    problem: CompiledProblem, settings: FrontSettings, seed: int, budget: Budget, watcher: Watcher = lambda *_: False
) -> FrontRun:
    """With no budget, the cheap end starts from just what `optimize` finds for this seed."""
    check_has_front(problem)
    budget = checked_budget(budget, seed)
    if budget.seconds:
        compile_kernels(problem, settings)  # off the clock
        budget = Budget(budget.evaluations, budget.seconds - min(_CHECKING_SHARE * budget.seconds, CHECKING_S))
    designs = math.prod(problem.option_counts.tolist())
    affordable = min(_ENUMERATE_S, (budget.seconds or math.inf) / 4) / problem.solver.evaluation_s()
    enumerates = designs <= min(affordable, (budget.evaluations or math.inf) - 2)
    share = Budget(
        budget.evaluations and max(1, int(_CHEAP_END_SHARE * budget.evaluations)),
        budget.seconds and _CHEAP_END_SHARE * budget.seconds,
    )
    cheap = run_search(problem, "memetic", MemeticSettings(), seed, Budget(1) if enumerates else share, watcher=watcher)
    left = Budget(
        budget.evaluations and max(1, budget.evaluations - cheap.evaluations),
        budget.seconds and max(budget.seconds - cheap.seconds, 1e-9),
    )
    least = math.inf if cheap.objective is None else cheap.objective

    def watch(evaluations: int, best: float) -> bool:
        return watcher(cheap.evaluations + evaluations, min(best, least)) and scorer.effort_s > _LEAST_EFFORT_S

    evaluator = Evaluator(problem, left, watch)
    scorer, is_complete = Scorer(evaluator, settings.resilience), False
    runners_up = cheap.feasible_designs[: 1 + int(_RUNNERS_UP_S / scorer.evaluation_s)]
    known = (runners_up, *scorer.add_known(runners_up)[:2])
    with suppress(BudgetSpent):
        if enumerates:
            _enumerate(scorer, designs)
            is_complete, cheap = True, replace(cheap, closest=evaluator.archived(CLOSEST)[0])
        elif len(scorer.archive.cost) and cheap.evaluations != budget.evaluations:
            open_s = _OPEN_EFFORT_S - cheap.evaluations * problem.solver.evaluation_s()
            least_s = _LEAST_OPEN_S if problem.system.is_steady_gravity else _LEAST_OPERATED_S
            open_s = float(np.clip(open_s, least_s, _MOST_OPEN_S))
            _improve(scorer, settings, np.random.default_rng([seed, 1]), open_s if budget.is_open else math.inf)
    scorer.archive.merge()
    evaluations, seconds = cheap.evaluations + evaluator.evaluations, cheap.seconds + evaluator.seconds
    return FrontRun(
        settings, cheap, scorer.archive, known, evaluations, cheap.unsolved + evaluator.unsolved, seconds, is_complete
    )


def compile_kernels(problem: CompiledProblem, settings: FrontSettings) -> None:
    """By one step and one turn of moves, whose results are dropped."""
    compile_kernels_of(["memetic"], problem)
    scorer, edges = Scorer(Evaluator(problem, Budget(8)), settings.resilience), Edges(problem)
    generator = np.random.default_rng(0)
    Walker(scorer, edges, generator).trials(edges.widest[None], edges.widest[None], np.zeros(1, dtype=np.int64))
    with suppress(BudgetSpent):
        Stepper(scorer, edges, generator).descend(edges.widest, 1.0, most_steps=1)


def _enumerate(scorer: Scorer, designs: int) -> None:
    counts = scorer.problem.option_counts
    strides = np.cumprod(counts) // counts
    for first in range(0, designs, _ENUMERATE_AT_ONCE):
        scorer.score(np.arange(first, min(first + _ENUMERATE_AT_ONCE, designs))[:, None] // strides % counts)


def _improve(scorer: Scorer, settings: FrontSettings, generator: np.random.Generator, most_s: float) -> None:
    archive, edges = scorer.archive, Edges(scorer.problem)
    stepper, walker = Stepper(scorer, edges, generator), Walker(scorer, edges, generator)
    scorer.score(edges.widest[None])
    archive.merge()
    if settings.gradients:
        _sweep(scorer, stepper, edges, most_s)
    idle, round_s = 0, max(_FIRST_ROUND_S, 100 * scorer.evaluation_s)
    for number in count():
        archive.merge()
        before = archive.cost, archive.resilience
        if settings.gradients:
            _restart(scorer, stepper, generator, _STEPPING * round_s)
        walker.anneal(_ANNEALING * round_s, _SWEEPS[number % len(_SWEEPS)])
        walker.fill(_FILLING * round_s)
        archive.merge()
        now = archive.cost, archive.resilience
        idle = 0 if hypervolume(*now, now) > hypervolume(*before, now) + _WORTHWHILE else idle + 1
        if scorer.evaluator.budget.is_open and (idle >= _IDLE_ROUNDS or scorer.effort_s > most_s):
            return
        round_s = max(round_s, min(_GROWTH * round_s, _LONGEST_ROUND_S))


def _sweep(scorer: Scorer, stepper: Stepper, edges: Edges, most_s: float) -> None:
    """Follow the front up from the cheapest design and down from the widest, a step of each in turn."""
    weights = _WEIGHTS * max(scorer.archive.cost[0], 1e-2 * float(scorer.problem.system.costs(edges.widest)))
    most_steps = int(np.clip(_SWEEP_S / (8 * len(weights) * scorer.evaluation_s), 2, 25))
    rising, falling = scorer.archive.designs[0], stepper.widened(edges.widest, weights[-1], 0, 0)
    for low, high in zip(weights, weights[::-1], strict=True):
        rising = stepper.descend(rising, low, most_steps=most_steps)
        falling = stepper.descend(falling, high, most_steps=most_steps)
        if scorer.effort_s > most_s:
            return


def _restart(scorer: Scorer, stepper: Stepper, generator: np.random.Generator, effort_s: float) -> None:
    """Descend afresh from points of the front, each at about the weight for which it is best."""
    archive, until_s = scorer.archive, scorer.effort_s + effort_s
    while scorer.effort_s < until_s:
        archive.merge()
        places = scorer.spread(generator, 8)
        for design, weight in zip(archive.designs[places], scorer.weights(places), strict=True):
            if scorer.effort_s >= until_s:
                break
            weight *= np.exp(0.3 * generator.standard_normal())
            if generator.random() < _WIDENS:
                ranks = int(generator.integers(-1, 3))
                least_rank = int(scorer.problem.option_counts.max() * generator.random() ** 3)
                weight *= 2.0**ranks
                stepper.descend(stepper.widened(design, weight, ranks, least_rank), weight)
            else:
                stepper.descend(design, weight, noise=generator.uniform(0, 1.5))
