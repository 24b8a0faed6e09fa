"""The evolution program of Savic and Walters (1994), for valve closures."""

from itertools import count

import numpy as np

from pipega.engines.native.linear_theory import LinearTheory
from pipega.errors import Place
from pipega.model import measures as m
from pipega.network.graph import adjacency, components
from pipega.numerics.chance import stream_from
from pipega.numerics.jit import kernel
from pipega.optimizers.curve import Curve
from pipega.optimizers.evaluator import Budget, Evaluator, default_penalty
from pipega.optimizers.genetic.memo import Memo, recall_repeats
from pipega.optimizers.genetic.operators import trees
from pipega.optimizers.genetic.settings import EvolutionSettings
from pipega.spec.compiled import CompiledProblem

DEFAULT_EVALUATIONS = 50_000
_MAX_ITERATIONS = 100


def valve_graph(problem: CompiledProblem) -> trees.Graph:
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


def check(problem: CompiledProblem, settings: EvolutionSettings) -> None:
    if not problem.system.closes_valves:
        raise Place(problem.files[0]).error("the algorithm 'evolution_program' closes valves and cannot size pipes")
    if settings.solver == "linear_theory":
        LinearTheory(problem.system)  # refuses a network that it cannot solve


def run(
    evaluator: Evaluator, settings: EvolutionSettings, generator: np.random.Generator, start: np.ndarray | None
) -> None:
    """With linear theory, the search goes by its heads alone. The evaluator still solves every design
    fully, so that nothing reported rests on a rough solution."""
    problem = evaluator.problem
    if evaluator.budget.is_open and settings.generations is None:
        evaluator.budget = Budget(DEFAULT_EVALUATIONS)
    alpha = settings.penalty_factor or default_penalty(problem)
    evaluator.set_penalty(m.TOTAL_VIOLATION, alpha)
    recall_repeats(evaluator)
    analyses = _analyses(problem, settings, alpha) if settings.solver == "linear_theory" else {}
    graph, stream, from_source = valve_graph(problem), stream_from(generator), settings.root == "source"
    max_closed = cap.most if (cap := problem.system.caps.get("max_closed")) else len(problem.pipes)
    rates = (settings.positive_mutation, settings.negative_mutation)
    mutation = tuple(settings.mutation_probability if rate is None else rate for rate in rates)
    designs = np.empty((settings.population, len(problem.pipes)), dtype=np.int64)
    trees.populate(stream, graph, from_source, max_closed, designs)
    if start is not None:
        designs[0] = start
    curve = evaluator.curve = Curve(("generation", "evaluations", "best", "mean", "iterations", "rough", "agreement"))
    iterations = 0
    for number in range(settings.generations) if settings.generations else count():
        totals = evaluator.totals(designs)
        rough, agreement = bool(analyses) and number < settings.rough_generations, 1.0
        if analyses:
            estimates, taken = analyses[rough](designs)
            agreement, totals = _agreement(estimates, totals), estimates
            iterations += sum(taken.tolist())
        curve.add(
            (
                number,
                evaluator.evaluations,
                min(totals.tolist()),
                np.add.reduce(totals) / len(totals),
                iterations,
                rough,
                agreement,
            )
        )
        designs = trees.recombine(stream, graph, from_source, max_closed, mutation, designs, totals)


def _analyses(problem: CompiledProblem, settings: EvolutionSettings, alpha: float) -> dict[bool, Memo]:
    """Linear theory, rough or not. Each gives the designs' totals, and the iterations that they took."""
    solver, required_m = LinearTheory(problem.system), problem.system.loadings[0].min_head_m

    def analysis(iterations: int, forgiven_m: float) -> Memo:
        def solve(designs: np.ndarray) -> np.ndarray:
            heads_m, taken = solver.heads_m(designs, iterations, settings.accuracy)
            results = np.empty((2, len(designs)))
            _fill_totals(heads_m - required_m, required_m, alpha, forgiven_m, results[0])
            results[1] = taken
            return results

        return Memo(solve, len(problem.pipes), 2)

    return {True: analysis(settings.rough_iterations, settings.forgiven_m), False: analysis(_MAX_ITERATIONS, 0.0)}


@kernel
def _fill_totals(
    margin_m: np.ndarray, required_m: np.ndarray, alpha: float, forgiven_m: float, totals: np.ndarray
) -> None:
    """Equation 4, with deficits of up to `forgiven_m` let off."""
    for design in range(len(totals)):
        totals[design] = 0.0
        for junction in range(len(required_m)):
            margin = margin_m[design, junction]
            if np.isfinite(required_m[junction]):
                totals[design] += -alpha * margin if margin < -forgiven_m else np.maximum(margin, 0.0)


@kernel
def _agreement(estimates: np.ndarray, exact: np.ndarray) -> float:
    """Among pairs of members whose exact totals differ, the share that the estimates put in the same order."""
    pairs = kept = 0
    for first in range(len(exact)):
        for second in range(len(exact)):
            differs = exact[first] - exact[second] > 1e-4
            pairs += differs
            kept += differs & (estimates[first] > estimates[second])
    return kept / pairs if pairs else 1.0
