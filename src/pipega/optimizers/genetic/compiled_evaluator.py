"""An evaluator that works inside a kernel, so that the generations on a small network need not return to Python.

A design met recently is counted, but neither solved nor offered to the archive again.
"""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import NamedTuple

import numpy as np

from pipega.engines.native.engine import NativeEngine
from pipega.engines.native.kernels.direct import DirectCall, measure
from pipega.model import measures as m
from pipega.numerics.jit import inlined
from pipega.optimizers.archive import Arrays, admit
from pipega.optimizers.evaluator import Evaluator
from pipega.optimizers.genetic.memo import SLOTS, code_of, code_weights, slot

EVALUATIONS, _LEFT, _UNSOLVED, _IMPROVED = range(4)  # the entries of `counts`


class CompiledEvaluator(NamedTuple):
    solver: DirectCall
    archive: Arrays
    counts: np.ndarray
    improvements: np.ndarray  # rows of (evaluation, objective) that the run's evaluator has yet to take over
    weights: np.ndarray
    codes: np.ndarray  # by slot, with the total of each
    known: np.ndarray
    fresh: np.ndarray  # the designs to solve; then for each, its row in the batch, its code and its results
    rows: np.ndarray
    fresh_codes: np.ndarray
    layers: np.ndarray
    totals: np.ndarray
    leaders: np.ndarray


@contextmanager
def compiled_evaluator(evaluator: Evaluator, batch_size: int) -> Iterator[CompiledEvaluator]:
    """Where the problem's measures need Python, it can evaluate nothing."""
    problem, engine = evaluator.problem, evaluator.problem.solver
    call: AbstractContextManager[DirectCall] = nullcontext(DirectCall())
    if isinstance(engine, NativeEngine) and not problem.system.caps and not evaluator.vet:
        call = engine.direct_call(batch_size)
    with call as solver:
        size = batch_size if solver.kernel_address else 0
        yield CompiledEvaluator(
            solver,
            evaluator.archive_arrays,
            counts=np.zeros(4, np.int64),
            improvements=np.empty((2 * size, 2)),
            weights=code_weights(len(problem.pipes)),
            codes=np.zeros(SLOTS, np.uint64),
            known=np.zeros(SLOTS),
            fresh=np.empty((size, len(problem.pipes)), np.int64),
            rows=np.empty(size, np.uint32),
            fresh_codes=np.empty(size, np.uint64),
            layers=np.empty((1, m.MEASURE_COUNT, size)),
            totals=np.empty(size),
            leaders=np.empty(size, np.int64),
        )


@contextmanager
def sharing_counts(compiled: CompiledEvaluator, evaluator: Evaluator) -> Iterator[None]:
    """Copy the run's counts to the compiled evaluator, and afterwards back."""
    compiled.counts[:] = evaluator.evaluations, evaluator.evaluations_left, evaluator.unsolved, 0
    yield
    evaluator.evaluations, _, evaluator.unsolved, improved = compiled.counts.tolist()
    evaluator.improvements += [(int(at), objective) for at, objective in compiled.improvements[:improved].tolist()]


@inlined
def can_evaluate(compiled: CompiledEvaluator, designs: int) -> bool:
    """If not, the run's evaluator must evaluate them."""
    can_record = compiled.counts[_IMPROVED] + designs <= len(compiled.improvements)
    return compiled.solver.kernel_address != 0 and can_record and designs <= compiled.counts[_LEFT]


@inlined
def evaluate(compiled: CompiledEvaluator, designs: np.ndarray, totals: np.ndarray) -> None:
    """As `Evaluator.totals`."""
    archive, counts, measures, fresh = compiled.archive, compiled.counts, compiled.layers[0], 0
    for row in range(len(designs)):  # with no branch to mispredict: what is wrong is overwritten later
        code = code_of(designs[row], compiled.weights)
        totals[row] = compiled.known[slot(code)]
        compiled.rows[np.uint64(fresh)], compiled.fresh_codes[np.uint64(fresh)] = row, code
        fresh += compiled.codes[slot(code)] != code
    for index in range(fresh):
        design, widened = designs[compiled.rows[index]], compiled.fresh[index]
        for gene in range(len(design)):
            widened[gene] = design[gene]
    measure(compiled.solver, compiled.fresh, fresh, compiled.layers)
    led, unsolved = admit(
        archive.archived,
        archive.keys,
        compiled.fresh[:fresh],
        measures,
        archive.rows,
        archive.factor,
        compiled.totals,
        compiled.leaders,
    )
    for index in range(fresh):
        totals[compiled.rows[index]] = compiled.totals[index]
        if measures[m.STATUS, index] == m.SOLVED:  # an unsolved design is counted each time
            code = compiled.fresh_codes[index]
            compiled.codes[slot(code)], compiled.known[slot(code)] = code, compiled.totals[index]
    for index in compiled.leaders[:led]:
        compiled.improvements[counts[_IMPROVED], 0] = counts[EVALUATIONS] + compiled.rows[index] + 1
        compiled.improvements[counts[_IMPROVED], 1] = measures[archive.rows[0], index]
        counts[_IMPROVED] += 1
    counts[EVALUATIONS] += len(designs)
    counts[_LEFT] -= len(designs)
    counts[_UNSOLVED] += unsolved
