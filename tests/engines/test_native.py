"""The native solver against EPANET."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import DATA, EPYT, VILLAGE, make_problem, random_designs, random_network, stock, write

from pipega.engines.extended.engine import ExtendedEngine
from pipega.engines.native import dispatch, sparsity
from pipega.engines.native.kernels.batch import evaluate_batch
from pipega.engines.native.linear_theory import LinearTheory
from pipega.model import measures as m
from pipega.network.graph import adjacency, breadth_first, loop_edges
from pipega.numerics.threads import set_threads
from pipega.spec.building import load_problem
from pipega.spec.designs import design_inp

SIZES = "diameter_mm,cost_per_m\n40,1\n80,2\n150,4\n400,9\n"


def assert_agrees_with_epanet(problem, designs, share=1e-5):
    """Within 1 mm, or this share of the head loss where that is larger."""
    (own, state), (by_epanet, reference) = problem.simulate(designs), problem.confirm(designs)
    assert problem.engine == "native"
    assert m.UNCONVERGED not in state.status
    assert ((state.status == m.CUT_OFF) == (reference.status == m.CUT_OFF)).all()
    solved = reference.status == m.SOLVED
    assert solved.any()
    loss = problem.system.network.source_head_m.max() - reference.head_m[solved]
    assert (np.abs(state.head_m - reference.head_m)[solved] <= np.maximum(1e-3, share * loss)).all()
    np.testing.assert_allclose(state.velocity_ms[solved], reference.velocity_ms[solved], atol=3e-3, rtol=1e-4)
    rows = [m.COST, m.MAX_DEFICIT, m.WORST_VIOLATIONS, m.TOTAL_VIOLATION, m.EXCESS_PRESSURE]
    np.testing.assert_allclose(own[rows][:, solved], by_epanet[rows][:, solved], rtol=1e-3, atol=0.05)
    assert np.abs(own[m.VIOLATION_COUNT] - by_epanet[m.VIOLATION_COUNT])[solved].max() <= 1


@pytest.mark.parametrize("seed", range(45))
def test_random_networks_agree_with_epanet(tmp_path, seed):
    rng = np.random.default_rng(seed)
    junctions, loops = rng.integers(2, 14), rng.integers(2, 9)
    network = random_network(
        rng,
        junctions,
        loops,
        1 + seed % 4,
        ["H-W", "D-W", "C-M"][seed % 3],
        ["LPS", "GPM"][seed % 2],
        seed % 5 == 0,
        seed % 7 == 0,
    )
    decisions = [
        {"pipes": ["p0", "p1"], "action": "size"},
        {"pipes": [f"p{junctions + seed % 4}"], "action": "size", "optional": True},
        {"pipes": [f"p{junctions + seed % 4 + 1}"], "action": "duplicate"},
    ]
    problem = make_problem(
        tmp_path,
        network,
        SIZES,
        decisions=decisions,
        limits={"min_pressure": "25 m", "max_pressure": "45 m", "min_velocity": "0.1 m/s", "max_velocity": "1.5 m/s"},
        loadings=[{"name": "night", "demand_multiplier": 0.1}, {"name": "peak", "demand_multiplier": 1.7}],
        bursts="loops" if seed % 4 == 1 else None,
    )
    # In a pipe with no flow EPANET rounds by about 1e-8 m³/s, which shows in a starved pipe upstream.
    assert_agrees_with_epanet(problem, random_designs(problem, 24, seed), share=2e-5)


@pytest.mark.parametrize("name", ["Hanoi", "foss_poly_1", "Balerma", "ZJ", "KL"])
def test_public_networks_agree_with_epanet(tmp_path, name):
    problem = make_problem(tmp_path, (EPYT / "asce-tf-wdst" / f"{name}.inp").read_bytes(), SIZES.replace("40,", "60,"))
    assert_agrees_with_epanet(problem, random_designs(problem, 12))


def test_a_dense_network_uses_every_kind_of_update_and_agrees(tmp_path):
    problem = make_problem(tmp_path, random_network(np.random.default_rng(1), 120, 200, 2), SIZES)
    assert set(problem.solver.plan.factor.update_targets) == {1, 2}
    assert set(problem.solver.plan.factor.update_width) == {1, 2, 3, 4}
    assert problem.solver.plan.law.uses_chords
    assert_agrees_with_epanet(problem, random_designs(problem, 20))


@pytest.mark.parametrize("units", ["CFS", "GPM", "MGD", "IMGD", "AFD", "LPS", "LPM", "MLD", "CMH", "CMD", "CMS"])
def test_every_flow_unit_gives_the_heads_of_stock_epanet(tmp_path, units):
    problem = make_problem(tmp_path, VILLAGE.replace("LPS", units), "diameter_in,cost_per_ft\n1,1\n12,2\n60,3\n")
    for design in np.array([[0] * 4, [1] * 4, [2, 1, 2, 1]]):
        heads = problem.simulate(design[None])[1].head_m[0, 0] / problem.length_m
        expected = np.array(list(stock(write(tmp_path, "design.inp", design_inp(problem, design))).values()))
        np.testing.assert_allclose(71.5 - heads, 71.5 - expected, rtol=1e-6, atol=1e-5)


@pytest.mark.parametrize("name", ["hanoi/reliability", "new_york/abdel_gawad", "stand_in_47/problem"])
def test_a_result_does_not_depend_on_its_batch(name):
    problem = load_problem(DATA / f"{name}.yaml")
    designs = random_designs(problem, 53)
    if not problem.objective.is_cost:
        designs |= random_designs(problem, 53, 1) | random_designs(problem, 53, 2) | random_designs(problem, 53, 3)
    together, order = problem.measure(designs), np.random.default_rng(0).permutation(53)
    assert np.array_equal(np.hstack([problem.measure(design[None]) for design in designs]), together)
    assert np.array_equal(problem.measure(designs[order]), together[:, order])


def test_nor_does_it_where_steps_use_chords(tmp_path):
    problem = make_problem(tmp_path, random_network(np.random.default_rng(1), 120, 200, 2), SIZES)
    assert problem.solver.plan.law.uses_chords
    designs = random_designs(problem, 40)
    assert np.array_equal(np.hstack([problem.measure(design[None]) for design in designs]), problem.measure(designs))


FIRES = [{"name": "day"}, {"name": "fire", "demand_multiplier": 0.5, "fire_flow": "9 L/s"}]


def looped_problem(folder, kind):
    """With fires, and either bursts and a pipe that can cut a junction off, or mixed precision."""
    network = random_network(np.random.default_rng(2), 30, 36 if kind == "mixed precision" else 14, 2)
    keys = {"loadings": FIRES, "limits": {"min_pressure": "25 m", "max_velocity": "1.5 m/s"}}
    if kind == "bursts":
        keys |= {"bursts": ["p31", "p32", "p33"], "decisions": [{"pipes": "all", "optional": True}]}
    problem = make_problem(folder, network, SIZES, verify="as_written", **keys)
    assert problem.solver.plan.law.mixed_precision == (kind == "mixed precision")
    return problem


@pytest.fixture
def eager_threads(monkeypatch):
    monkeypatch.setattr(dispatch, "_WORTH_A_THREAD", 1)
    yield
    set_threads(None)


@pytest.mark.parametrize("kind", ["mixed precision", "bursts"])
def test_every_division_between_lanes_and_threads_gives_the_same_bits(tmp_path, eager_threads, kind):
    problem = looped_problem(tmp_path, kind)
    engine, designs = problem.solver, random_designs(problem, 37)
    set_threads(1)
    (measures, state), index = engine.simulate(designs), engine.measure_resilience(designs, "network")[1]
    assert set(measures[m.STATUS]) == ({m.SOLVED} if kind == "mixed precision" else {m.SOLVED, m.CUT_OFF})
    for threads in (1, 2, 5):
        set_threads(threads)
        for part in (slice(0, 1), slice(1, 3), slice(3, 10), slice(None)):
            assert np.array_equal(engine.measure(designs[part]), measures[:, part])
            assert np.array_equal(engine.simulate(designs[part])[1].head_m, state.head_m[part])
            assert np.array_equal(engine.measure_resilience(designs[part], "network")[1], index[part])
    for place, scenario in enumerate(problem.system.scenarios):
        assert np.array_equal(engine.results(designs[5], [scenario]).junction_head_m[0], state.head_m[5, place])


def test_several_threads_may_evaluate_at_once(tmp_path, eager_threads):
    problem = looped_problem(tmp_path, "mixed precision")
    batches = [random_designs(problem, 1 + seed % 20, seed) for seed in range(40)]
    with ThreadPoolExecutor(4) as callers:
        together = list(callers.map(problem.measure, batches))
    assert all(np.array_equal(found, problem.measure(batch)) for found, batch in zip(together, batches, strict=True))


@pytest.mark.parametrize("choice", [-1, 4, -(2**63), 2**63 - 1])
def test_a_choice_out_of_range_is_refused_on_any_thread(tmp_path, eager_threads, choice):
    problem = looped_problem(tmp_path, "mixed precision")
    designs = random_designs(problem, 70)
    designs[66, 3] = choice
    set_threads(3)
    with pytest.raises(ValueError, match=f"design 66 has choice {choice} for decision 3"):
        problem.evaluate(designs)


def test_a_design_that_single_precision_cannot_solve_is_solved_in_double(tmp_path):
    problem = make_problem(
        tmp_path, random_network(np.random.default_rng(2), 30, 36, 2, "D-W"), SIZES + "6,0.5\n2000,99\n"
    )
    designs = random_designs(problem, 40)  # a pipe of 6 mm has 1e12 times the resistance of one of 2 m
    designs[::2] = np.maximum(designs[::2], 2)
    together = problem.measure(designs)
    assert problem.solver.plan.law.mixed_precision
    assert (together[m.STATUS] == m.SOLVED).all()
    assert np.array_equal(np.hstack([problem.measure(design[None]) for design in designs]), together)
    in_double = dispatch.Dispatcher(
        problem.solver.plan._replace(law=problem.solver.plan.law._replace(mixed_precision=False)), None
    )
    np.testing.assert_allclose(
        together, in_double.evaluate(designs, problem.solver.every_scenario), rtol=1e-6, atol=1e-4
    )


def test_problems_that_differ_only_in_their_limits_and_decisions_share_a_kernel(tmp_path):
    make_problem(tmp_path).solver.compile()
    compiled = len(evaluate_batch.signatures)
    for name in ("hanoi/reliability", "new_york/abdel_gawad", "two_loop/problem"):
        problem = load_problem(DATA / f"{name}.yaml")
        for count in (0, 1, 20):
            problem.evaluate(random_designs(problem, count))
        problem.simulate(random_designs(problem, 1))
        problem.solver.measure_resilience(random_designs(problem, 1), "network")
    assert len(evaluate_batch.signatures) == compiled


def resilience_by_formula(problem, design, kind):
    system, network = problem.system, problem.system.network
    state, pipes = problem.confirm(design[None])[1], system.pipes_of(design)
    junctions, ends = network.junction_count, np.array([(link.start, link.end) for link in network.links])
    meeting = [pipes.diameter_m[(ends == junction).any(axis=1) & pipes.is_open] for junction in range(junctions)]
    weight = np.array([sizes.mean() / sizes.max() if kind == "network" else 1.0 for sizes in meeting])
    source_head_m, indices = np.concatenate([np.zeros(junctions), network.source_head_m]), []
    for scenario, head_m, flow_m3s in zip(system.scenarios, state.head_m[0], state.flow_m3s[0], strict=True):
        loading = system.loadings[scenario.loading]
        demand = loading.demand_m3s + scenario.fire_m3s * (np.arange(junctions) == scenario.hydrant)
        least_m = np.where(np.isfinite(loading.min_head_m), loading.min_head_m, network.elevation_m)
        given = flow_m3s @ (source_head_m[ends[:, 0]] - source_head_m[ends[:, 1]])
        given, demand = given - np.minimum(demand, 0) @ head_m, np.maximum(demand, 0)  # an inflow is a source
        if scenario.outage is None:
            indices.append(weight * demand @ (head_m - least_m) / (given - demand @ least_m))
    return min(indices)


@pytest.mark.parametrize("kind", ["network", "todini"])
@pytest.mark.parametrize("seed", range(4))
def test_resilience_is_the_formula_on_epanets_heads_and_flows(tmp_path, seed, kind):
    problem = make_problem(
        tmp_path,
        random_network(np.random.default_rng(seed), 9, 6, 1 + seed % 3, closed=seed % 2).replace(
            " 0.020\n", " -1\n" if seed == 1 else " 0\n"
        ),
        SIZES.replace("40,1\n", ""),
        decisions=[
            {"pipes": ["p0", "p1", "p2", "p3"]},
            {"pipes": ["p12"], "optional": True},
            {"pipes": ["p4", "p11"], "action": "duplicate"},
        ],
        limits={"min_pressure": "12 m", "junctions": "with_demand"},
        loadings=[{"name": "day"}, {"name": "peak", "demand_multiplier": 1.3}, *FIRES[1 : seed // 2 * 2]],
        bursts="loops" if seed == 2 else None,
        verify="as_written",
    )
    designs = random_designs(problem, 11, seed)
    measures, index = problem.solver.measure_resilience(designs, kind)
    solved = measures[m.STATUS] == m.SOLVED
    assert np.array_equal(measures, problem.measure(designs))
    assert solved.sum() > 2
    assert (index[~solved] == -np.inf).all()
    expected = [resilience_by_formula(problem, design, kind) for design in designs[solved]]
    np.testing.assert_allclose(index[solved], expected, rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("demand", ["3.5", "0"])
def test_a_design_that_cuts_a_junction_off_is_infeasible_and_finite(tmp_path, demand):
    network = VILLAGE.replace("18.5  3.5", f"18.5 {demand}")
    problem = make_problem(tmp_path, network, decisions=[{"pipes": ["P3", "7"], "optional": True}])
    designs = np.array([[0, 0], [0, 4], [4, 0]])
    scores = problem.evaluate(designs)
    assert scores.solved.tolist() == scores.feasible.tolist() == [False, True, True]
    assert np.isfinite(scores.max_deficit).all()
    assert problem.confirm(designs)[1].status.tolist() == [m.CUT_OFF, m.SOLVED, m.SOLVED]


def test_a_design_that_does_not_converge_is_infeasible_and_spares_its_neighbours(tmp_path):
    problem = make_problem(tmp_path)
    problem.solver.plan.options.cost_and_resistance[problem.solver.plan.options.start[1], 1] = np.nan
    scores = problem.evaluate([[3, 0, 3, 3], [3, 3, 3, 3]])
    assert scores.solved.tolist() == scores.feasible.tolist() == [False, True]
    assert np.isfinite([scores.max_deficit, scores.excess_pressure]).all()


def test_a_network_too_dense_for_loops_goes_to_the_nodal_method_and_then_to_epanet(tmp_path, monkeypatch):
    monkeypatch.setattr(sparsity, "MAX_FACTOR_ENTRIES", 10)
    network = random_network(np.random.default_rng(1), 20, 30)
    assert isinstance(make_problem(tmp_path, network).solver, ExtendedEngine)
    monkeypatch.setattr("pipega.engines.extended.elimination._MOST_FILLS", 10)
    assert make_problem(tmp_path, network).engine == "epanet"


def test_the_state_at_time_0_is_epanets(tmp_path):
    extra = """[DEMANDS]
 B 2 day
 B 3
