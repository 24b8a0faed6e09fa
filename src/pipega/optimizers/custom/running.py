"""Running a user's function, with its evaluations counted. An exception from `evaluate` ends it."""

import copy
import logging
import os
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from pipega import progress
from pipega.errors import InputError
from pipega.optimizers.custom.reference import Reference
from pipega.optimizers.evaluator import Budget, BudgetSpent, Evaluator
from pipega.spec.compiled import Scores

log = logging.getLogger(__name__)

DEFAULT_EVALUATIONS = 200_000
_MOST_EMPTY_BATCHES = 10_000  # in a row, after which the function has nothing more to try
_REFUSALS_BEFORE_WARNING = 1000  # a function's threads may each need one


class RunEnded(BaseException):
    """Ends the user's function. Like KeyboardInterrupt, it passes through `except Exception`."""


class _Counter:
    """Passes designs to the evaluator, from any thread, until the run ends. After that nothing is recorded."""

    def __init__(self, evaluator: Evaluator) -> None:
        self.evaluator, self.has_ended = evaluator, False
        self._lock, self._process = threading.Lock(), os.getpid()
        self._empty_batches = self._refusals = 0

    def measure(self, designs: np.ndarray) -> np.ndarray:
        if os.getpid() != self._process:
            _refuse_other_processes()
        with self._lock:
            self._empty_batches = 0 if len(designs) else self._empty_batches + 1
            if not self.has_ended and self.evaluator.evaluations_left > 0 and self._empty_batches < _MOST_EMPTY_BATCHES:
                with suppress(BudgetSpent, progress.Stopped):
                    if len(designs):
                        return self.evaluator.evaluate(designs)[0]
                    self.evaluator.checkpoint()
                    return self.evaluator.problem.measure(designs)
            self.has_ended = True
            self._refusals += 1
            if self._refusals == _REFUSALS_BEFORE_WARNING:
                log.warning(
                    "The run has ended, but the algorithm catches the exception that says so, and goes on. "
                    "Write `except Exception:` in place of `except:`."
                )
        raise RunEnded

    def end(self) -> None:
        with self._lock:  # a thread that the function left running may be evaluating
            self.has_ended = True


def _refuse_other_processes() -> NoReturn:
    raise TypeError("evaluations in another process would not be counted; pass a batch of designs to evaluate instead")


class CountedProblem:
    """What a user's algorithm sees of a problem."""

    def __init__(self, counter: _Counter, start: np.ndarray | None) -> None:
        problem = counter.evaluator.problem
        self.pipes, self.engine, self.closes_valves = list(problem.pipes), problem.engine, problem.system.closes_valves
        self.start = None if start is None else start.copy()
        self._counter, self._problem = counter, copy.copy(problem)
        vars(self._problem)["measure"] = counter.measure  # so `evaluate` checks and scores exactly as a problem's does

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
        evaluator = self._counter.evaluator
        return evaluator.evaluations_left if evaluator.budget.evaluations else None

    def __copy__(self) -> "CountedProblem":
        return self

    def __deepcopy__(self, memo: dict[int, Any]) -> "CountedProblem":
        return self  # some libraries copy their problem, and the copy must be counted too

    def __reduce__(self) -> NoReturn:
        _refuse_other_processes()


class OwnAlgorithm:
    """A function, or `file.py:function`. The first raises its own errors; the second has them in an InputError."""

    def __init__(self, algorithm: str | Callable[..., Any]) -> None:
        self._name = name_of(algorithm)
        self._reference = Reference.parse(algorithm) if isinstance(algorithm, str) else None
        self._function: Any = self._reference.load() if self._reference else algorithm

    def __call__(
        self, evaluator: Evaluator, settings: dict[str, Any], generator: np.random.Generator, start: np.ndarray | None
    ) -> None:
        if evaluator.budget.is_open:
            evaluator.budget = Budget(DEFAULT_EVALUATIONS)
        if start is not None:
            evaluator.evaluate(start[None])
        counter = _Counter(evaluator)
        try:
            self._function(CountedProblem(counter, start), generator, **copy.deepcopy(settings))
        except KeyboardInterrupt:
            raise
        except BaseException as error:
            if not counter.has_ended:  # after the end, it is RunEnded, or what a library has made of it
                if self._reference:
                    raise self._reference.failure(error) from error
                raise
        finally:
            counter.end()
        progress.checkpoint()
        if evaluator.evaluations == (start is not None) and evaluator.evaluations_left:
            raise InputError(f"the algorithm {self._name} evaluated no design; it must call problem.evaluate")


def name_of(algorithm: str | Callable[..., Any]) -> str:
    """What results call an algorithm."""
    return algorithm if isinstance(algorithm, str) else getattr(algorithm, "__name__", type(algorithm).__name__)
