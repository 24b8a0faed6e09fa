"""The genetic algorithms of the three sizing papers: one loop, and the operators that the settings name."""

import math

import numpy as np

from pipega.model import measures as m
from pipega.numerics.chance import stream_from, trials
from pipega.numerics.records import Record
from pipega.optimizers.curve import Curve
from pipega.optimizers.evaluator import Budget, Evaluator, default_penalty, objective_span
from pipega.optimizers.genetic.compiled_evaluator import compiled_evaluator, sharing_counts
from pipega.optimizers.genetic.loop import ENDED, Evolution, Schedule, run_generations
from pipega.optimizers.genetic.memo import recall_repeats
from pipega.optimizers.genetic.operators import coding, selection, variation
from pipega.optimizers.genetic.operators.generation import NOW, Operators, Population
from pipega.optimizers.genetic.settings import GeneticSettings
from pipega.spec.compiled import CompiledProblem

DEFAULT_EVALUATIONS = 200_000
_GENERATIONS_A_CALL = 256  # few enough that the clock and Ctrl-C are heeded


def run(
    evaluator: Evaluator, settings: GeneticSettings, generator: np.random.Generator, start: np.ndarray | None
) -> None:
    if evaluator.budget.is_open and settings.generations is None and settings.stall_generations is None:
        evaluator.budget = Budget(DEFAULT_EVALUATIONS)
    evaluator.set_penalty(*_penalty(evaluator.problem, settings))
    population = _first_population(evaluator, settings, generator, start)
    first = population.totals[NOW, : settings.population]
    evaluator.curve = Curve(("generation", "evaluations", "best", "mean"))
    evaluator.curve.add((0, evaluator.evaluations, first.min(), first.mean()))
    schedule = Schedule(
        generations=float(settings.generations or math.inf),
        stall_generations=float(settings.stall_generations or math.inf),
        evaluations=float(evaluator.budget.evaluations or math.inf),
        exponents=np.array(settings.fitness_exponents, dtype=float),
        state=np.array([0, first.min(), 0]),
        log=np.empty((_GENERATIONS_A_CALL, 4)),
    )
    with compiled_evaluator(evaluator, settings.population) as compiled:
        if settings.count == "all" and not compiled.solver.kernel_address:  # else unchanged strings are skipped already
            recall_repeats(evaluator)
        evolution = Record(Evolution(_operators(settings, population), population, schedule, compiled))
        while True:
            with sharing_counts(compiled, evaluator):
                waiting, logged = run_generations(evolution, evaluator.progress)
            evaluator.curve.extend(schedule.log[:logged])
            if waiting == ENDED:
                return
            population.evaluated[:waiting] = evaluator.totals(population.batch[:waiting].astype(np.int64))


def _first_population(
    evaluator: Evaluator, settings: GeneticSettings, generator: np.random.Generator, start: np.ndarray | None
) -> Population:
    counts, size = evaluator.problem.option_counts, settings.population
    widths = coding.gene_widths(settings.coding, counts)
    # Designs are drawn before they are coded, so that a seed gives every configuration the same start.
    designs = (generator.random((size, len(counts))) * counts).astype(np.int64)
    if start is not None:
        designs[0] = start
    population = Population(
        stream_from(generator),
        shape=np.array([counts, widths]),
        places=np.array([(gene, bit) for gene, width in enumerate(widths) for bit in reversed(range(width))]),
        genes=np.zeros((2, size + 1, len(counts)), np.int16),
        totals=np.zeros((3, size + 1)),
        batch=np.zeros(designs.shape, np.int16),
        evaluated=np.zeros(size),
    )
    coding.encode_all(coding.CODINGS.index(settings.coding), designs, population.shape, population.genes[NOW])
    population.totals[NOW, :size] = evaluator.totals(designs)
    return population


def _penalty(problem: CompiledProblem, settings: GeneticSettings) -> tuple[int, float]:
    """A given factor is a price per violation, or per foot or metre as the network has it."""
    if settings.penalty == "per_violation":
        given = settings.penalty_factor and settings.penalty_factor * problem.objective_unit
        return m.VIOLATION_COUNT, given or objective_span(problem)
    given = settings.penalty_factor and settings.penalty_factor * problem.objective_unit / problem.length_m
    if settings.penalty == "summed_violations":
        return m.TOTAL_VIOLATION, given or objective_span(problem)
    return m.WORST_VIOLATIONS, given or default_penalty(problem)


def _operators(settings: GeneticSettings, population: Population) -> Operators:
    genes, places, given = population.batch.shape[1], len(population.places), settings.mutation_probability
    if given is None:
        mutation_chance = min(0.5, settings.mutations_per_string / places)
    else:
        mutation_chance = given if settings.mutation == "bit" else given * genes / places  # it is drawn for a place
    by_gene = settings.crossover == "uniform" and settings.crossover_chance_of == "gene"
    return Operators(
        coding=coding.CODINGS.index(settings.coding),
        selection=selection.SELECTIONS.index(settings.selection),
        crossover=variation.BY_GENE if by_gene else variation.CROSSOVERS.index(settings.crossover),
        children=settings.children,
        mutation=variation.MUTATIONS.index(settings.mutation),
        replacement=selection.REPLACEMENTS.index(settings.replacement),
        mutate_all=settings.mutate == "all",
        count_all=settings.count == "all",
        turn_back=settings.step_off_end == "turn_back",
        elitism=settings.elitism,
        fitter_wins=float(settings.beta / 2 if settings.selection == "rank" else 1),
        crossover_chance=float(settings.crossover_probability),
        mutations=trials(mutation_chance),
        adjacency=float(settings.adjacency_probability),
        downward=float(settings.downward_probability),
    )
