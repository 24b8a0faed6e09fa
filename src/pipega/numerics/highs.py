"""A thin way in to the HiGHS solver, for the memetic search and the proof."""

from typing import Any

import highspy
import numpy as np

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


class Program:
    """Minimise a linear cost over bounded columns, subject to rows that may be added as they prove needed."""

    def __init__(self, cost: np.ndarray, lower: np.ndarray, upper: np.ndarray, **options: Any) -> None:
        self.highs = highspy.Highs()
        self.set(output_flag=False, threads=1, **options)
        empty = np.empty(0, dtype=np.int32)
        self.highs.addCols(len(cost), cost, lower, upper, 0, empty, empty, np.empty(0))

    def set(self, **options: Any) -> None:
        for name, value in options.items():
            if self.highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
                raise RuntimeError(f"HiGHS refuses the option {name}={value}")

    def add_rows(
        self, row: np.ndarray, column: np.ndarray, value: np.ndarray, lower: np.ndarray, upper: np.ndarray
    ) -> None:
        """Rows from their entries, in any order; no two may share a place."""
        order = np.argsort(row, kind="stable")
        starts = np.searchsorted(row[order], np.arange(len(lower))).astype(np.int32)
        status = self.highs.addRows(
            len(lower), lower, upper, len(order), starts, column[order].astype(np.int32), value[order]
        )
        if status == highspy.HighsStatus.kError:
            raise RuntimeError("HiGHS refuses these rows")

    def add_dense_rows(self, matrix: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        row, column = np.nonzero(matrix)
        self.add_rows(row, column, matrix[row, column], lower, upper)

    def make_integer(self, columns: np.ndarray) -> None:
        self.highs.changeColsIntegrality(len(columns), columns.astype(np.int32), np.ones(len(columns), dtype=np.uint8))

    def bound(self, columns: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        self.highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper)

    def solve(self) -> np.ndarray | None:
        """The best solution found, which a limit may have left short of the optimum."""
        self.highs.run()
        found = self.highs.getInfoValue("primal_solution_status")[1] == highspy.kSolutionStatusFeasible
        return np.array(self.highs.getSolution().col_value) if found else None

    @property
    def is_optimal(self) -> bool:
        return self.highs.getModelStatus() == highspy.HighsModelStatus.kOptimal

    @property
    def is_infeasible(self) -> bool:
        return self.highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible

    @property
    def objective(self) -> float:
        return self.highs.getObjectiveValue()

    @property
    def integer_bound(self) -> float:
        return self.highs.getInfoValue("mip_dual_bound")[1]

    @property
    def reduced_costs(self) -> np.ndarray:
        return np.array(self.highs.getSolution().col_dual)
