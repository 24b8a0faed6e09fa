"""The loop over generations, compiled. It goes back to Python only with a batch that the desk will not take."""

from typing import NamedTuple

import numpy as np

from pipega.numerics.jit import parallel_kernel
from pipega.optimizers.genetic.desk import EVALUATIONS, Desk, evaluate, takes
from pipega.optimizers.genetic.operators.generation import Population, Recipe, breed, replace

ENDED = -1
NUMBER, RECORD, RECORD_AT = range(3)  # the entries of `state`: the generation in hand, and the best total yet


class Course(NamedTuple):
    """A run's limits, each of which may be infinite, and how far it has come."""

    generations: float
    stall_generations: float
    evaluations: float
    exponents: np.ndarray  # of fitness, for equal parts of the run
    state: np.ndarray
    log: np.ndarray  # rows of the curve. When it is full the ledger gets a turn, and so heeds the clock


class Evolution(NamedTuple):
    recipe: Recipe
    population: Population
    course: Course
    desk: Desk


@parallel_kernel
def turn(run: Evolution, progress: float) -> tuple[int, int]:
    """Go on from a batch that is evaluated. Returns the size of the next, or ENDED, and the rows logged."""
    population, course, state, logged = run.population, run.course, run.course.state, 0
    while True:
        spent = run.desk.counts[EVALUATIONS]
        if state[NUMBER]:
            best, mean = replace(run.recipe, population)
            row = course.log[logged]
            row[0], row[1], row[2], row[3] = state[NUMBER], spent, best, mean
            logged += 1
            if best < state[RECORD]:
                state[RECORD], state[RECORD_AT] = best, state[NUMBER]
            elif state[NUMBER] - state[RECORD_AT] >= course.stall_generations:
                return ENDED, logged
        state[NUMBER] += 1
        if state[NUMBER] >= course.generations:
            return ENDED, logged
        progress = max(progress, spent / course.evaluations, state[NUMBER] / course.generations)
        parts = len(course.exponents)
        changed = breed(run.recipe, population, course.exponents[min(int(progress * parts), parts - 1)])
        if logged == len(course.log) or not takes(run.desk, changed):
            return changed, logged
        evaluate(run.desk, population.batch[:changed], population.evaluated)