[PATTERNS]
 1 0.5 1.5
 day 9 2
 level 1 1.1
[CONTROLS]
 LINK 7 CLOSED AT TIME 0
[TIMES]
 Pattern Start 1:00
[OPTIONS]
 Demand Multiplier 1.2"""
    problem = make_problem(tmp_path, VILLAGE.replace("[OPTIONS]", extra).replace("71.5", "71.5 level"), decisions=[])
    heads = problem.simulate(np.zeros((1, 0), dtype=np.int64))[1].head_m[0, 0]
    assert problem.engine == "native"
    np.testing.assert_allclose(heads, list(stock(tmp_path / "network.inp").values()), atol=1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_linear_theory_agrees_with_epanet(tmp_path, seed):
    formula = ["H-W", "C-M"][seed % 2]
    network = random_network(np.random.default_rng(seed), 10, 6, 1 + seed % 3, formula, minor_losses=True)
    network = network.replace(" 80.000 ", " 150 ")  # in a starved pipe, the leak through EPANET's shut ones shows
    problem = make_problem(tmp_path, network, decisions=[{"pipes": "all", "action": "close"}])
    designs = random_designs(problem, 60, seed) | random_designs(problem, 60, 99)
    designs = designs[problem.evaluate(designs).solved]
    solver, reference = LinearTheory(problem.system), problem.confirm(designs)[1].head_m[:, 0]
    (exact, _), (rough, iterations) = solver.heads_m(designs, 200, 1e-10), solver.heads_m(designs, 2, 1e-10)
    assert np.abs(exact - reference).max() < 1e-3 < np.abs(rough - reference).max()
    assert iterations.max() == 2


@pytest.mark.parametrize("seed", range(20))
def test_loop_edges_are_those_whose_loss_cuts_nothing_off(seed):
    rng = np.random.default_rng(seed)
    edges = [(node, int(rng.integers(node))) for node in range(1, 15)] + [
        tuple(rng.integers(15, size=2)) for _ in range(4)
    ]
    indices = set(range(len(edges)))
    expected = {edge for edge in indices if len(breadth_first(adjacency(15, edges, indices - {edge}), 0)) == 15}
    assert loop_edges(adjacency(15, edges, indices), 0) == expected
