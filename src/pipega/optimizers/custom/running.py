"""Running a user's function, so that it can neither misreport nor outlast its budget.

It runs in a thread of its own. An exception ends most functions, but one that catches everything, or that never
calls pipega again, can only be left behind.
"""

import copy
import ctypes
import os
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from pipega.errors import InputError
from pipega.optimizers.custom.reference import Reference
from pipega.optimizers.evaluator import Budget, BudgetSpent, Evaluator, Watcher
from pipega.spec.compiled import Scores

DEFAULT_EVALUATIONS = 200_000
IDLE_LIMIT_S = 600.0  # with no budget of seconds, how long a function may go without evaluating
_POLL_S = 0.05
_GRACE_S = 1.0  # for a function to tidy up, once its run is over
_MOST_REFUSALS = 100


class RunEnded(BaseException):
    """Ends the user's function. Like KeyboardInterrupt, it passes through `except Exception`."""


class _Gate:
    """The ledger's one door. Once it is shut, nothing more is recorded."""

    def __init__(self, evaluator: Evaluator) -> None:
        self.evaluator, self.lock, self.is_open = evaluator, threading.Lock(), True
        self.last_used = time.monotonic()
        self.settled = threading.Event()  # the function has ended, or will never run again
        self.thread: threading.Thread | None = None
        self._process, self._refusals = os.getpid(), 0

    def measure(self, designs: np.ndarray) -> np.ndarray:
        if os.getpid() != self._process:
            _refuse_other_processes()
        with self.lock:
            if self.is_open and self.evaluator.evaluations_left > 0:
                if not len(designs):
                    return self.evaluator.problem.measure(designs)
                with suppress(BudgetSpent):
                    measures = self.evaluator.evaluate(designs)[0]
                    self.last_used = time.monotonic()
                    return measures
            self.is_open = False
            self._refusals += 1
        if self._refusals > _MOST_REFUSALS and threading.current_thread() is self.thread:
            self.settled.set()
            threading.Event().wait()  # it swallows RunEnded, so it sleeps from here on
        raise RunEnded

    def shut(self) -> None:
        """Let the function meet the shut gate, and interrupt it if it does not come."""
        with self.lock:
            self.is_open = False
        if self.thread and self.thread.ident and not self.settled.wait(_GRACE_S):
            with self.lock:  # or the exception might strike while the function holds it
                thread, exception = ctypes.c_ulong(self.thread.ident), ctypes.py_object(RunEnded)
                ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, exception)
            self.settled.wait(_POLL_S)


def _refuse_other_processes() -> NoReturn:
    raise TypeError("evaluations in another process would not be counted; pass a batch of designs to evaluate instead")


class CountedProblem:
    """What a user's algorithm sees of a problem."""

    def __init__(self, gate: _Gate, start: np.ndarray | None) -> None:
        problem = gate.evaluator.problem
        self.pipes, self.engine, self.closes_valves = list(problem.pipes), problem.engine, problem.closes_valves
        self.start = None if start is None else start.copy()
        self._gate, self._problem = gate, copy.copy(problem)
        vars(self._problem)["measure"] = gate.measure  # so `evaluate` checks and scores exactly as a problem's does

    def evaluate(self, choices: ArrayLike) -> Scores:
        return self._problem.evaluate(choices)

    def diameters(self, choices: Sequence[int] | np.ndarray) -> dict[str, float]:
        return self._problem.diameters(choices)

    @property
    def option_counts(self) -> np.ndarray:
        return self._problem.option_counts

    @property
    def evaluations_left(self) -> int | None:
        """None if the budget is in seconds alone."""
        evaluator = self._gate.evaluator
        return evaluator.evaluations_left if evaluator.budget.evaluations else None

    def __copy__(self) -> "CountedProblem":
        return self

    def __deepcopy__(self, memo: dict[int, Any]) -> "CountedProblem":
        return self  # some libraries copy their problem, and the copy must be counted too

    def __reduce__(self) -> NoReturn:
        _refuse_other_processes()


class OwnAlgorithm:
    """A function, or `file.py:function`. The first raises its own errors; the second has them in an InputError."""

    def __init__(self, algorithm: str | Callable[..., Any], watcher: Watcher | None) -> None:
        self._name, self._watcher = name_of(algorithm), watcher
        self._reference = Reference.parse(algorithm) if isinstance(algorithm, str) else None
        self._function: Any = self._reference.load() if self._reference else algorithm
        self._error: BaseException | None = None

    def __call__(
        self, evaluator: Evaluator, settings: dict[str, Any], generator: np.random.Generator, start: np.ndarray | None
    ) -> None:
        if evaluator.budget.is_open:
            evaluator.budget = Budget(DEFAULT_EVALUATIONS)
        if start is not None:
            evaluator.evaluate(start[None])
        gate = _Gate(evaluator)
        arguments = (gate, CountedProblem(gate, start), generator, copy.deepcopy(settings))
        gate.thread = threading.Thread(target=self._call, args=arguments, daemon=True)
        gate.thread.start()
        try:
            self._supervise(gate)
        finally:
            gate.shut()
        if self._error and self._reference:
            raise self._reference.failure(self._error) from self._error
        if self._error:
            raise self._error
        if evaluator.evaluations == (start is not None) and evaluator.evaluations_left:
            raise InputError(f"the algorithm {self._name} evaluated no design; it must call problem.evaluate")

    def _call(self, gate: _Gate, problem: CountedProblem, generator: np.random.Generator, settings: Any) -> None:
        with suppress(RunEnded):
            try:
                self._function(problem, generator, **settings)
            except BaseException as error:
                if gate.is_open:  # after that, it is RunEnded, or what a library has made of it
                    self._error = error
            finally:
                gate.settled.set()

    def _supervise(self, gate: _Gate) -> None:
        """Wait until the run is over. This keeps the clock and the watcher while the function is not evaluating."""
        evaluator = gate.evaluator
        while not gate.settled.wait(_POLL_S) and gate.is_open:
            with gate.lock:
                idle_s = time.monotonic() - gate.last_used
                if idle_s < _POLL_S:
                    continue
                if evaluator.seconds_left <= 0 or (evaluator.evaluations_left <= 0 and idle_s > _GRACE_S):
                    return
                best = evaluator.best_objective / evaluator.problem.objective_unit
                if self._watcher and self._watcher(evaluator.evaluations, best):
                    return
                if idle_s > IDLE_LIMIT_S and not evaluator.budget.seconds:
                    raise InputError(
                        f"the algorithm {self._name} has evaluated nothing for {IDLE_LIMIT_S:g} s; "
                        "it must return if it has nothing more to try"
                    )


def name_of(algorithm: str | Callable[..., Any]) -> str:
    """What results call an algorithm."""
    return algorithm if isinstance(algorithm, str) else getattr(algorithm, "__name__", type(algorithm).__name__)
