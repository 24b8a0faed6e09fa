"""Statistics for runs of a random search. A run with no feasible design has an infinite objective."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

LEVEL = 0.05


@dataclass(frozen=True)
class Rate:
    hits: int
    trials: int

    @classmethod
    def of(cls, outcomes: Sequence[bool] | np.ndarray) -> "Rate":
        return cls(int(np.sum(outcomes)), len(outcomes))

    @property
    def share(self) -> float:
        return self.hits / self.trials

    @property
    def interval(self) -> tuple[float, float]:
        """Wilson's 95% interval."""
        low, high = stats.binomtest(self.hits, self.trials).proportion_ci(1 - LEVEL, method="wilson")
        return float(low), float(high)

    @property
    def runs_for_a_success(self) -> int:
        """How many runs give a 95% chance of at least one success. There must have been one."""
        return 1 if self.hits == self.trials else math.ceil(math.log(LEVEL) / math.log1p(-self.share))

    def __str__(self) -> str:
        low, high = self.interval
        return f"{self.hits:,} of {self.trials:,} runs ({self.share:.1%}, 95% interval {low:.1%} to {high:.1%})"


def quantile(objectives: Sequence[float] | np.ndarray, share: float) -> float:
    """Always the value of some run, so that failed runs need no special case."""
    return float(np.quantile(objectives, share, method="inverted_cdf"))


def expected_evaluations(to_target: np.ndarray, spent: np.ndarray) -> float:
    """Evaluations to the first success when failed runs are restarted (the expected running time of Auger
    and Hansen 2005). `to_target` is NaN for a failed run."""
    succeeded = ~np.isnan(to_target)
    return float(np.where(succeeded, to_target, spent).sum() / succeeded.sum()) if succeeded.any() else np.inf


@dataclass(frozen=True)
class RankTest:
    """Mann-Whitney, two-sided. `effect` is Vargha and Delaney's A: the chance that a run of the first
    sample is lower than one of the second, ties counting half."""

    p: float
    effect: float

    @classmethod
    def of(cls, first: Sequence[float] | np.ndarray, second: Sequence[float] | np.ndarray) -> "RankTest":
        pooled = np.round(np.concatenate([first, second]), 4)  # equal designs can differ in the last bit
        if (pooled == pooled[0]).all():
            return cls(1.0, 0.5)
        ranks = stats.rankdata(pooled)
        test = stats.mannwhitneyu(ranks[len(first) :], ranks[: len(first)])
        return cls(float(test.pvalue), float(test.statistic) / (len(first) * len(second)))

    @property
    def first_is_lower(self) -> bool:
        return self.p < LEVEL and self.effect > 0.5

    def __str__(self) -> str:
        return f"A = {self.effect:.2f}, p = {self.p:.2g}"


def holm(p_values: Sequence[float]) -> np.ndarray:
    """p-values adjusted for the number of tests made."""
    order = np.argsort(p_values)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(np.asarray(p_values)[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1.0)
