"""Integer steps: resizing every pipe at once, on a model made from gradients, at a set weight on resilience."""

import numpy as np

from pipega.optimizers.evaluator import head_price, head_scale_m
from pipega.optimizers.pareto.edges import Edges
from pipega.optimizers.pareto.gradients import Gradients, gradients_at
from pipega.optimizers.pareto.messages import best_options
from pipega.optimizers.pareto.scoring import Scorer

_MOST_LABELS = 32
_MULTIPLES, _MISSES = np.array([1, 1 / 3, 3]), 2  # a step tries each of these multiples of the multiplier
_MOST_OUTLETS, _BALANCING_PASSES = 8, 2
_BLEND = (0.003, 0.03)  # of the head to spend: limits within about this of the tightest are guarded with it
_PRICE = 2.0  # of a metre of violation, in multiples of what a metre of head is worth
_STEP_S, _STEP_EDGE_S = 1.2e-3, 4e-6  # on the clock that counts work


class Stepper:
    def __init__(self, scorer: Scorer, edges: Edges, generator: np.random.Generator) -> None:
        self._scorer, self._edges, self._generator = scorer, edges, generator
        system, network = scorer.problem.system, scorer.problem.system.network
        fixed = network.is_pipe & system.existing.is_open
        fixed[edges.pipe] = fixed[edges.parallel] = False
        nodes, bores_m = network.ends[:, fixed].ravel(), np.tile(system.existing.diameter_m[fixed], 2)
        sizes_m = np.unique(np.append(edges.largest_m[edges.largest_m > 0], bores_m))
        self._label_m = np.unique(sizes_m[np.linspace(0, len(sizes_m) - 1, _MOST_LABELS).round().astype(int)])
        self._needs = np.searchsorted(self._label_m, edges.largest_m)
        self._fixed_count = np.bincount(nodes, minlength=len(network.nodes))
        self._fixed_total_m = np.bincount(nodes, bores_m, len(network.nodes)).astype(float)
        self._fixed_needs = np.zeros(len(network.nodes), dtype=np.int64)
        np.maximum.at(self._fixed_needs, nodes, np.searchsorted(self._label_m, bores_m))
        self._rank, self._rows = edges.rank[edges.decision], np.arange(len(edges.pipe))
        self._log_resistance = -edges.ranked.exponent * np.log(np.maximum(edges.capacity, 1e-12))
        self._head_scale_m = head_scale_m(scorer.problem)
        # Where there are several sources, narrow outlets can balance them, and stop one from feeding another.
        is_outlet = (edges.ends >= network.junction_count).any(axis=1) & (len(network.source_head_m) > 1)
        self._outlets = np.unique(edges.decision[is_outlet])
        self._is_outlet = np.isin(edges.decision, self._outlets)

    def widened(self, design: np.ndarray, weight: float, ranks: int, least_rank: int) -> np.ndarray:
        """All but the outlets move by `ranks`, to no less than `least_rank`. Then the outlets are balanced anew."""
        edges, decisions = self._edges, np.arange(len(design))
        rank = np.maximum(edges.rank[decisions, design] + ranks, least_rank)
        wider = edges.by_rank[decisions, np.minimum(rank, edges.ranks - 1)]
        wider[self._outlets] = design[self._outlets]
        return self._balanced(wider, weight)

    def _balanced(self, design: np.ndarray, weight: float) -> np.ndarray:
        """Try every option of each outlet in turn, since gradients cannot see as far as a throttle."""
        edges, price = self._edges, self._price(design, weight)
        for outlet in np.tile(self._generator.permutation(self._outlets)[:_MOST_OUTLETS], _BALANCING_PASSES):
            trials = np.tile(design, (edges.ranks[outlet], 1))
            trials[:, outlet] = edges.by_rank[outlet, : len(trials)]
            design = trials[self._totals(trials, weight, price).argmin()]
        return design

    def _price(self, design: np.ndarray, weight: float) -> float:
        return _PRICE * head_price(self._scorer.problem, float(self._scorer.problem.system.costs(design)) + weight)

    def _totals(self, designs: np.ndarray, weight: float, price: float) -> np.ndarray:
        points = self._scorer.score(designs)
        return points.cost - weight * points.resilience + price * points.violation_m

    def descend(self, design: np.ndarray, weight: float, noise: float = 0.0, most_steps: int = 25) -> np.ndarray:
        """Lower cost - weight * resilience. With `noise`, the first step is perturbed, and is always taken."""
        scorer, misses, price = self._scorer, 0, self._price(design, weight)
        multiplier = price * 10 ** self._generator.uniform(-2, -0.5)  # on the tightest limits
        for _ in range(most_steps):
            best = self._totals(design[None], weight, price)[0]  # counts the solve that the gradients need
            scorer.effort_s += _STEP_S + _STEP_EDGE_S * len(self._rows)
            blend_m = self._head_scale_m * self._generator.uniform(*_BLEND)
            if not (slopes := gradients_at(self._edges, design, scorer.kind, blend_m)):
                break
            multipliers = multiplier * _MULTIPLES[: 1 if noise else None]
            trials = np.array([self._step(design, slopes, weight, price, each, noise) for each in multipliers])
            totals = self._totals(trials, weight, price)
            if noise or totals.min() < best - 1e-9 * weight:
                design, multiplier, misses, noise = (
                    trials[totals.argmin()],
                    min(multipliers[totals.argmin()], price),
                    0,
                    0.0,
                )
            elif (misses := misses + 1) >= _MISSES:
                break
        return design

    def _step(
        self, design: np.ndarray, slopes: Gradients, weight: float, price: float, multiplier: float, noise: float
    ) -> np.ndarray:
        edges, generator, now = self._edges, self._generator, (self._rows, design[self._edges.decision])
        weight *= np.exp(0.1 * generator.standard_normal())
        slope = weight * slopes.resilience - slopes.energy_cost
        if slopes.least_margin_m < 0.05 * self._head_scale_m * generator.random():
            slope = slope + multiplier * slopes.margin_m
        if noise:
            slope = slope * np.exp(self._edge_noise(noise))
        # A pipe on a tree keeps its flow, which is a bend of 1. One on a loop sheds or draws flow, and bends less.
        bend = generator.uniform(0.3, 1.0)
        change = self._log_resistance - self._log_resistance[now][:, None]
        gain = np.minimum(slope, 0)[:, None] * np.expm1(bend * np.minimum(change, 8)) / bend
        gain += np.maximum(slope, 0)[:, None] * np.clip(change, -2, 2) * bend - edges.cost
        gain -= 10 * price * np.clip(slopes.load - 1, 0, 10)
        reach = generator.integers(1, 3 + self._scorer.problem.system.has_defaults * 2)
        allowed = edges.ranked.is_offered[edges.decision] & (np.abs(self._rank - self._rank[now][:, None]) <= reach)
        allowed &= (edges.capacity > 0) == (edges.capacity[now] > 0)[:, None]  # gradients say nothing of a new route
        if generator.random() < 0.5:
            allowed[self._is_outlet] = False
        allowed[now] = True
        if self._scorer.kind == "todini":
            return self._by_decision(np.where(allowed, gain, -np.inf).argmax(axis=1))
        count = self._fixed_count + np.bincount(
            edges.ends.ravel(), np.repeat(edges.count[now], 2), len(self._fixed_count)
        )
        reward, diluted = np.zeros((2, len(count)))
        junctions = slice(len(slopes.share))
        reward[junctions] = weight * slopes.share / np.maximum(count[junctions], 1)
        diluted[junctions] = reward[junctions] * slopes.uniformity  # a further pipe also adds to the mean's divisor
        gain -= diluted[edges.ends].sum(axis=1)[:, None] * edges.count
        tables = (edges.total_m, self._needs, self._label_m, self._fixed_total_m, self._fixed_needs)
        graph = (edges.ends, *edges.at_node, edges.outwards)
        return self._by_decision(best_options(np.where(allowed, gain, -np.inf), reward, *tables, *graph))

    def _edge_noise(self, size: float) -> np.ndarray:
        """By edge, and alike for neighbours, so that whole routes grow or shrink."""
        ends, nodes = self._edges.ends, len(self._fixed_count)
        noise = self._generator.standard_normal(len(ends))
        for _ in range(self._generator.integers(1, 6)):
            noise = np.bincount(ends.ravel(), np.repeat(noise, 2), nodes)[ends].sum(axis=1)
        return size * noise / (np.abs(noise).mean() or 1.0)

    def _by_decision(self, options: np.ndarray) -> np.ndarray:
        """Pipes that must share a size take the middle of those that they would have."""
        edges = self._edges
        rank = np.bincount(edges.decision, self._rank[self._rows, options]) / np.bincount(edges.decision)
        return edges.by_rank[np.arange(len(rank)), rank.round().astype(np.int64)]
