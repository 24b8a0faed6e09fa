"""The evolution program of Savic and Walters (1994), for valve closures."""

from itertools import count

import numpy as np

from pipega.hydraulics import measures as m
from pipega.hydraulics.native.linear_theory import LinearTheory
from pipega.network.graph import adjacency, components
from pipega.numerics.chance import stream_from
from pipega.problems.problem import Problem
from pipega.search.curve import Curve
from pipega.search.genetic.operators import trees
from pipega.search.genetic.settings import EvolutionSettings
from pipega.search.ledger import Budget, Ledger, default_penalty

DEFAULT_EVALUATIONS = 50_000
_MAX_ITERATIONS = 100


def valve_graph(problem: Problem) -> trees.Graph:
    """The network with every link that has no valve contracted, and all its sources as node 0."""
    system, network = problem.system, problem.system.network
    ground, ends = network.junction_count, network.grounded_ends
    lasting = [link for link in np.flatnonzero(system.can_open).tolist() if link not in system.decision_of]
    labels = components(adjacency(ground + 1, ends, lasting))
    supplied = dict.fromkeys(labels[node] for node in (ground, *np.flatnonzero(system.supplied)))
    number = {label: index for index, label in enumerate(supplied)}
    edges = [(number.get(labels[a], 0), number.get(labels[b], 0)) for a, b in (ends[d.link] for d in system.decisions)]
    neighbours = adjacency(len(number), edges, range(len(edges)))
    neighbour, edge = np.array([entry for entries in neighbours for entry in entries]).T.copy()
    return np.cumsum([0, *map(len, neighbours)]), neighbour, edge


def run(ledger: Ledger, settings: EvolutionSettings, generator: np.random.Generator, start: np.ndarray | None) -> None:
    """With linear theory, the search is steered by its heads alone. The ledger still solves every design
    fully, so that nothing reported rests on a rough solution."""
    problem = ledger.problem
    if ledger.budget.is_open and settings.generations is None:
        ledger.budget = Budget(DEFAULT_EVALUATIONS)
    alpha = settings.penalty_factor or default_penalty(problem)
    ledger.set_penalty(m.TOTAL_VIOLATION, alpha)
    solver = LinearTheory(problem.system) if settings.solver == "linear_theory" else None
    graph, stream, from_source = valve_graph(problem), stream_from(generator), settings.root == "source"
    max_closed = len(problem.pipes) if problem.max_closed is None else problem.max_closed
    rates = (settings.positive_mutation, settings.negative_mutation)
    mutation = tuple(settings.mutation_probability if rate is None else rate for rate in rates)
    designs = np.empty((settings.population, len(problem.pipes)), dtype=np.int64)
    trees.populate(stream, graph, from_source, max_closed, designs)
    if start is not None:
        designs[0] = start
    curve = ledger.curve = Curve(("generation", "evaluations", "best", "mean", "iterations", "rough", "agreement"))
    iterations = 0
    for number in range(settings.generations) if settings.generations else count():
        totals = ledger.totals(designs)
        rough, agreement = solver is not None and number < settings.rough_generations, 1.0
        if solver:
            limit = settings.rough_iterations if rough else _MAX_ITERATIONS
            heads_m, taken = solver.heads_m(designs, limit, settings.accuracy)
            estimates = _totals(problem, heads_m, alpha, settings.forgiven_m if rough else 0.0)
            agreement, totals = _agreement(estimates, totals), estimates
            iterations += taken.sum()
        curve.add((number, ledger.evaluations, totals.min(), totals.mean(), iterations, rough, agreement))
        designs = trees.recombine(stream, graph, from_source, max_closed, mutation, designs, totals)


def _totals(problem: Problem, heads_m: np.ndarray, alpha: float, forgiven_m: float) -> np.ndarray:
    """Equation 4, with deficits of up to `forgiven_m` let off."""
    required = problem.system.loadings[0].min_head_m
    margin = (heads_m - required)[:, np.isfinite(required)]
    return np.where(margin < -forgiven_m, -alpha * margin, np.maximum(margin, 0)).sum(axis=1)


def _agreement(estimates: np.ndarray, exact: np.ndarray) -> float:
    """Among pairs of members whose exact totals differ, the share that the estimates put in the same order."""
    differs = np.subtract.outer(exact, exact) > 1e-4
    pairs = np.count_nonzero(differs)
    return np.count_nonzero(differs & np.greater.outer(estimates, estimates)) / pairs if pairs else 1.0
