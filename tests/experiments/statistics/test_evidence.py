"""Every kind of rule, on runs that pass it and on runs that fail it."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pipega.experiments.statistics.evidence import (
    Estimate,
    Evidence,
    chance_of_hits,
    chance_of_run,
    exact,
    lower,
    plausible,
    seen,
    true_of,
)
from pipega.experiments.statistics.findings import MissingRuns
from pipega.experiments.statistics.inference import RankTest, Rate

FOR, OPEN, DOUBTFUL, AGAINST = Evidence


def shares(paper_runs, **cells):
    rows = [{"cell": cell, "hit": run < hits} for cell, (hits, runs) in cells.items() for run in range(runs)]
    return Estimate.of_shares(pd.DataFrame(rows), "cell", "hit", paper_runs)


def means(paper_runs, runs, **cells):
    noise = stats.norm.ppf((np.arange(runs) + 0.5) / runs)
    frames = [pd.DataFrame({"cell": cell, "cost": mean + noise}) for cell, mean in cells.items()]
    return Estimate.of_means(pd.concat(frames), "cell", "cost", paper_runs)


def a_is_lower(draws):
    return draws["a"] < draws["b"]


def test_an_exact_check_can_refute_but_a_fruitless_search_cannot():
    assert (exact(True), exact(False), seen(True), seen(False)) == (FOR, AGAINST, FOR, OPEN)


@pytest.mark.parametrize(("shift", "expected"), [(20, FOR), (1, OPEN), (-1, OPEN), (-20, AGAINST)])
def test_only_a_significant_reversal_counts_against_beating(shift, expected):
    assert lower(RankTest.of(np.arange(30), np.arange(30) + shift)) is expected


@pytest.mark.parametrize(
    ("printed", "runs", "looks", "expected"),
    [(50, 100, 10, FOR), (5, 10, 1, OPEN), (-1, 100, 1, AGAINST), (-1, 100, 10, DOUBTFUL), (999, 400, 10, AGAINST)],
)
def test_a_single_printed_run_is_ranked_among_ours(printed, runs, looks, expected):
    assert plausible(chance_of_run(printed, np.arange(runs)), runs >= 40, looks) is expected


def test_a_printed_value_is_allowed_its_rounding():
    assert chance_of_run(38.8, [38.8049] * 99, 0.005) == 1
    assert chance_of_run(38.8, [38.8051] * 99, 0.005) == pytest.approx(0.02)


@pytest.mark.parametrize(("hits", "looks", "expected"), [(70, 1, FOR), (20, 32, DOUBTFUL), (4, 32, AGAINST)])
def test_five_successes_in_ten_are_weighed_by_our_rate(hits, looks, expected):
    assert plausible(chance_of_hits(Rate(hits, 200), 10, least=5), True, looks) is expected


def test_the_chance_of_hits_is_binomial_once_our_rate_is_certain():
    assert chance_of_hits(Rate(200_000, 1_000_000), 10, 2, 4) == pytest.approx(
        stats.binom.pmf([2, 3, 4], 10, 0.2).sum(), abs=1e-4
    )
    assert chance_of_hits(Rate(0, 30), 10, least=1) > 0.1  # none in thirty does not mean never


@pytest.mark.parametrize(
    ("b", "runs", "paper_runs", "expected"),
    [
        (1, 30, 10, FOR),
        (0.1, 30, 10, OPEN),
        (-0.1, 30, 10, OPEN),
        (-0.5, 300, 10, DOUBTFUL),
        (-0.5, 300, 300, AGAINST),
        (-9, 3, 10, OPEN),
    ],
)
def test_a_statement_about_means_allows_for_both_samples(b, runs, paper_runs, expected):
    assert true_of(a_is_lower, means(paper_runs, runs, a=0, b=b)) is expected


@pytest.mark.parametrize(
    ("a", "b", "paper_runs", "expected"),
    [
        ((2, 100), (30, 100), 10, FOR),
        ((0, 30), (0, 30), 10, OPEN),
        ((150, 500), (100, 500), 10, DOUBTFUL),
        ((150, 500), (100, 500), 1000, AGAINST),
    ],
)
def test_a_statement_about_rates_allows_for_both_samples(a, b, paper_runs, expected):
    assert true_of(a_is_lower, shares(paper_runs, a=a, b=b)) is expected


def test_one_of_many_equal_cells_is_not_refuted_as_the_best():
    cells = {f"c{number}": (3, 30) for number in range(40)}

    def first_is_best(draws):
        return draws.idxmax(axis=1) == "c0"

    assert true_of(first_is_best, shares(625, **cells), outcomes=40) is OPEN
    assert true_of(first_is_best, shares(625, **cells | {"c1": (25, 30)}), outcomes=40) is AGAINST
    assert true_of(first_is_best, shares(625, **cells | {"c0": (25, 30)}), outcomes=40) is FOR


def test_luck_alone_settles_a_statement_at_about_the_stated_level():
    generator, found = np.random.default_rng(0), []
    for _ in range(100):
        runs = pd.DataFrame({"cell": ["a", "b"] * 10, "cost": generator.exponential(size=20)})
        found.append(true_of(a_is_lower, Estimate.of_means(runs, "cell", "cost", 10)))
    assert found.count(FOR) <= 8
    assert found.count(AGAINST) <= 3


def test_a_cell_with_nothing_feasible_has_no_mean():
    with pytest.raises(MissingRuns):
        Estimate.of_means(pd.DataFrame({"cell": ["a", "b"], "cost": [1, np.nan]}), "cell", "cost", 10)
