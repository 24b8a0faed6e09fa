import numpy as np
import pytest

from pipega.experiments.statistics.inference import RankTest, Rate, expected_evaluations, holm, quantile


def test_wilson_intervals_match_newcombe_1998():
    assert Rate(81, 263).interval == pytest.approx((0.2553, 0.3662), abs=1e-4)
    assert Rate(0, 20).interval == pytest.approx((0, 0.1611), abs=1e-4)


def test_failed_runs_count_against_quantiles_and_evaluations():
    assert [quantile([3, 1, np.inf, np.inf, 2], share) for share in (0, 0.5, 0.75)] == [1, 3, np.inf]
    assert expected_evaluations(np.array([100, np.nan, 300, np.nan]), np.full(4, 1000)) == 1200
    assert expected_evaluations(np.array([np.nan]), np.array([1000])) == np.inf


def test_the_effect_size_is_the_share_of_pairs_won():
    first, second = np.array([1, 2, 4, np.inf]), np.array([2, 5, np.inf])
    assert RankTest.of(first, second).effect == np.mean((first[:, None] < second) + 0.5 * (first[:, None] == second))
    assert RankTest.of([1, 2, 3, 4, 5], [6, 7, 8, 9, 10]).p == pytest.approx(2 / 252)
    assert not RankTest.of([5, 5], [5, 5 + 1e-9]).first_is_lower


def test_holm():
    assert holm([0.04, 0.01, 0.03, 0.005]) == pytest.approx([0.06, 0.03, 0.06, 0.02])


def test_runs_for_a_95_percent_chance_of_a_success():
    assert [Rate(hits, 100).runs_for_a_success for hits in (5, 50, 100)] == [59, 5, 1]
