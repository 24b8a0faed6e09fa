"""Wording and checks that several papers share."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from pipega.experiments.papers.audit import MAIN, Audit, Outcome
from pipega.experiments.statistics.evidence import exact, lower
from pipega.experiments.statistics.findings import MissingRuns
from pipega.experiments.statistics.inference import RankTest, quantile
from pipega.experiments.statistics.study import Study
from pipega.model import measures as m

BEATS = "Lower costs, by a Mann-Whitney test at p < 0.05"


def millions(cost: float, digits: int = 2) -> str:
    return f"{cost / 1e6:.{digits}f} M" if math.isfinite(cost) else "nothing feasible"


def beats(first: pd.Series | np.ndarray, second: pd.Series | np.ndarray) -> Outcome:
    test = RankTest.of(first, second)
    return f"medians {millions(quantile(first, 0.5))} and {millions(quantile(second, 0.5))}; {test}", lower(test)


def duplicates(diameters: dict[str, float]) -> str:
    return ", ".join(f"{pipe}: {diameter:g}" for pipe, diameter in diameters.items() if diameter)


def where(runs: pd.DataFrame, condition: str) -> pd.DataFrame:
    if (chosen := runs.query(condition)).empty:
        raise MissingRuns(f"runs with {condition}")
    return chosen


def stacked(**groups: pd.DataFrame) -> pd.DataFrame:
    """These runs together, with their keyword in the column `group`."""
    return pd.concat(runs.assign(group=name) for name, runs in groups.items())


def published_design(study: Study, problem: str, name: str) -> dict[str, Any]:
    if name not in study.published(problem):
        raise MissingRuns(f"published design '{name}'")
    return study.published(problem)[name]


def cheapest_earlier(study: Study, problem: str, own_prefix: str) -> float:
    """The least cost among the feasible published designs that are not the paper's own."""
    designs = study.published(problem).items()
    costs = [design["objective"] for name, design in designs if design["feasible"] and not name.startswith(own_prefix)]
    if not costs:
        raise MissingRuns("feasible earlier design")
    return min(costs)


def ends_infeasible(study: Study, problem: str, configuration: str) -> pd.DataFrame:
    """The runs, and in the column `infeasible` whether the fittest design that each met was so."""
    runs, factor = study.of(configuration), study.settings(configuration)["penalty_factor"]
    if not factor:
        raise MissingRuns(f"penalty_factor for '{configuration}'")
    deficits_add_up = study.settings(configuration)["penalty"] == "summed_violations"
    target, fittest = study.problem(problem), []
    for run in study.details(configuration):
        measures = target.measure(run["near_misses"][:1].astype(np.int64))
        violation_m = measures[m.TOTAL_VIOLATION if deficits_add_up else m.WORST_VIOLATIONS]
        fittest.append(np.min(measures[m.COST] + factor * violation_m / target.length_m, initial=np.inf))
    return runs.assign(infeasible=np.array(fittest) < runs["score"].to_numpy())


def under_each_reading(study: Study, configuration: str, measure: Callable[[Study], Any]) -> dict[str, Any]:
    """A measure of one configuration, under the main reading and each other one that repeats it."""
    others = [name for name, reading in study.readings.items() if configuration in reading["configurations"]]
    return {MAIN: measure(study)} | {name: measure(study.under(name)) for name in others}


def every_reading(study: Study, configuration: str) -> pd.DataFrame:
    """The runs of a configuration, then of each reading of it that was run."""
    families = [f"{configuration} [{name}]" for name in study.readings]
    return pd.concat([study.of(configuration), study.runs[study.runs["family"].isin(families)]])


def new_york_claims(audit: Audit, space_at: str, shortfall_at: str) -> None:
    @audit.claim("The size of the search space", space_at, "1.93e25 designs", "Equal to three figures")
    def _space(study: Study) -> Outcome:
        size = f"{math.prod(study.problem('new_york').option_counts.tolist()):.2e}"
        return size, exact(size == "1.93e+25")

    @audit.claim(
        "The existing tunnels fall short of head", shortfall_at, "at nodes 16 to 20, and no others", "The same nodes"
    )
    def _existing(study: Study) -> Outcome:
        problem = study.problem("new_york")
        heads = problem.simulate(np.zeros((1, len(problem.pipes)), dtype=np.int64))[1].head_m[0, 0]
        short = np.array(problem.system.network.junction_ids)[heads < problem.system.loadings[0].min_head_m].tolist()
        return "nodes " + ", ".join(short), exact(short == ["16", "17", "18", "19", "20"])


def verdicts_agree(study: Study, problem: str, skip: str = "") -> Outcome:
    printed = {name: entry for name, entry in study.printed(problem).items() if name != skip}
    wrong = [name for name, entry in printed.items() if study.published(problem)[name]["feasible"] != entry["feasible"]]
    agreed = f"{len(printed) - len(wrong)} of {len(printed)} agree"
    return agreed + "".join(f"; not {name}" for name in wrong), exact(not wrong)
