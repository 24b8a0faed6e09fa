"""The options of every decision by what they carry and what they cost, whatever kind of option they are."""

from functools import cached_property

import numpy as np

from pipega.engines.adjoint import layout_of
from pipega.engines.friction import Friction, area_m2, flow_exponent
from pipega.engines.nodal import Layout
from pipega.metrics.pipes import MAX_HEADLOSS, MAX_VELOCITY
from pipega.model.loadings import Loading
from pipega.model.options import Pipes
from pipega.model.results import SimulationResults
from pipega.optimizers.evaluator import is_prohibitive
from pipega.spec.compiled import CompiledProblem

_UNBUILT_SHARE = 0.1  # of the least capacity on offer, which stands for no pipe on a logarithmic scale
_ALL_OPTIONS_UP_TO = 300


class RankedOptions:
    """A *branch* is a decided pipe with its duplicate. Its capacity K gives its flow as K h^(1/n).

    Tables are by [branch or decision, choice], and repeat the last option past the end.
    """

    def __init__(self, problem: CompiledProblem) -> None:
        self.system = system = problem.system
        self.exponent, self.counts = flow_exponent(system), system.option_counts
        self.decision = np.array([each.decision for each in system.interventions])  # by branch
        pipe = np.array([each.pipe for each in system.interventions])
        parallel = np.array([each.parallel or each.pipe for each in system.interventions])
        self.links, self.has_parallel = np.array([pipe, parallel]), pipe != parallel
        # By decision, or -1 where there is none.
        self.default = np.array([-1 if k.options.default is None else k.options.default for k in system.decisions])
        self._choices = np.minimum(np.arange(self.counts.max()), self.counts[:, None] - 1)
        self.link_capacity = np.array([self._capacity(pipe), self._capacity(parallel) * self.has_parallel[:, None]])
        self.branch_capacity = self.link_capacity.sum(axis=0)
        resistance = np.zeros(self._choices.shape)  # a group counts as its pipes end to end
        carries = self.branch_capacity.any(axis=1)
        np.add.at(
            resistance, self.decision[carries], np.maximum(self.branch_capacity[carries], 1e-30) ** -self.exponent
        )
        self.capacity = np.where(
            (resistance > 0) & (resistance < 1e40), np.maximum(resistance, 1e-300) ** (-1 / self.exponent), 0.0
        )
        self.costs = system.cost_table
        self.is_offered = system.is_allowed & ~is_prohibitive(self.costs)

    @cached_property
    def layout(self) -> Layout:
        return layout_of(self.system.network)

    def states(self, links: np.ndarray) -> Pipes:
        return self.system.option_of(links[:, None], self._choices[self.decision])

    def branches_of(self, decisions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each branch of each of these decisions: the decision's place among them, and the branch."""
        branches = np.argsort(self.decision, kind="stable")
        first = np.searchsorted(self.decision[branches], np.arange(len(self.counts) + 1))
        counts = np.diff(first)[decisions]
        place = np.repeat(np.arange(len(decisions)), counts)
        return place, branches[np.arange(len(place)) + (first[decisions] - np.cumsum(counts) + counts)[place]]

    def branch_flow_m3s(self, results: SimulationResults) -> np.ndarray:
        return results.flow_m3s[:, self.links[0]] + results.flow_m3s[:, self.links[1]] * self.has_parallel

    def _capacity(self, links: np.ndarray) -> np.ndarray:
        pipes = self.states(links)
        flow_m3s = area_m2(pipes.diameter_m)  # at 1 m/s, for the laws that are no pure power
        loss_m = Friction(self.system, links[:, None], pipes.diameter_m, pipes.roughness).at(flow_m3s)[0]
        return pipes.is_open * flow_m3s / np.maximum(loss_m, 1e-300) ** (1 / self.exponent)

    @cached_property
    def largest(self) -> np.ndarray:
        """The design that carries most, at a price that is meant."""
        best = np.where(self.is_offered, self.capacity, -1.0)
        return np.where(best == best.max(axis=1, keepdims=True), self.costs, np.inf).argmin(axis=1)

    @property
    def natural_start(self) -> np.ndarray:
        """Each pipe as it is, where that is an option, and otherwise the largest."""
        return np.where(self.default < 0, self.largest, self.default)

    @cached_property
    def level(self) -> np.ndarray:
        """The logarithm of each decision's capacity."""
        least = np.where(self.capacity > 0, self.capacity, np.inf).min(axis=1, keepdims=True)
        return np.log(np.where(self.capacity > 0, self.capacity, _UNBUILT_SHARE * np.where(least < np.inf, least, 1.0)))

    def is_efficient(self, usable: np.ndarray | bool = True) -> np.ndarray:
        """The usable options that carry more than every cheaper one."""
        usable = self.is_offered & usable
        usable = np.where(usable.any(axis=1, keepdims=True), usable, self.is_offered)
        order = np.lexsort((-self.capacity, self.costs), axis=1)
        capacity = np.take_along_axis(np.where(usable, self.capacity, -1.0), order, axis=1)
        before = np.maximum.accumulate(np.hstack([np.full((len(order), 1), -0.5), capacity[:, :-1]]), axis=1)
        is_efficient = np.zeros_like(usable)
        np.put_along_axis(is_efficient, order, capacity > before * (1 + 1e-9), axis=1)
        return is_efficient

    @cached_property
    def is_regular(self) -> np.ndarray:
        """By decision: whether each option is larger and more expensive than the one before."""
        rises = (np.diff(self.capacity, axis=1) > 0) | (self._choices[:, 1:] == self._choices[:, :-1])
        return (self._ranks.sum(axis=1) == self.counts) & rises.all(axis=1)

    @cached_property
    def is_optional(self) -> np.ndarray:
        """By decision: whether it may lay no pipe. Laying even the smallest is then a leap in cost."""
        return np.array([not each.options[0].lays_pipe for each in self.system.decisions])

    @cached_property
    def _ranks(self) -> np.ndarray:
        return self.is_efficient()

    def bears(self, pressure_m: np.ndarray) -> np.ndarray:
        """The options whose ratings allow these pressures by link."""
        usable = np.ones(self._choices.shape, dtype=bool)
        for links in self.links:
            np.logical_and.at(usable, self.decision, self.states(links).rating_m >= pressure_m[links, None])
        return usable

    def most_flow_m3s(self, loading: Loading) -> np.ndarray:
        """By [branch, choice]: what it can carry within the limits on velocity and head loss."""
        most = np.full(self.branch_capacity.shape, np.inf)
        for links, capacity in zip(self.links, self.link_capacity, strict=True):
            pipes, length_m = self.states(links), self.system.network.length_m[links, None]
            for limit in loading.constraints.keys() & {MAX_VELOCITY, MAX_HEADLOSS}:
                constraint = loading.constraints[limit]
                applies = (capacity > 0) & (pipes.is_new | (not constraint.new_pipes_only))
                bound, carried = constraint.bound[links, None], np.where(applies, capacity, 1.0)
                if limit == MAX_VELOCITY:
                    own = bound * area_m2(pipes.diameter_m)
                else:
                    own = carried * (bound * length_m) ** (1 / self.exponent)
                most = np.minimum(
                    most, np.where(applies, own * np.maximum(self.branch_capacity / carried, 1.0), np.inf)
                )
        return most

    def changes(self, design: np.ndarray, *usable: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The decisions and choices worth trying: the options on either side; and where these are in no simple
        order, the nearest efficient ones too, among all options and among each set of `usable` ones."""
        every, choice = np.arange(len(design)), np.arange(self.costs.shape[1])
        near, odd = np.abs(choice - design[:, None]) == 1, ~self.is_regular
        if odd.any():
            near[odd] |= self.counts[odd].sum() <= _ALL_OPTIONS_UP_TO
            for is_efficient in (self._ranks, *map(self.is_efficient, usable)):
                rank = np.where(is_efficient, self.costs, np.inf).argsort(axis=1, kind="stable").argsort(axis=1)
                here = (is_efficient & (self.costs < self.costs[every, design, None])).sum(axis=1, keepdims=True)
                # A first step up from a pipe that is kept may have to be a long one.
                reach = np.where(design == self.default, 8, 2)[:, None]
                near[odd] |= (is_efficient & ((np.abs(rank - here) <= reach) | (rank == 0)))[odd]
        near[self.is_optional, :3] = True
        near &= self.is_offered
        near[every, design] = False
        decision, choice = np.nonzero(near)
        return decision, choice
