"""One generation of a genetic algorithm, composed from the operators that its settings name."""

from typing import NamedTuple

import numpy as np

from pipega.numerics.chance import Stream, Trials, below, misses, uniform
from pipega.numerics.jit import inlined
from pipega.numerics.rows import copy
from pipega.optimizers.genetic.operators import selection, variation
from pipega.optimizers.genetic.operators.coding import COUNT, INTEGER, WIDTH, decode_string

NOW, NEXT, WHEEL = 0, 1, 2  # the population, its children, and scratch: the rows of `genes` and `totals`
UNKNOWN = -1.0  # the total of a child that awaits evaluation


class Operators(NamedTuple):
    coding: int
    selection: int
    crossover: int
    children: int
    mutation: int
    replacement: int
    mutate_all: bool
    count_all: bool
    turn_back: bool
    elitism: bool
    fitter_wins: float
    crossover_chance: float
    mutations: Trials
    adjacency: float
    downward: float


class Population(NamedTuple):
    stream: Stream
    shape: np.ndarray
    places: np.ndarray
    genes: np.ndarray
    totals: np.ndarray
    batch: np.ndarray  # the designs of the children that await evaluation
    evaluated: np.ndarray  # and then their totals


@inlined
def breed(operators: Operators, population: Population, exponent: float) -> int:
    """Make the children, put the designs of those that need evaluating in the batch, and count these."""
    stream, shape, places = population.stream, population.shape, population.places
    genes, totals, batch, size = population.genes, population.totals, population.batch, len(population.batch)
    fitness, wheel = totals[NOW, :size], totals[WHEEL, :size]
    if operators.selection == selection.ROULETTE:
        selection.power_wheel(fitness, exponent, wheel)
    place = misses(stream, operators.mutations)
    for first in range(0, size, operators.children):
        for child in (first, first + 1):  # with one child a pair, the second is scratch
            if operators.selection == selection.ROULETTE:
                parent = selection.spin(stream, wheel)
            else:
                parent = selection.tournament(stream, fitness, operators.fitter_wins)
            copy(genes[NOW, parent], genes[NEXT, child])
            totals[NEXT, child] = fitness[parent]
        crossed = _cross(operators, stream, places, genes[NEXT, first], genes[NEXT, first + 1])
        for child in range(first, min(first + operators.children, size)):
            string, changed = genes[NEXT, child], crossed or operators.count_all
            if crossed or operators.mutate_all:
                changed |= place < len(places)
                place = _mutate(operators, stream, shape, places, string, place)
            if operators.adjacency > 0 and uniform(stream) < operators.adjacency:
                gene, changed = below(stream, len(string)), True
                options, width = shape[COUNT, gene], shape[WIDTH, gene]
                string[gene] = variation.step(
                    stream, operators.coding, string[gene], options, width, operators.downward, operators.turn_back
                )
            totals[NEXT, child] = UNKNOWN if changed else totals[NEXT, child]
    if operators.count_all and operators.coding == INTEGER:
        copy(genes[NEXT, :size], batch)
        return size
    count = 0
    for child in range(size):  # apart from the above, since reading a whole string waits for a write to one gene
        decode_string(operators.coding, genes[NEXT, child], shape, batch[np.uint64(count)])
        count += totals[NEXT, child] == UNKNOWN
    return count


@inlined
def _cross(operators: Operators, stream: Stream, places: np.ndarray, first: np.ndarray, second: np.ndarray) -> bool:
    """Returns whether the pair was crossed."""
    if operators.crossover == variation.BY_GENE:
        variation.cross_by_gene(stream, operators.crossover_chance, first, second)
        return True
    crossed = uniform(stream) < operators.crossover_chance
    if crossed:
        variation.cross(stream, operators.crossover, operators.coding, places, first, second)
    return crossed


@inlined
def _mutate(
    operators: Operators, stream: Stream, shape: np.ndarray, places: np.ndarray, string: np.ndarray, place: int
) -> int:
    """Mutate from `place` on, and give the place in the next string at which mutation falls."""
    while place < len(places):
        gene, bit = places[place, 0], places[place, 1]
        options, width = shape[COUNT, gene], shape[WIDTH, gene]
        string[gene] = variation.mutate(
            stream, operators.mutation, operators.coding, string[gene], bit, options, width, operators.turn_back
        )
        place += 1 + misses(stream, operators.mutations)
    return place - len(places)


@inlined
def replace(operators: Operators, population: Population) -> tuple[float, float]:
    """Let the children in. Returns the best and the mean total of the new population."""
    genes, size = population.genes, len(population.batch)
    fitness = population.totals[NOW, :size]
    if operators.count_all and operators.replacement == selection.GENERATIONAL and not operators.elitism:
        copy(genes[NEXT], genes[NOW])
        copy(population.evaluated, fitness)
    else:
        _insert_children(operators, population, fitness)
    best, mean = np.inf, 0.0
    for total in fitness:
        best, mean = min(best, total), mean + total / size
    return best, mean


@inlined
def _insert_children(operators: Operators, population: Population, fitness: np.ndarray) -> None:
    elite = selection.fittest(fitness) if operators.elitism else -1
    is_generational, taken = operators.replacement == selection.GENERATIONAL, 0
    for child in range(len(fitness)):
        total = population.totals[NEXT, child]
        if total == UNKNOWN:
            total, taken = population.evaluated[taken], taken + 1
        seat = child if is_generational else selection.loser(population.stream, fitness)
        must_earn_seat = seat == elite or operators.replacement == selection.LOSER_IF_BETTER
        if not must_earn_seat or total < fitness[seat]:
            copy(population.genes[NEXT, child], population.genes[NOW, seat])
            fitness[seat] = total
