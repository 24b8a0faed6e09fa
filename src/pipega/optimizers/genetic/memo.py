"""Recalling the results of designs met recently. Many of a converged population's children are repeats."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from pipega.model.measures import MEASURE_COUNT
from pipega.numerics.jit import inlined, kernel
from pipega.numerics.rows import copy
from pipega.optimizers.evaluator import Evaluator

_SLOT_BITS = 11  # repeats are mostly of recent designs, so a small table will do
SLOTS = 1 << _SLOT_BITS
_ROW, _CODE = 0, 1  # the rows of `notes`: where each unknown design stands in the batch, and its code

Solve = Callable[[np.ndarray], np.ndarray]  # from [design, decision] to [result, design]


class Memo:
    """Gives just what `solve` would, provided that a design's results never depend on its batch.

    A design is known by a random 64-bit code. Two share one with a chance of about 1e-19, so the designs
    themselves are not compared.
    """

    def __init__(self, solve: Solve, decisions: int, results: int) -> None:
        self._solve, self._result_count = solve, results
        self._codes, self._results = np.zeros(SLOTS, np.uint64), np.zeros((SLOTS, results))
        self._weights = code_weights(decisions)
        self._unknown, self._notes = np.empty((0, decisions), np.int64), np.empty((2, 0), np.uint64)

    def __call__(self, designs: np.ndarray) -> np.ndarray:
        if len(designs) > len(self._unknown):
            self._unknown, self._notes = np.empty_like(designs), np.empty((2, len(designs)), np.uint64)
        results = np.empty((self._result_count, len(designs)))
        count = _recall(self._codes, self._results, self._weights, designs, results, self._unknown, self._notes)
        if count:
            _learn(self._codes, self._results, self._notes, self._solve(self._unknown[:count]), results)
        return results


def recall_repeats(evaluator: Evaluator) -> None:
    """A repeated design still counts as an evaluation. Only the native engine promises it the same measures."""
    if evaluator.problem.solver.is_repeatable:
        evaluator.measure = Memo(evaluator.problem.measure, len(evaluator.problem.pipes), MEASURE_COUNT)


@lru_cache(maxsize=1)
def code_weights(decisions: int) -> np.ndarray:
    return np.random.default_rng(0).integers(0, 2**64, decisions + 1, dtype=np.uint64)


@inlined
def code_of(design: np.ndarray, weights: np.ndarray) -> np.uint64:
    code = weights[-1]  # so that the design of all zeros does not match an empty slot
    for gene in range(len(design)):
        code += np.uint64(design[gene]) * weights[gene]
    return code


@inlined
def slot(code: np.uint64) -> np.uint64:
    return code >> np.uint64(64 - _SLOT_BITS)


@kernel
def _recall(
    codes: np.ndarray,
    known: np.ndarray,
    weights: np.ndarray,
    designs: np.ndarray,
    results: np.ndarray,
    unknown: np.ndarray,
    notes: np.ndarray,
) -> int:
    """Fill in the results of known designs, gather the others, and count those.

    Both are done for every design, and the wrong one is overwritten later: that is quicker than a mispredicted branch.
    """
    count = 0
    for row in range(len(designs)):
        code = code_of(designs[row], weights)
        for result in range(len(results)):
            results[result, row] = known[slot(code), result]
        copy(designs[row], unknown[count])
        notes[_ROW, count], notes[_CODE, count] = row, code
        count += codes[slot(code)] != code
    return count


@kernel
def _learn(codes: np.ndarray, known: np.ndarray, notes: np.ndarray, solved: np.ndarray, results: np.ndarray) -> None:
    for index in range(solved.shape[1]):
        row, code = notes[_ROW, index], notes[_CODE, index]
        codes[slot(code)] = code
        for result in range(len(results)):
            results[result, row] = known[slot(code), result] = solved[result, index]
