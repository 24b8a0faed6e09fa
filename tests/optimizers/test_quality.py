"""The default optimiser's designs cost no more than they should, on networks of several kinds.

A limit lies above the cost of a sound search, which stands beside it, by enough for another processor's rounding to
send the search another way. A second cost there is that of a search without the part that the test names.
"""

import logging
from itertools import count

import numpy as np
import pytest
from support import every_design, make_problem

import pipega
from pipega.api.problem import compiled
from pipega.optimizers import driver
from pipega.optimizers.evaluator import Budget
from pipega.optimizers.gradient.sizing import GradientSizing
from pipega.optimizers.runs import run_search
from pipega.optimizers.settings import MemeticSettings

SIZES_MM = (50, 65, 80, 100, 125, 150, 200, 250, 300, 400, 500, 600)
RENEWAL = {"decisions": [{"pipes": "all", "action": "renew"}]}


def town(side, seed=0, loops=0.5, diameter_mm=300, pumped=False):
    """A square of streets that draws 200 L/s at one corner. `loops` is the share of cross streets that have a pipe."""
    rng, count = np.random.RandomState(seed), side * side  # whose stream numpy will never change
    lines = ["[JUNCTIONS]"]
    lines += [f"n{j} {rng.uniform(0, 15):.1f} {rng.uniform(0, 400 / count):.3f}" for j in range(count)]
    lines += ["S 0 0", "[RESERVOIRS]", "R 5"] if pumped else ["[RESERVOIRS]", "S 55"]
    ends = [(j, j + side) for j in range(count - side)]
    ends += [(j, j + 1) for j in range(count) if (j + 1) % side and (j < side or rng.rand() < loops)]
    lines += ["[PIPES]", "main S n0 200 400 120"]
    lines += [f"p{k} n{a} n{b} {rng.uniform(100, 600):.0f} {diameter_mm} 120" for k, (a, b) in enumerate(ends)]
    lines += ["[PUMPS]", "pump R S HEAD c", "[CURVES]", "c 200 50"] if pumped else []
    return "\n".join([*lines, "[OPTIONS]", "Units LPS", "[END]", ""])


def fires(flow):
    return [{"name": "day"}, {"name": "fire", "fire_flow": flow}]


@pytest.fixture
def problem_of(tmp_path):
    def make(network, sizes_mm=SIZES_MM, **keys):
        prices = "".join(f"{size},{8 + 0.02 * size**1.5:.2f}\n" for size in sizes_mm)
        return make_problem(tmp_path, network, f"diameter_mm,cost_per_m\n{prices}", **keys)

    return make


def cost(problem, evaluations, runs=1):
    """The median over the runs."""
    result = pipega.optimize(problem, evaluations=evaluations, runs=runs, seed=0)
    costs = [run["cost"] for run in result.runs]
    assert result.feasible
    assert result.cost == pytest.approx(min(costs))  # so EPANET confirms the search's best
    return np.median(costs)


def test_a_short_search_gives_a_good_start(problem_of):
    assert cost(problem_of(town(8)), 2000) < 925_000  # 898,000


def test_a_looped_network_gets_a_good_pattern_of_flows(problem_of):
    assert cost(problem_of(town(12)), 2500) < 2_240_000  # 2,173,000


def test_a_branched_network_is_sized_closely(problem_of):
    assert cost(problem_of(town(7, seed=1, loops=0)), 2500) < 830_000  # 819,000


def test_annealing_chooses_which_streets_get_a_pipe(problem_of):
    problem = problem_of(town(6, seed=1, loops=1), (200, 400), decisions=[{"pipes": "all", "optional": True}])
    assert cost(problem, 50_000) < 660_000  # 650,000 and 681,000


def test_gradients_size_a_large_gravity_network(problem_of):
    assert cost(problem_of(town(26, loops=0.3)), 4000) < 8_800_000  # 8,332,000 and 9,359,000


def test_a_short_search_sizes_a_pumped_network(problem_of):
    assert cost(problem_of(town(8, pumped=True)), 600, runs=3) < 930_000  # 907,000


def test_later_turns_find_better_flows_in_a_pumped_network(problem_of):
    assert cost(problem_of(town(6, pumped=True)), 3000, runs=3) < 662_000  # 653,000


def test_a_short_renewal_is_trimmed(problem_of):
    assert cost(problem_of(town(7, diameter_mm=150), **RENEWAL), 400) < 177_500  # 173,100


def test_the_fires_that_bind_are_found(problem_of):
    assert cost(problem_of(town(7), loadings=fires("30 L/s")), 3000) < 1_250_000  # 1,195,000


def test_a_small_problem_is_enumerated_and_the_search_then_stops(problem_of):
    problem = problem_of(town(2, loops=1), SIZES_MM[4:])
    scores, result = problem.evaluate(every_design(problem)), pipega.optimize(problem, evaluations=40_000)
    assert result.cost == pytest.approx(scores.cost[scores.feasible].min())
    assert result.runs[0]["evaluations"] < len(scores.cost) < 40_000


def test_screening_makes_enumeration_affordable_among_hundreds_of_scenarios(problem_of):
    problem = problem_of(
        town(5, loops=1, diameter_mm=250, pumped=True),
        decisions=[{"pipes": ["p0", "p5", "p20"], "action": "size"}],
        limits={"min_pressure": "10 m"},
        loadings=fires("20 L/s"),
        bursts=[f"p{k}" for k in range(8, 20)],
    )
    result = pipega.optimize(problem, evaluations=1500)
    assert result.feasible
    assert result.runs[0]["evaluations"] < 1500


def test_a_run_with_more_seconds_repeats_one_with_fewer_and_goes_on(problem_of):
    problem = compiled(problem_of(town(10)))
    short, long = (driver.search(problem, "memetic", Budget(seconds=seconds), 0, 1)[0] for seconds in (0.6, 2.0))
    fewer, more = sorted((short.improvements, long.improvements), key=len)  # whichever a busy machine let go further
    assert len(fewer) > 1
    assert more[: len(fewer)] == fewer


@pytest.mark.parametrize("disagree", [False, True])
def test_the_log_says_when_separate_starts_disagree(problem_of, caplog, monkeypatch, disagree):
    problem = compiled(problem_of(town(4)))
    if disagree:  # only the first start is sound
        restart, calls = GradientSizing.restart, count()
        monkeypatch.setattr(
            GradientSizing, "restart", lambda *call: problem.option_counts - 1 if next(calls) else restart(*call)
        )
    with caplog.at_level(logging.INFO):
        settings = MemeticSettings(without="annealing")  # whose coolings would be sound starts too
        run_search(problem, "memetic", settings, 0, Budget(12_000), watcher=lambda *_: False)
    assert ("not settled" in caplog.text) == disagree
