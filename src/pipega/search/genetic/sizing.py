"""The genetic algorithms of the three sizing papers: one loop, and the operators that the settings name."""

from itertools import count

import numpy as np

from pipega.hydraulics import measures as m
from pipega.numerics.chance import miss_scale, stream_from
from pipega.problems.problem import Problem
from pipega.search.curve import Curve
from pipega.search.genetic.memo import recall_repeats
from pipega.search.genetic.operators import coding, generation, selection, variation
from pipega.search.genetic.settings import GeneticSettings
from pipega.search.ledger import Budget, Ledger, default_penalty, objective_span

DEFAULT_EVALUATIONS = 200_000


def run(ledger: Ledger, settings: GeneticSettings, generator: np.random.Generator, start: np.ndarray | None) -> None:
    if ledger.budget.is_open and settings.generations is None and settings.stall_generations is None:
        ledger.budget = Budget(DEFAULT_EVALUATIONS)
    ledger.set_penalty(*_penalty(ledger.problem, settings))
    if settings.count == "all":  # else unchanged strings are skipped already, and few others repeat
        recall_repeats(ledger)
    counts, size = ledger.problem.option_counts, settings.population
    widths = coding.gene_widths(settings.coding, counts)
    shape = np.array([counts, widths])
    places = np.array([(gene, bit) for gene, width in enumerate(widths) for bit in reversed(range(width))])
    if settings.mutation != "bit" and settings.mutation_probability is not None:
        chance = settings.mutation_probability * len(counts) / len(places)  # given for a gene, drawn for a place
    else:
        given = settings.mutation_probability
        chance = min(0.5, settings.mutations_per_string / len(places)) if given is None else given
    recipe = _recipe(settings, chance)

    # Designs are drawn before they are coded, so that a seed gives every configuration the same start.
    batch = (generator.random((size, len(counts))) * counts).astype(np.int64)
    if start is not None:
        batch[0] = start
    stream = stream_from(generator)
    genes, totals = np.zeros((2, size + 1, len(counts)), dtype=np.int64), np.zeros((3, size + 1))
    coding.encode_all(recipe["coding"][0], batch, shape, genes[generation.NOW])
    first = totals[generation.NOW, :size] = ledger.totals(batch)
    curve = ledger.curve = Curve(("generation", "evaluations", "best", "mean"))
    curve.add((0, ledger.evaluations, first.min(), first.mean()))

    exponents, stall = settings.fitness_exponents, settings.stall_generations or np.inf
    record, record_at = first.min(), 0
    for number in range(1, settings.generations) if settings.generations else count(1):
        progress = max(ledger.progress, number / (settings.generations or np.inf)) if len(exponents) > 1 else 0
        exponent = exponents[min(int(progress * len(exponents)), len(exponents) - 1)]
        changed = generation.breed(recipe, stream, shape, places, genes, totals, exponent, batch)
        best, mean = generation.replace(recipe, stream, genes, totals, ledger.evaluate(batch[:changed])[1])
        curve.add((number, ledger.evaluations, best, mean))
        if best < record:
            record, record_at = best, number
        elif number - record_at >= stall:
            return


def _penalty(problem: Problem, settings: GeneticSettings) -> tuple[int, float]:
    """A given factor is a price per violation, or per foot or metre as the network has it."""
    if settings.penalty == "per_violation":
        given = settings.penalty_factor and settings.penalty_factor * problem.objective_unit
        return m.VIOLATION_COUNT, given or objective_span(problem)
    given = settings.penalty_factor and settings.penalty_factor * problem.objective_unit / problem.length_m
    if settings.penalty == "summed_violations":
        return m.TOTAL_VIOLATION, given or objective_span(problem)
    return m.WORST_VIOLATIONS, given or default_penalty(problem)


def _recipe(settings: GeneticSettings, mutation_chance: float) -> np.ndarray:
    by_gene = settings.crossover == "uniform" and settings.crossover_chance_of == "gene"
    values = {
        "coding": coding.CODINGS.index(settings.coding),
        "selection": selection.SELECTIONS.index(settings.selection),
        "crossover": variation.BY_GENE if by_gene else variation.CROSSOVERS.index(settings.crossover),
        "children": settings.children,
        "mutation": variation.MUTATIONS.index(settings.mutation),
        "replacement": selection.REPLACEMENTS.index(settings.replacement),
        "mutate_all": settings.mutate == "all",
        "count_all": settings.count == "all",
        "turn_back": settings.step_off_end == "turn_back",
        "elitism": settings.elitism,
        "fitter_wins": settings.beta / 2 if settings.selection == "rank" else 1.0,
        "crossover_chance": settings.crossover_probability,
        "mutation_scale": miss_scale(mutation_chance),
        "adjacency": settings.adjacency_probability,
        "downward": settings.downward_probability,
    }
    recipe = np.zeros(1, dtype=generation.RECIPE)
    for name, value in values.items():
        recipe[name] = value
    return recipe
