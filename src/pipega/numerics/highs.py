"""A thin way in to the HiGHS solver, for the default optimiser and the proof."""

import logging
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, cast

import highspy
import numpy as np

from pipega import progress

log = logging.getLogger(__name__)

# On the small integer programmes that pipega sets, these parts of HiGHS cost more than they find.
QUICK = {
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_detect_symmetry": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 0,
    "mip_rel_gap": 0.0,
}
_ORDERLY_ENDS = ("kOptimal", "kTimeLimit", "kSolutionLimit")


class Program:
    """Minimise a linear cost over bounded columns, subject to rows that may be added as they prove needed."""

    def __init__(self, cost: np.ndarray, lower: np.ndarray, upper: np.ndarray, **options: Any) -> None:
        self._highs, self._failed = cast(Any, highspy.Highs()), False  # its stubs lack the methods for rays
        self.set(output_flag=False, threads=1, **options)
        if not np.isfinite(cost).all():  # which HiGHS would accept
            raise RuntimeError("HiGHS cannot be given costs that are not finite")
        empty = np.empty(0, dtype=np.int32)
        _check(self._highs.addCols(len(cost), cost, lower, upper, 0, empty, empty, np.empty(0)), "these columns")

    def set(self, **options: Any) -> None:
        for name, value in options.items():
            _check(self._highs.setOptionValue(name, value), f"the option {name}={value}")

    def add_rows(
        self, row: np.ndarray, column: np.ndarray, value: np.ndarray, lower: np.ndarray, upper: np.ndarray
    ) -> None:
        """Rows from their entries, in any order; no two may share a place."""
        order = np.argsort(row, kind="stable")
        starts = np.searchsorted(row[order], np.arange(len(lower))).astype(np.int32)
        status = self._highs.addRows(
            len(lower), lower, upper, len(order), starts, column[order].astype(np.int32), value[order]
        )
        _check(status, "these rows")

    def add_dense_rows(self, matrix: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        row, column = np.nonzero(matrix)
        self.add_rows(row, column, matrix[row, column], lower, upper)

    def make_integer(self, columns: np.ndarray) -> None:
        kinds = np.ones(len(columns), dtype=np.uint8)
        _check(self._highs.changeColsIntegrality(len(columns), columns.astype(np.int32), kinds), "these integers")
        if progress.is_watched():
            self._highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(progress.stop_asked()))

    def bound(self, columns: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        _check(self._highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper), "these bounds")

    def run(self, seconds: float | None = None) -> None:
        """Solve. If HiGHS fails, the user is warned, and the programme has no result of any kind."""
        if seconds is not None:  # its clock adds up over runs
            self.set(time_limit=self._highs.getRunTime() + max(seconds, 0.01))
        self._failed = not self._run_here()
        progress.checkpoint()
        if self._failed:
            # A thread has one HiGHS scheduler, and ours is refused where the caller has started another.
            with ThreadPoolExecutor(1) as elsewhere:
                self._failed = not elsewhere.submit(self._run_here).result()
        if self._failed:
            _warn_once(self._highs.modelStatusToString(self._highs.getModelStatus()))

    def _run_here(self) -> bool:
        if self._highs.run() == highspy.HighsStatus.kError:
            return False
        highspy.Highs.resetGlobalScheduler(True)  # this thread's; if left, it would refuse the caller in turn
        return True

    def solve(self) -> np.ndarray | None:
        """The best solution found, which a limit may have left short of the optimum."""
        self.run()
        found = not self._failed and self._info("primal_solution_status") == highspy.kSolutionStatusFeasible
        return self.solution if found else None

    def _info(self, name: str) -> float | None:
        status, value = self._highs.getInfoValue(name)
        _check(status, f"to tell {name}")
        return value if status == highspy.HighsStatus.kOk else None  # a warning means that it has none

    @property
    def is_optimal(self) -> bool:
        return not self._failed and self._highs.getModelStatus() == highspy.HighsModelStatus.kOptimal

    @property
    def is_infeasible(self) -> bool:
        return not self._failed and self._highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible

    @property
    def solution(self) -> np.ndarray:
        return np.array(self._highs.getSolution().col_value)

    @property
    def reduced_costs(self) -> np.ndarray:
        return np.array(self._highs.getSolution().col_dual)

    @property
    def duals(self) -> np.ndarray:
        """By row: positive where its lower limit binds."""
        return np.array(self._highs.getSolution().row_dual)

    @property
    def dual_ray(self) -> np.ndarray | None:
        """By row, signed as the duals are: the weights by which an infeasible programme's rows contradict."""
        status, exists = self._highs.getDualRayExist()  # if it has none, asking for it would solve again
        if exists:
            status, exists, ray = self._highs.getDualRay()
        return np.asarray(ray) if exists and status != highspy.HighsStatus.kError else None

    @property
    def integer_bound(self) -> float:
        is_sound = not self._failed and self._highs.getModelStatus().name in _ORDERLY_ENDS
        bound = self._info("mip_dual_bound") if is_sound else None
        return -np.inf if bound is None else bound


def _check(status: Any, what: str) -> None:
    """A warning passes: it says that negligible entries were dropped, or that bounds cross."""
    if status == highspy.HighsStatus.kError:
        raise RuntimeError(f"HiGHS refuses {what}")


@cache
def _warn_once(status: str) -> None:
    log.warning("HiGHS failed on a programme (%s). Results stay valid, but may cost more or take longer.", status)
