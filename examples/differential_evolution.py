"""SciPy's differential evolution, as an algorithm for pipega. See docs/own-algorithm.md."""

import numpy as np
from scipy.optimize import differential_evolution


def search(problem, rng, population=50, mutation=0.6, recombination=0.5):
    largest = problem.option_counts - 1
    dearest = problem.evaluate(largest).total_cost[0]

    def penalised_cost(columns):  # SciPy gives one design in each column
        scores = problem.evaluate(np.rint(columns.T).astype(int))
        return scores.total_cost + dearest * np.where(scores.feasible, 0, 0.01 + 0.02 * scores.max_deficit)

    while True:  # start again whenever the population converges; pipega ends the run
        differential_evolution(
            penalised_cost, [(0, top) for top in largest], integrality=np.ones(len(largest)),
            init=rng.integers(0, largest + 1, (population, len(largest))), strategy="rand1bin",
            mutation=mutation, recombination=recombination, seed=rng,
            vectorized=True, updating="deferred", polish=False, tol=0,
        )  # fmt: skip
