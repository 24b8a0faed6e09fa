"""The adjoint gradient against finite differences in EPANET."""

import numpy as np
import pytest
from support import VILLAGE, make_problem, random_network, tank_village

from pipega.engines.adjoint import Adjoint, layout_of
from pipega.engines.native.nodal_solver import NodalSolver
from pipega.metrics.pressure import MIN_PRESSURE
from pipega.model.results import ACTIVE

CAPACITY_PER_DIAMETER = 4.871 / 1.852
DAY = [{"name": "day", "period": "24 h"}]
ZONED = VILLAGE.replace("[RESERVOIRS]", " V 15 0\n L 5 4\n M 4 3\n[RESERVOIRS]").replace(
    "[OPTIONS]", " P5 V L 300 80 120\n P6 L M 200 80 120\n P7 007 M 900 40 120\n[VALVES]\n V1 B V 100 {}\n[OPTIONS]"
)


def compare(problem, quantity, terms, step=1e-3, tolerance=0.01):
    """The gradient of `quantity(results)`, whose terms are `terms(adjoint)`, in the existing network."""
    system, scenarios = problem.system, problem.system.scenarios[:1]
    results = problem.reference.solve(system.existing, scenarios)
    adjoint = Adjoint(layout_of(system.network), results)
    pipes, differences = np.flatnonzero(system.network.is_pipe), []
    for pipe in pipes:
        values = []
        for change in (step, -step):
            diameter_m = system.existing.diameter_m * np.exp(change * (np.arange(len(system.network.links)) == pipe))
            values.append(quantity(problem.reference.solve(system.existing._replace(diameter_m=diameter_m), scenarios)))
        differences.append((values[0] - values[1]) / (2 * step))
    gradient = CAPACITY_PER_DIAMETER * adjoint.gradient(list(terms(adjoint)))[pipes]
    assert np.abs(differences).max() > 1e-3
    np.testing.assert_allclose(gradient, differences, atol=tolerance * np.abs(differences).max())
    return results


def compare_margins(problem, kind, elements, **options):
    """A weighed sum of these margins at the last moment."""
    limit = next(limit for limit in problem.system.limits if limit.name == kind)
    elements, weights = np.array(elements), np.linspace(1, 2, len(elements))

    def terms(adjoint):
        last = np.full(len(elements), len(adjoint.results.head_m) - 1)
        return adjoint.slack_terms(limit, last, elements, 0 * elements, weights)

    return compare(problem, lambda m: limit.weight * m.slacks[limit][-1, elements] @ weights, terms, **options)


@pytest.mark.parametrize("seed", range(3))
def test_a_steady_network(tmp_path, seed):
    network = random_network(np.random.default_rng(seed), 9, 5, 1 + seed)
    compare_margins(make_problem(tmp_path, network, decisions=[]), "min_pressure", range(9), tolerance=1e-3)


@pytest.mark.parametrize(("valve", "step"), [("PRV 35", 1e-3), ("FCV 5", 1e-3), ("PSV 35", 1e-4), ("PBV 8", 4e-3)])
def test_an_active_valve(tmp_path, valve, step):
    problem = make_problem(tmp_path, ZONED.format(valve), decisions=[])
    assert compare_margins(problem, "min_pressure", range(6), step=step, tolerance=3e-3).link_state[0, -1] == ACTIVE


def test_an_emitter(tmp_path):
    problem = make_problem(tmp_path, VILLAGE.replace("[OPTIONS]", "[EMITTERS]\n B 1.5\n[OPTIONS]"), decisions=[])
    compare_margins(problem, "min_pressure", range(3), tolerance=2e-3)


@pytest.mark.parametrize("kind", ["tank_refill", "min_pressure"])
@pytest.mark.parametrize("switched", [False, True], ids=["pump always on", "pump switched by the level"])
def test_a_day_with_a_tank(tmp_path, kind, switched):
    problem = make_problem(tmp_path, tank_village(switched), decisions=[], loadings=DAY)
    results = compare_margins(problem, kind, [0] if kind == "tank_refill" else [1, 2], step=0.01, tolerance=0.03)
    assert (results.time_s % 3600).any() == switched


@pytest.mark.parametrize("switched", [False, True])
def test_pumping_energy(tmp_path, switched):
    problem = make_problem(tmp_path, tank_village(switched), decisions=[], loadings=DAY)
    compare(problem, lambda m: m.energy_kwh, lambda adjoint: adjoint.energy_terms(0, 1.0), step=0.03, tolerance=0.03)


@pytest.mark.parametrize("formula", ["H-W", "D-W", "C-M"])
def test_the_nodal_solver_gives_epanets_heads_and_the_same_gradient(tmp_path, formula):
    network = random_network(np.random.default_rng(4), 12, 7, 2, formula, minor_losses=True)
    loadings = [{"name": "fire", "fire_flow": "9 L/s", "hydrants": ["n3", "n8"]}]
    problem = make_problem(tmp_path, network, decisions=[], loadings=loadings, bursts=["p14"])
    system, layout = problem.system, layout_of(problem.system.network)
    own = NodalSolver(system, layout).solve(system.existing, system.scenarios, tolerance_m=1e-7)
    by_epanet = Adjoint(layout, problem.reference.solve(system.existing, system.scenarios))
    np.testing.assert_allclose(own.results.head_m, by_epanet.results.head_m, atol=0.005)
    rows = np.arange(4)
    gradients = [
        a.gradient(list(a.slack_terms(MIN_PRESSURE, rows, rows, 0 * rows, np.ones(4)))) for a in (own, by_epanet)
    ]
    np.testing.assert_allclose(*gradients, atol=0.05 * np.abs(gradients[1]).max())


def test_stiffness_is_the_drop_for_a_flow_pushed_through_a_link(tmp_path):
    problem = make_problem(tmp_path, ZONED.format("PRV 35"), decisions=[])
    network = problem.system.network
    adjoint = Adjoint(layout_of(network), problem.reference.solve(problem.system.existing, problem.system.scenarios))
    starts, ends = (np.eye(len(network.nodes))[nodes][:, : network.junction_count] for nodes in network.ends)
    matrix = (starts - ends).T @ (adjoint.linear.forward.T * starts - adjoint.linear.backward.T * ends)
    expected = np.diag((starts - ends) @ np.linalg.inv(matrix) @ (starts - ends).T)
    np.testing.assert_allclose(adjoint.stiffness[0], expected, rtol=1e-5, atol=1e-6)
