"""The kinds of rule that weigh a claim against our runs, allowing for chance in our sample and in the paper's."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum

import numpy as np
import pandas as pd
from scipy import stats

from pipega.experiments.statistics.findings import MissingRuns
from pipega.experiments.statistics.inference import LEVEL, RankTest, Rate

_DRAWS = 10_000


class Evidence(Enum):
    FOR = "holds"
    OPEN = "open"
    DOUBTFUL = "doubtful"  # untrue of our runs, yet the paper may honestly have seen it
    AGAINST = "fails"


def exact(holds: bool) -> Evidence:
    """For arithmetic and hydraulics, in which chance has no part."""
    return Evidence.FOR if holds else Evidence.AGAINST


def seen(found: bool) -> Evidence:
    """For a claim that something can be found. Not finding it refutes nothing."""
    return Evidence.FOR if found else Evidence.OPEN


def lower(test: RankTest) -> Evidence:
    """For a claim that one method beats another. Only a significant reversal counts against it."""
    if test.p >= LEVEL:
        return Evidence.OPEN
    return exact(test.first_is_lower)


def plausible(chance: float, enough_runs: bool, looks: int = 1) -> Evidence:
    """For a printed outcome, given its chance by our runs. `looks` is how many such outcomes the paper had to
    pick from. Almost anything is plausible by a handful of runs, so these cannot confirm it."""
    if chance < LEVEL:
        return Evidence.AGAINST if chance * looks < LEVEL else Evidence.DOUBTFUL
    return seen(enough_runs)


def chance_of_run(printed: float, ours: Sequence[float] | np.ndarray, rounding: float = 0.0) -> float:
    """That one more run would rank as far out among ours as this one, on either side."""
    values = np.asarray(ours)
    beyond = min(np.sum(values <= printed + rounding), np.sum(values >= printed - rounding))
    return min(1.0, 2 * (int(beyond) + 1) / (len(values) + 1))


def chance_of_hits(ours: Rate, trials: int, least: int = 0, most: int | None = None) -> float:
    """That so many further runs would have this many successes, by Jeffreys's prior and our rate."""
    further = stats.betabinom(trials, ours.hits + 0.5, ours.trials - ours.hits + 0.5)
    return float(further.sf(least - 1) - (0.0 if most is None else further.sf(most)))


@dataclass(frozen=True)
class Estimate:
    """A figure for each cell of an experiment. The draws have a column for each cell."""

    value: pd.Series
    truth: pd.DataFrame  # draws of what endless runs would give
    replay: pd.DataFrame  # draws of what a sample of the paper's size would show
    fewest_runs: int

    @classmethod
    def of_shares(cls, runs: pd.DataFrame, by: str | list[str], outcome: str, paper_runs: int) -> "Estimate":
        cells, generator = runs.groupby(by)[outcome].agg(["sum", "count"]), np.random.default_rng(0)
        truth = generator.beta(cells["sum"] + 0.5, cells["count"] - cells["sum"] + 0.5, (_DRAWS, len(cells)))
        replay = generator.binomial(paper_runs, truth) / paper_runs
        return cls._of(cells["sum"] / cells["count"], cells["count"], truth, replay)

    @classmethod
    def of_means(cls, runs: pd.DataFrame, by: str | list[str], column: str, paper_runs: int) -> "Estimate":
        """Runs that lack the value are left out."""
        cells, generator = runs.groupby(by)[column].agg(["mean", "std", "count"]), np.random.default_rng(0)
        if cells.empty or not cells["count"].all():
            raise MissingRuns(f"runs with a value of {column.replace('_', ' ')} in every cell")
        mean, deviation, count = cells.fillna(0).to_numpy().T
        errors = generator.standard_t(np.maximum(count - 1, 1), (_DRAWS, len(cells)))
        truth = mean + errors * deviation / np.sqrt(count)
        replay = generator.normal(truth, deviation / np.sqrt(paper_runs))
        return cls._of(cells["mean"], cells["count"], truth, replay)

    @classmethod
    def _of(cls, value: pd.Series, counts: pd.Series, truth: np.ndarray, replay: np.ndarray) -> "Estimate":
        draws = (pd.DataFrame(values, columns=value.index) for values in (truth, replay))
        return cls(value, next(draws), next(draws), int(counts.min()))


def true_of(
    statement: Callable[..., pd.Series], *estimates: Estimate, outcomes: int = 2, fewest_runs: int = 5
) -> Evidence:
    """For a general statement, which is given the draws of each estimate and says for each draw whether it holds.

    `outcomes` is how many ways the comparison could fall. One cell of forty is seldom the best by luck alone,
    so the bar for doubting it falls in proportion. A cell with under `fewest_runs` leaves the statement open.
    """
    if min(estimate.fewest_runs for estimate in estimates) < fewest_runs:
        return Evidence.OPEN
    true = np.mean(statement(*(estimate.truth for estimate in estimates)))
    if true >= (bar := LEVEL / (outcomes - 1)):
        return seen(true >= 1 - LEVEL)
    shown = np.mean(statement(*(estimate.replay for estimate in estimates)))
    return Evidence.AGAINST if shown < bar else Evidence.DOUBTFUL
