"""Each operator against its definition in the papers."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import DATA, make_problem, random_network, without_short_cuts

from pipega.numerics import chance
from pipega.optimizers.evaluator import Budget
from pipega.optimizers.genetic import memo
from pipega.optimizers.genetic.evolution import valve_graph
from pipega.optimizers.genetic.operators import coding, selection, trees, variation
from pipega.optimizers.registry import preset_settings
from pipega.optimizers.runs import run_search
from pipega.spec.building import load_problem


def stream(seed=0):
    return chance.stream_from(np.random.default_rng(seed))


def frequencies(draw, count, draws=40_000):
    return np.bincount([draw() for _ in range(draws)], minlength=count) / draws


def test_the_generator_is_splitmix64():
    state = np.array([1234567], dtype=np.uint64)
    assert [chance.bits(state) for _ in range(2)] == [6457827717110365317, 3203168211198807973]


@pytest.mark.parametrize("probability", [0.01, 0.3, 1.0])
def test_skipping_ahead_hits_at_the_stated_rate(probability):
    state, trials = stream(), chance.trials(probability)
    assert 1 / (1 + np.mean([chance.misses(state, trials) for _ in range(20_000)])) == pytest.approx(
        probability, rel=0.03
    )


@pytest.mark.parametrize("probability", [1e-7, 0.004, 0.06, 0.5, 0.999])
def test_tabled_skips_are_those_of_the_formula(probability):
    state, parallel, trials = stream(), stream(), chance.trials(probability)
    draws = np.array([int(chance.bits(parallel)) >> 11 for _ in range(30_000)]) * 2.0**-53 + 2.0**-54
    assert [chance.misses(state, trials) for _ in draws] == (np.log(draws) / np.log1p(-probability)).astype(
        int
    ).tolist()


def test_gray_codes_are_those_of_dandys_table_1():
    printed = "0000 0001 0011 0010 0110 0111 0101 0100 1100 1101 1111 1110 1010 1011 1001 1000"
    assert " ".join(f"{coding.encode(coding.GRAY, choice, 16, 4):04b}" for choice in range(16)) == printed


@given(st.integers(1, 1001), st.sampled_from([coding.BINARY, coding.GRAY]))
def test_spare_codes_are_spread_evenly(count, kind):
    width = int(coding.gene_widths("binary", np.array([count]))[0])
    decoded = [coding.decode(kind, code, count, width) for code in range(1 << width)]
    assert len(np.bincount(decoded)) == count
    assert set(np.bincount(decoded)) <= {1, 2}
    assert [decoded[coding.encode(kind, choice, count, width)] for choice in range(count)] == list(range(count))


def test_roulette_follows_the_scaled_fitness():
    totals, wheel, state = np.array([4.0, 2, 3, 8, 5]), np.empty(5), stream()
    selection.power_wheel(totals, 3.0, wheel)
    assert frequencies(lambda: selection.spin(state, wheel), 5) == pytest.approx(totals**-3 / sum(totals**-3), abs=0.01)
    selection.scaled_wheel(totals, wheel)
    assert frequencies(lambda: selection.spin(state, wheel), 5) == pytest.approx((8 - totals) / 18, abs=0.01)


@pytest.mark.parametrize("beta", [1.5, 2.0])
def test_rank_selection_follows_iglesias_equation_3(beta):
    totals, state = np.array([1.0, 2, 30, 400, 5000]), stream()
    expected = np.linspace(beta / 5, (2 - beta) / 5, 5)
    assert frequencies(lambda: selection.tournament(state, totals, beta / 2), 5) == pytest.approx(expected, abs=0.01)


def test_the_best_never_loses_a_replacement_tournament():
    totals, state = np.array([3.0, 1, 2]), stream()
    assert {selection.loser(state, totals) for _ in range(500)} == {0, 2}


@pytest.mark.parametrize(("kind", "cuts", "patterns"), [(variation.ONE_POINT, 1, 7), (variation.TWO_POINT, 2, 21)])
def test_binary_crossover_cuts_between_any_bits(kind, cuts, patterns):
    places, state, seen = np.array([(gene, bit) for gene in (0, 1) for bit in (3, 2, 1, 0)]), stream(), set()
    for _ in range(600):
        first, second = np.array([0, 0]), np.array([15, 15])
        variation.cross(state, kind, coding.BINARY, places, first, second)
        assert (first ^ second == 15).all()
        seen.add(f"{first[0]:04b}{first[1]:04b}")
    assert len(seen) == patterns
    assert {text.count("01") + text.count("10") for text in seen} == {cuts}


def test_uniform_crossover_takes_each_whole_gene_from_either_parent():
    places, state, children = np.array([(gene, 0) for gene in range(70)]), stream(), []
    for _ in range(2000):
        children.append(np.full(70, 5))
        variation.cross(state, variation.UNIFORM, coding.INTEGER, places, children[-1], np.full(70, 10))
    assert set(np.unique(children)) == {5, 10}
    assert np.mean(children, axis=0) == pytest.approx(7.5, abs=0.25)


def test_adjacency_mutation_leans_down_and_stops_at_the_ends():
    state = stream()

    def steps(choice):
        code = coding.encode(coding.GRAY, choice, 16, 4)
        return frequencies(
            lambda: coding.decode(coding.GRAY, variation.step(state, coding.GRAY, code, 16, 4, 0.6, False), 16, 4),
            16,
            10_000,
        )

    assert steps(8)[[7, 9]] == pytest.approx([0.6, 0.4], abs=0.02)
    assert steps(0)[[0, 1]] == pytest.approx([0.6, 0.4], abs=0.02)


@pytest.mark.parametrize("seed", range(8))
def test_every_child_keeps_every_junction_supplied(tmp_path, seed):
    network = random_network(np.random.default_rng(seed), 14, 9, sources=1 + seed % 3)
    pipes = "all" if seed % 2 else [f"p{pipe}" for pipe in range(3, 20)]
    problem = make_problem(tmp_path, network, decisions=[{"pipes": pipes, "action": "close"}])
    graph, state, cap = valve_graph(problem), stream(seed), 3 if seed > 5 else 99
    designs = np.empty((15, len(problem.pipes)), dtype=np.int64)
    trees.populate(state, graph, seed % 4 < 2, cap, designs)
    for _ in range(30):
        assert problem.evaluate(designs).solved.all()
        assert 0 < (designs == 0).sum(axis=1).max() <= cap
        parents, designs = (
            designs,
            trees.recombine(state, graph, seed % 4 < 2, cap, (0.2, 0.5), designs, -np.arange(15.0)),
        )
        assert np.array_equal(designs[0], parents[-1])


def test_without_mutation_a_child_lies_between_its_parents(tmp_path):
    problem = make_problem(
        tmp_path, random_network(np.random.default_rng(0), 14, 9), decisions=[{"pipes": "all", "action": "close"}]
    )
    graph, parents = valve_graph(problem), np.empty((2, len(problem.pipes)), dtype=np.int64)
    trees.populate(stream(), graph, True, 99, parents)
    children = trees.recombine(stream(), graph, True, 99, (0.0, 0.0), np.tile(parents, (50, 1)), np.zeros(100))
    assert (parents.min(axis=0) <= children).all()
    assert (children <= parents.max(axis=0)).all()
    assert len(np.unique(children, axis=0)) > 2


@pytest.mark.parametrize("rate", [0.25, 1.0])
def test_crossover_by_gene_exchanges_each_gene_at_the_rate(rate):
    first, second = np.zeros(20_000, dtype=np.int64), np.ones(20_000, dtype=np.int64)
    variation.cross_by_gene(stream(), rate, first, second)
    assert first.mean() == pytest.approx(rate, abs=0.01)
    assert (first + second == 1).all()


def test_a_step_that_turns_back_always_changes_a_gene_with_a_choice():
    state = stream()

    def reached(choice, count):
        return {variation.step(state, coding.INTEGER, choice, count, 1, 0.5, True) for _ in range(50)}

    assert [reached(choice, 6) for choice in (0, 3, 5)] == [{1}, {2, 4}, {4}]
    assert reached(0, 1) == {0}


def test_a_run_stops_when_it_has_stalled():
    settings = preset_settings("pseudo_genetic", stall_generations=12)
    run = run_search(load_problem(DATA / "two_loop/problem.yaml"), "pseudo_genetic", settings, 0, Budget())
    assert len(run.curve["best"]) - 1 == np.argmin(run.curve["best"]) + 12


def test_a_memo_gives_what_solving_would_and_solves_less():
    generator, solved = np.random.default_rng(0), []

    def solve(designs):
        solved.append(len(designs))
        return designs.T + 0.5

    recalling, batches = memo.Memo(solve, 6, 6), [generator.integers(0, 4, (size, 6)) for size in range(200)]
    for designs in (np.zeros((1, 6), dtype=np.int64), *batches):  # twice as many designs as it has slots
        assert np.array_equal(recalling(designs), designs.T + 0.5)
    assert sum(solved) < 0.7 * sum(map(len, batches))


def record(run):
    sections = (run.feasible_designs, run.near_misses, run.closest)
    return run.improvements, run.evaluations, run.unsolved, run.curve, [feasible.tolist() for feasible in sections]


@pytest.mark.parametrize(
    ("algorithm", "data", "changes"),
    [
        ("pseudo_genetic", "hanoi/problem", {}),
        ("pseudo_genetic", "hanoi/problem", {"population": 7, "elitism": True, "stall_generations": 200}),
        ("pseudo_genetic", "hanoi/reliability", {"population": 9, "generations": 300}),
        ("pseudo_genetic", "stand_in_17/problem", {}),  # many designs cut a junction off
        ("simple_ga", "two_loop/problem", {"population": 2, "crossover_probability": 0.1}),  # most batches are empty
        ("improved_ga", "new_york/dandy", {"population": 31}),
        ("abdel_gawad", "town/problem", {"population": 20}),
        ("evolution_program", "stand_in_17/problem", {}),
    ],
)
def test_the_compiled_evaluator_and_recalling_repeats_change_nothing_in_a_run(monkeypatch, algorithm, data, changes):
    problem, settings = load_problem(DATA / f"{data}.yaml"), preset_settings(algorithm, **changes)
    with problem.solver.direct_call(settings.population) as solver:
        assert solver.kernel_address
    quick = record(run_search(problem, algorithm, settings, 3, Budget(10_001)))
    without_short_cuts(monkeypatch)
    assert record(run_search(problem, algorithm, settings, 3, Budget(10_001))) == quick


def test_a_compiled_run_heeds_the_clock_and_its_watcher():
    problem, settings = load_problem(DATA / "hanoi/problem.yaml"), preset_settings("pseudo_genetic")
    assert run_search(problem, "pseudo_genetic", settings, 0, Budget(10**9, 0.05)).evaluations < 10**9
    assert (
        run_search(problem, "pseudo_genetic", settings, 0, Budget(10**9), watcher=lambda *_: True).evaluations < 10**9
    )
