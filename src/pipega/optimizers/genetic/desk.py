"""The ledger's work, done inside a kernel. On a small network, a trip through Python costs a fifth of a generation.

A design met recently is counted, but neither solved nor shelved again: the archive has had its chance of it.
"""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import NamedTuple

import numpy as np

from pipega.engines.native.engine import NativeEngine
from pipega.engines.native.kernels.direct import DirectCall, measure
from pipega.model import measures as m
from pipega.numerics.jit import inlined
from pipega.optimizers.archive import Books, admit
from pipega.optimizers.evaluator import Evaluator
from pipega.optimizers.genetic.memo import SLOTS, code_of, code_weights, slot

EVALUATIONS, _LEFT, _UNSOLVED, _IMPROVED = range(4)  # the entries of `counts`


class Desk(NamedTuple):
    solver: DirectCall
    books: Books
    counts: np.ndarray
    improvements: np.ndarray  # rows of (evaluation, objective) that the ledger has yet to take over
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
def open_desk(evaluator: Evaluator, batch_size: int) -> Iterator[Desk]:
    """Where the problem's measures need Python, this is a desk that takes nothing."""
    problem, engine = evaluator.problem, evaluator.problem.solver
    loan: AbstractContextManager[DirectCall] = nullcontext(DirectCall())
    if isinstance(engine, NativeEngine) and problem.max_closed is None:
        loan = engine.direct_call(batch_size)
    with loan as solver:
        size = batch_size if solver.kernel_address else 0
        yield Desk(
            solver,
            evaluator.books,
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
def in_charge(desk: Desk, evaluator: Evaluator) -> Iterator[None]:
    """Hand the ledger's counts to the desk, and take them back."""
    desk.counts[:] = evaluator.evaluations, evaluator.evaluations_left, evaluator.unsolved, 0
    yield
    evaluator.evaluations, _, evaluator.unsolved, improved = desk.counts.tolist()
    evaluator.improvements += [(int(at), objective) for at, objective in desk.improvements[:improved].tolist()]


@inlined
def takes(desk: Desk, designs: int) -> bool:
    """If not, the ledger must evaluate them."""
    has_room = desk.counts[_IMPROVED] + designs <= len(desk.improvements)
    return desk.solver.kernel_address != 0 and has_room and designs <= desk.counts[_LEFT]


@inlined
def evaluate(desk: Desk, designs: np.ndarray, totals: np.ndarray) -> None:
    """As `Ledger.totals`."""
    books, counts, measures, fresh = desk.books, desk.counts, desk.layers[0], 0
    for row in range(len(designs)):  # with no branch to mispredict: what is wrong is overwritten later
        code = code_of(designs[row], desk.weights)
        totals[row] = desk.known[slot(code)]
        desk.rows[np.uint64(fresh)], desk.fresh_codes[np.uint64(fresh)] = row, code
        fresh += desk.codes[slot(code)] != code
    for index in range(fresh):
        design, widened = designs[desk.rows[index]], desk.fresh[index]
        for gene in range(len(design)):
            widened[gene] = design[gene]
    measure(desk.solver, desk.fresh, fresh, desk.layers)
    led, unsolved = admit(
        books.archived, books.keys, desk.fresh[:fresh], measures, books.rows, books.factor, desk.totals, desk.leaders
    )
    for index in range(fresh):
        totals[desk.rows[index]] = desk.totals[index]
        if measures[m.STATUS, index] == m.SOLVED:  # an unsolved design is counted each time
            code = desk.fresh_codes[index]
            desk.codes[slot(code)], desk.known[slot(code)] = code, desk.totals[index]
    for index in desk.leaders[:led]:
        desk.improvements[counts[_IMPROVED], 0] = counts[EVALUATIONS] + desk.rows[index] + 1
        desk.improvements[counts[_IMPROVED], 1] = measures[books.rows[0], index]
        counts[_IMPROVED] += 1
    counts[EVALUATIONS] += len(designs)
    counts[_LEFT] -= len(designs)
    counts[_UNSOLVED] += unsolved
