"""The loop over generations, compiled. It goes back to Python only with a batch that it cannot evaluate itself."""

from typing import NamedTuple

import numpy as np

from pipega.numerics.jit import parallel_kernel
from pipega.optimizers.genetic.compiled_evaluator import EVALUATIONS, CompiledEvaluator, can_evaluate, evaluate
from pipega.optimizers.genetic.operators.generation import Operators, Population, breed, replace

ENDED = -1
NUMBER, RECORD, RECORD_AT = range(3)  # the entries of `state`: the generation in hand, and the best total yet


class Schedule(NamedTuple):
    """A run's limits, each of which may be infinite, and how far it has come."""

    generations: float
    stall_generations: float
    evaluations: float
    exponents: np.ndarray  # of fitness, for equal parts of the run
    state: np.ndarray
    log: np.ndarray  # rows of the curve. When it is full the loop returns, so that the clock is heeded


class Evolution(NamedTuple):
    operators: Operators
    population: Population
    schedule: Schedule
    compiled: CompiledEvaluator


@parallel_kernel
def run_generations(run: Evolution, progress: float) -> tuple[int, int]:
    """Go on from a batch that is evaluated. Returns the size of the next, or ENDED, and the rows logged."""
    population, schedule, state, logged = run.population, run.schedule, run.schedule.state, 0
    while True:
        spent = run.compiled.counts[EVALUATIONS]
        if state[NUMBER]:
            best, mean = replace(run.operators, population)
            row = schedule.log[logged]
            row[0], row[1], row[2], row[3] = state[NUMBER], spent, best, mean
            logged += 1
            if best < state[RECORD]:
                state[RECORD], state[RECORD_AT] = best, state[NUMBER]
            elif state[NUMBER] - state[RECORD_AT] >= schedule.stall_generations:
                return ENDED, logged
        state[NUMBER] += 1
        if state[NUMBER] >= schedule.generations:
            return ENDED, logged
        progress = max(progress, spent / schedule.evaluations, state[NUMBER] / schedule.generations)
        parts = len(schedule.exponents)
        changed = breed(run.operators, population, schedule.exponents[min(int(progress * parts), parts - 1)])
        if logged == len(schedule.log) or not can_evaluate(run.compiled, changed):
            return changed, logged
        evaluate(run.compiled, population.batch[:changed], population.evaluated)
