"""How slacks and pumping respond to every pipe at once, for one linear solve a moment, on either engine."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pipega.engines import nodal
from pipega.engines.friction import Friction
from pipega.model.constraints import Limit
from pipega.model.loadings import Scenario
from pipega.model.options import Pipes
from pipega.model.results import ACTIVE, OPEN, SimulationResults
from pipega.network.model import Network

LEAST_SLOPE, SHUT_CONDUCTANCE = 1e-3, 1e-9  # in m per m³/s, and its inverse; a pipe with no flow has no slope
_PINNED = 1e5  # the conductance that stands for a valve holding a head
_NO_FACTORS = nodal.Factors(np.empty((0, 0)), np.empty((0, 0)))


class Terms(NamedTuple):
    """Parts of quantities: each is `value` times a head, a flow or a step's length, numbered as in `nodal.Weights`."""

    moment: np.ndarray
    quantity: np.ndarray
    on: np.ndarray
    value: np.ndarray


# For one design at any diameters, in one group of scenarios: its linear model, and the effort beyond an evaluation's.
Lineariser = Callable[[Pipes, Sequence[Scenario]], tuple["Adjoint", float]]
LINEARISING_S = 5e-4  # the effort of one call, whatever the network's size
LINK_STEP_S = 1.2e-7  # and of each link, in one linear solve


def layout_of(network: Network) -> nodal.Layout:
    return nodal.lay_out(network.junction_count, len(network.nodes), network.ends)


class Adjoint:
    """The linear model of one design's solved moments."""

    def __init__(
        self, layout: nodal.Layout, results: SimulationResults, solved: tuple[nodal.Linear, nodal.Factors] | None = None
    ) -> None:
        """`solved` is what a solver already has at hand."""
        self._layout, self.results, self._network = layout, results, results.system.network
        self.linear, self._factors = solved or (_linearised(results), _NO_FACTORS)

    def slack_terms(
        self, limit: Limit, moment: np.ndarray, element: np.ndarray, quantity: np.ndarray, weight: np.ndarray
    ) -> Iterator[Terms]:
        """Those of these slacks in metres, each weighed and added to its quantity. A pipe's own size is held still."""
        assert limit.metric.slopes
        parts = limit.metric.slopes(self.results, moment, element, weight * limit.sign * limit.weight)
        return (Terms(moment, quantity, on, value) for on, value in parts)

    def energy_terms(self, quantity: int, weight: float) -> Iterator[Terms]:
        """Those of a period's billed kWh, with each pump's efficiency held still."""
        network, results = self._network, self.results
        assert results.power_kw is not None
        step, pump = np.nonzero(results.power_kw)
        link, rate = network.pump_links[pump], weight * results.power_kw[step, pump] * results.tariff[step, pump] / 3600
        used, lift_m = rate * results.step_s[step], -results.drop_m[step, link]
        per_head = used / np.where(np.abs(lift_m) > 1e-6, lift_m, np.inf)
        for on, value in (
            (len(network.nodes) + link, used / results.flow_m3s[step, link]),
            (network.ends[1, link], per_head),
            (network.ends[0, link], -per_head),
            (np.full(len(step), len(network.nodes) + len(network.links)), rate),
        ):
            yield Terms(step, np.full(len(step), quantity), on, value)

    def effects(
        self, terms: list[Terms], quantities: int, links: np.ndarray, pushed: np.ndarray, only: int | None = None
    ) -> np.ndarray:
        """By [push, quantity]: what comes of extra flows by [moment, push] through these links.

        With `only`, all terms are of that steady moment, and `pushed` is for it alone.
        """
        effect = np.zeros((len(links), quantities))
        if not terms:
            return effect
        moment, quantity, on, value = map(np.concatenate, zip(*terms, strict=True))
        part = slice(None) if only is None else slice(only, only + 1)
        order = np.argsort(moment, kind="stable")
        first = np.searchsorted(moment[order] - (only or 0), np.arange(len(pushed) + 1))
        weights = nodal.Weights(first, quantity[order], on[order], value[order])
        linear, factors = (
            nodal.Linear(*(v[part] for v in self.linear)),
            nodal.Factors(*(v[part] for v in self._factors)),
        )
        nodal.pull_back(
            self._layout, linear, factors, self._storage, weights, links, np.ascontiguousarray(pushed), effect
        )
        return effect

    def gradient(self, terms: list[Terms]) -> np.ndarray:
        """Of one quantity, against the logarithm of each pipe's capacity: its flow at a given loss of head."""
        return self.effects(terms, 1, np.arange(len(self._network.links)), self.results.flow_m3s)[:, 0]

    @cached_property
    def stiffness(self) -> np.ndarray:
        return nodal.stiffness(self._layout, self.linear)

    @cached_property
    def _storage(self) -> nodal.Storage:
        results, operation = self.results, self._network.operation
        if results.time_s is None or not operation.tanks:
            none = np.empty((0, 0))
            return nodal.Storage(np.empty(0, np.int64), np.empty(0), np.empty(0, np.int64), none, none, none > 0)
        head_m, inflow = results.tank_head_m, np.ascontiguousarray(results.tank_inflow_m3s)
        area_m2 = np.column_stack([tank.area_m2(head_m[:, k]) for k, tank in enumerate(operation.tanks)])
        ended_by = np.where(results.step_s == operation.step_s, nodal.BY_LENGTH, nodal.BY_CLOCK)
        next_m, spills = np.vstack([head_m[1:], head_m[-1:]]), np.zeros(head_m.shape, dtype=bool)
        for k, tank in enumerate(operation.tanks):
            # Running dry is left out, or a dry tank's level would seem to depend on nothing.
            gaps_m = np.abs(next_m[:, k, None] - tank.switch_heads_m[1:]).min(axis=1)
            moved = np.abs(next_m[:, k] - head_m[:, k]) > 1e-9
            reaches = (
                moved & (gaps_m * area_m2[:, k] < 1.5 * np.abs(inflow[:, k])) & (results.step_s < operation.step_s)
            )
            ended_by[reaches] = k
            spills[:, k] = (
                ~reaches & (next_m[:, k] >= tank.max_head_m - 1e-9) & (inflow[:, k] > 0) & (results.step_s > 0)
            )
        return nodal.Storage(self._network.tank_nodes, results.step_s, ended_by, inflow, area_m2, spills)


