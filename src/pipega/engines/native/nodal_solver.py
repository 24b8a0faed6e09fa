"""One gravity design at any sizes, listed or not, solved from the flows of the last one.

It works on the junctions' heads, so that the adjoint can go on with its factors.
"""

from collections.abc import Sequence

import numpy as np

from pipega.engines import nodal
from pipega.engines.adjoint import LEAST_SLOPE, SHUT_CONDUCTANCE, Adjoint
from pipega.engines.friction import Friction, area_m2
from pipega.model import measures as m
from pipega.model.loadings import Scenario
from pipega.model.options import Pipes
from pipega.model.results import CLOSED, OPEN, SimulationResults
from pipega.model.system import System

_MAX_ITERATIONS = 40
_FIRST_VELOCITY_MS = 0.3


class NodalSolver:
    def __init__(self, system: System, layout: nodal.Layout) -> None:
        self._system, self._layout = system, layout
        self._flows: dict[Scenario, np.ndarray] = {}
        self.steps = 0  # of Newton's method, over all scenarios

    def solve(self, pipes: Pipes, group: Sequence[Scenario], tolerance_m: float) -> Adjoint:
        """Steady scenarios of one loading, until no pipe's loss is further than this from its drop of head."""
        system, network, layout = self._system, self._system.network, self._layout
        count, junctions = len(group), network.junction_count
        first = next(iter(self._flows.values()), _FIRST_VELOCITY_MS * area_m2(pipes.diameter_m))
        flow = np.array([self._flows.get(scenario, first) for scenario in group])
        is_open, demand = (
            np.tile(pipes.is_open, (count, 1)),
            np.tile(system.loadings[group[0].loading].demand_m3s, (count, 1)),
        )
        for row, scenario in enumerate(group):
            if scenario.outage is not None:
                is_open[row, scenario.outage] = False
            if scenario.hydrant is not None:
                demand[row, scenario.hydrant] += scenario.fire_m3s
        head = np.tile(np.append(np.zeros(junctions), network.source_head_m), (count, 1))
        conductance, friction = np.empty_like(flow), Friction(system, slice(None), pipes.diameter_m, pipes.roughness)
        linear = nodal.Linear(conductance, conductance, np.empty((count, 0)))
        factors = nodal.Factors(np.empty((count, len(layout.pattern.row))), np.empty((count, junctions)))
        rows = np.arange(count)
        for iteration in range(_MAX_ITERATIONS):
            loss, slope = friction.at(flow[rows])
            if iteration:
                heads = head[rows]
                error = np.abs(heads[:, network.ends[0]] - heads[:, network.ends[1]] - loss) * is_open[rows]
                going = (error > tolerance_m + 1e-3 * np.abs(loss)).any(axis=1)
                rows, loss, slope = rows[going], loss[going], slope[going]
                if not len(rows):
                    break
            conductance[rows] = np.where(is_open[rows], 1 / np.maximum(slope, LEAST_SLOPE), SHUT_CONDUCTANCE)
            flow[rows] = (flow[rows] - conductance[rows] * loss) * is_open[rows]
            nodal.balance(layout, linear, rows, demand, flow, head, factors)
            self.steps += len(rows)
        is_finite = np.isfinite(head.sum(axis=1))
        self._flows.update((scenario, flow[row]) for row, scenario in enumerate(group) if is_finite[row])
        state, status = np.where(is_open, np.int8(OPEN), np.int8(CLOSED)), np.where(is_finite, m.SOLVED, m.UNCONVERGED)
        return Adjoint(
            layout, SimulationResults(system, group, pipes, head, flow * is_open, state, status), (linear, factors)
        )
