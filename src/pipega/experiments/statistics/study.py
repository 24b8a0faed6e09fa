"""All the stored runs of one study, gathered for analysis."""

import copy
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pipega.errors import InputError
from pipega.experiments.statistics.findings import MissingRuns
from pipega.experiments.statistics.inference import Rate, quantile
from pipega.io.tables import read_table
from pipega.spec.building import load_problem
from pipega.spec.compiled import CompiledProblem

SAME_OBJECTIVE = 1e-7  # relative
_STORED = ("seed", "objective", "feasible", "evaluations", "best_at_evaluation", "unsolved", "seconds")


class Study:
    """`runs` has a row for each run. Its `score` is the objective, or infinity where nothing was feasible.

    Configurations are asked for by their plain names. `under` gives the study as another reading has it.
    """

    def __init__(
        self,
        description: dict[str, Any],
        blocks: Iterable[dict[str, Any]],
        verification: dict[str, Any],
        optima: dict[str, dict[str, Any]],
    ) -> None:
        self.description, self.verification, self.optima = description, verification, optima
        self.points = {point["configuration"]: point for point in description["points"]}
        self.readings: dict[str, dict[str, Any]] = description.get("readings", {})
        self._reading = ""
        self.asked_runs: set[str] = set()  # which configurations, and which options of a rule, have been asked for
        self.asked_options: set[str] = set()
        self.problems = {name: load_problem(entry["file"]) for name, entry in description["problems"].items()}
        self._details: dict[str, list[dict[str, Any]]] = defaultdict(list)
        self._best: dict[str, tuple[float, list[int]]] = {}
        self._traces: list[np.ndarray] = []
        rows = []
        for block in blocks:
            point = self.points[block["job"]["configuration"]]
            labels = {key: point[key] for key in ("configuration", "family", "problem", "algorithm")} | point["axes"]
            for run in block["runs"]:
                rows.append(labels | {key: run[key] for key in _STORED})
                self._keep(point, run)
        self.runs = runs = pd.DataFrame(rows).astype({"objective": float, "best_at_evaluation": float})
        runs["score"] = runs["objective"].fillna(np.inf)
        self.targets = {name: self._target(name) for name in self.problems}
        runs["overcost"] = (
            runs["score"] / runs["problem"].map({name: value for name, (value, _) in self.targets.items()}) - 1
        )
        reached = [
            trace[trace[:, 1] <= self.targets[problem][0] * (1 + SAME_OBJECTIVE), 0]
            for trace, problem in zip(self._traces, runs["problem"], strict=True)
        ]
        runs["evaluations_to_target"] = [at[0] if len(at) else np.nan for at in reached]
        runs["success"] = runs["evaluations_to_target"].notna()
        self._families = dict(list(runs.groupby("family", sort=False)))

    def under(self, reading: str = "") -> "Study":
        """The same study under a declared reading, or the main one, with nothing asked of it yet."""
        view = copy.copy(self)
        view._reading, view.asked_runs, view.asked_options = reading, set(), set()
        return view

    def _as_read(self, family: str) -> str:
        self.asked_runs.add(family)
        repeated = self._reading and family in self.readings[self._reading]["configurations"]
        return f"{family} [{self._reading}]" if repeated else family

    def option(self, name: str, *choices: str) -> str:
        """An option of a claim's rule. The first choice is the main reading's."""
        self.asked_options.add(name)
        chosen = self.readings[self._reading]["rule"].get(name, choices[0]) if self._reading else choices[0]
        if chosen not in choices:
            raise InputError(f"reading '{self._reading}': {name} is '{chosen}'; choose from {', '.join(choices)}")
        return chosen

    def settings(self, configuration: str) -> dict[str, Any]:
        return self.points[self.of(configuration)["configuration"].iloc[0]]["settings"]

    def _keep(self, point: dict[str, Any], run: dict[str, Any]) -> None:
        self._traces.append(np.array(run["improvements"], dtype=float).reshape(-1, 2))
        if run["feasible"] and run["objective"] < self._best.get(point["problem"], (np.inf,))[0]:
            self._best[point["problem"]] = (run["objective"], run["design"])
        if "curve" in run:
            archives = {
                key: np.array(run[key], dtype=np.int16).reshape(-1, len(run["design"]))
                for key in ("feasible_designs", "near_misses")
            }
            curve = {name: np.array(values) for name, values in run["curve"].items()}
            self._details[point["configuration"]].append(archives | {"curve": curve, "seed": run["seed"]})

    def _target(self, problem: str) -> tuple[float, str]:
        """The objective that counts as success, and where it comes from."""
        target, optimum = self.description["problems"][problem]["target"], self.optima.get(problem, {})
        if isinstance(target, float):
            return target, "given"
        if optimum.get("proved") and optimum["objective"] is not None:
            return optimum["objective"], "proved optimum"
        best = min(self._best.get(problem, (np.inf,))[0], optimum.get("objective") or np.inf)
        return best, "best found, not proved"

    def of(self, family: str, **axes: Any) -> pd.DataFrame:
        """The runs of a configuration, or of those points of its grid that have these values."""
        family = self._as_read(family)
        runs = self._families.get(family, self.runs[:0])
        for axis, value in axes.items():
            runs = runs[runs[axis] == value] if axis in runs else runs[:0]
        if runs.empty:
            raise MissingRuns(" ".join([f"runs of '{family}'", *(f"{axis}={value}" for axis, value in axes.items())]))
        return runs

    def grid(self, family: str, *axes: str) -> pd.DataFrame:
        """The runs of a configuration whose grid varies these settings."""
        runs = self.of(family)
        if any(axis not in runs or runs[axis].nunique() < 2 for axis in axes):
            raise MissingRuns(f"grid of '{family}' over {' and '.join(axes)}")
        return runs

    def rate(self, family: str, **axes: Any) -> Rate:
        return Rate.of(self.of(family, **axes)["success"])

    def median(self, family: str, **axes: Any) -> float:
        return quantile(self.of(family, **axes)["score"], 0.5)

    def problem(self, name: str) -> CompiledProblem:
        if name not in self.problems:
            raise MissingRuns(f"problem '{name}'")
        return self.problems[name]

    def details(self, configuration: str) -> list[dict[str, Any]]:
        """The archives and the generation curve of each run."""
        configuration = self._as_read(configuration)
        if configuration not in self._details:
            raise MissingRuns(f"detailed runs of '{configuration}'")
        return self._details[configuration]

    def pooled(self, configurations: Iterable[str], section: str) -> np.ndarray:
        """The distinct designs in one section of these configurations' archives."""
        designs = np.concatenate([run[section] for name in configurations for run in self.details(name)])
        return np.unique(designs, axis=0).astype(np.int64)

    def best_design(self, problem: str) -> np.ndarray:
        if problem not in self._best:
            raise MissingRuns(f"feasible design for '{problem}'")
        return np.array(self._best[problem][1])

    def best_so_far(self, runs: pd.DataFrame, evaluations: np.ndarray) -> np.ndarray:
        """The best feasible objective by [run, point in `evaluations`]."""
        traces = (self._traces[row] for row in runs.index)
        return np.array(
            [np.append(np.inf, t[:, 1])[np.searchsorted(t[:, 0], evaluations, side="right")] for t in traces]
        )

    def curves(self, configuration: str, name: str, x: str, points: np.ndarray) -> np.ndarray:
        """One generation curve by [run, point], read off at these values of `x`."""
        return np.array([np.interp(points, run["curve"][x], run["curve"][name]) for run in self.details(configuration)])

    def published(self, problem: str) -> dict[str, dict[str, Any]]:
        if problem not in self.verification["published"]:
            raise MissingRuns(f"published designs for '{problem}'")
        return self.verification["published"][problem]

    def printed(self, problem: str) -> dict[str, dict[str, Any]]:
        """What the source printed about each published design: its cost, its feasibility, and some heads."""
        published, path = self.published(problem), self.description["problems"][problem]["printed"]
        if not path:
            raise MissingRuns(f"printed figures for '{problem}'")
        head = f"head_{self.problems[problem].system.network.units.length}"
        table = read_table(Path(path), ["design", "cost", "feasible", "node", head])
        for column in ("design", "cost", "feasible", *(["node"] if head in table.columns else [])):
            table.needs([column])
        printed: dict[str, dict[str, Any]] = {}
        for row in table.rows:
            name, feasible = row.text("design"), row.text("feasible").lower()
            if name not in published or feasible not in ("yes", "no"):
                raise row.place.error(
                    "feasible must be yes or no" if name in published else f"no design is named '{name}'"
                )
            entry = printed.setdefault(name, {"cost": row.number("cost"), "feasible": feasible == "yes", "heads": {}})
            if head in table.columns:
                if row.text("node") not in published[name]["heads"]:
                    raise row.place.error(f"the network has no junction '{row.text('node')}'")
                entry["heads"][row.text("node")] = row.number(head)
        return printed