def _linearised(results: SimulationResults) -> nodal.Linear:
    network, flow, state = results.system.network, results.flow_m3s, results.link_state
    slope = Friction(results.system, slice(None), results.pipes.diameter_m, results.pipes.roughness).at(flow)[1]
    others = np.flatnonzero(~network.is_pipe)
    secant = np.abs(results.drop_m[:, others]) / np.maximum(np.abs(flow[:, others]), 1e-9)
    slope[:, others] = 2 * secant  # an open valve loses head as the square of its flow
    for column, pump in enumerate(network.operation.pumps):
        if len(pump.flow_m3s):
            assert results.speed is not None
            speed = np.maximum(results.speed[:, column], 1e-3)
            piece = np.clip(np.searchsorted(pump.flow_m3s, flow[:, pump.link] / speed) - 1, 0, len(pump.flow_m3s) - 2)
            slope[:, pump.link] = -speed * (np.diff(pump.head_m) / np.diff(pump.flow_m3s))[piece]
        else:  # at constant power, head times flow is fixed
            slope[:, pump.link] /= 2
    forward = np.where(state >= OPEN, 1 / np.maximum(slope, LEAST_SLOPE), SHUT_CONDUCTANCE)
    backward = forward.copy()
    for link in others.tolist():
        if held := _ACTIVE_VALVES.get(network.links[link].valve_type):
            forward[state[:, link] == ACTIVE, link], backward[state[:, link] == ACTIVE, link] = held
    return nodal.Linear(np.ascontiguousarray(forward), np.ascontiguousarray(backward), _outflow_slope(results))


_ACTIVE_VALVES = {
    "PRV": (SHUT_CONDUCTANCE, _PINNED),
    "PSV": (_PINNED, SHUT_CONDUCTANCE),
    "PBV": (_PINNED, _PINNED),
    "FCV": (SHUT_CONDUCTANCE, SHUT_CONDUCTANCE),
}


def _outflow_slope(results: SimulationResults) -> np.ndarray:
    """That of emitters and leaks. Demand that depends on pressure is taken as fixed, as it is in a feasible design."""
    network = results.system.network
    if not network.outflow_exponent or results.outflow_m3s is None:
        return np.empty((len(results.head_m), 0))
    pressure_m = np.maximum(np.abs(results.junction_head_m - network.elevation_m), 1.0)
    return np.ascontiguousarray(network.outflow_exponent * np.abs(results.outflow_m3s) / pressure_m)
