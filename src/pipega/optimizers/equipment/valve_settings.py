"""The best settings for given pressure-reducing valves, by sequential linear programming.

Slopes are differences between runs in one block of lanes. Where nothing is carried from hour to hour, the bands of the
day are separate problems, and one run gives a valve's slopes in all of them.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pipega.metrics.pressure import MIN_PRESSURE, PRESSURE
from pipega.model import measures as m
from pipega.model.loadings import HOUR_S
from pipega.model.objectives import EXCESS_PRESSURE, LEAKAGE
from pipega.model.pressure_valves import pressure_valves, valves_of
from pipega.model.results import ACTIVE, OPEN, SimulationResults
from pipega.model.violations import by_loading, in_metres
from pipega.network.units import DAY_S
from pipega.numerics.highs import Program
from pipega.optimizers.screening import Screen
from pipega.spec.equipping import equipped

_FIRST_REACH_M, _GROWTH = 12.0, 1.5  # the most that a setting moves in one step. It halves when that turns back
_PROBE_SHARE, _PROBES_M = 0.05, (0.02, 0.3)  # of the reach; and the least and the most
_STEPS, _CLOSING_STEPS = 30, 6  # the most; and how many of them only shorten the reach, to end within the limits
_HOPE = 3.0  # times the gain that a step promises, which is taken for all that is left to gain
_NO_GAIN = 1e-5  # of the value
_PENALTY = 30.0  # for a metre of violation, in metres of average pressure
_FAR_M, _NO_SLOPE = 1e3, 1e-4
_ROW_PASSES = 6
_NEIGHBOURS, _POLISHES = 31, 6
_SPARE_M = 1.0  # how far beyond acting a valve is set, while it is to stay shut or open
_LOOK_S, _LOOK_VALUE_S, _PROGRAM_S = 4e-4, 2e-8, 1e-3  # the effort on a run's results, and each of them; and on a step


class Tuned(NamedTuple):
    violation_m: float
    value: float  # of the objective; or where that is cost, the average pressure
    design: np.ndarray


class _Look(NamedTuple):
    """One design. The unknowns are by [block, column], and blocks do not affect each other."""

    value: np.ndarray  # by block
    slack_m: np.ndarray  # by row: a limit at an element, through an hour or in a steady state
    block: np.ndarray  # of each row
    violation_m: np.ndarray  # by block
    acts: np.ndarray  # by unknown: whether its valve ever holds its setting
    passes: np.ndarray  # or is ever wide open
    lowest_m: np.ndarray  # the pressure at its outlet
    highest_m: np.ndarray


class Tuner:
    """For the valves of one design. If `is_tied`, each valve has one setting wherever more would take more runs."""

    def __init__(self, screen: Screen, design: np.ndarray, is_tied: bool, margin_m: float = 0.0) -> None:
        self._screen, self._design, self._margin_m = screen, design, margin_m
        self._system = system = equipped(screen.evaluator.problem.system, design, is_final=False)
        self._valves = valves = valves_of(system, design)
        bandings = {valve.owner.starts_s for valve in valves}
        self._is_split = len(bandings) == 1 and not system.existing_network.operation.has_memory
        self._unknowns, first = [], 0  # by valve: a flat index for each band
        for number, valve in enumerate(valves):
            bands = np.arange(len(valve.decisions))
            own = bands * len(valves) + number if self._is_split else first + bands * (not is_tied)
            self._unknowns.append(own)
            first = own[-1] + 1
        self._shape = (len(valves[0].decisions), len(valves)) if self._is_split else (1, first)
        scale = next(iter(pressure_valves(system))).scale
        self._step_m, self._top = scale.step_m, scale.count - 1

    def _with(self, settings: np.ndarray) -> np.ndarray:
        """Designs, from choices by [design, block, column]."""
        designs, flat = np.tile(self._design, (len(settings), 1)), settings.reshape(len(settings), -1)
        for valve, unknowns in zip(self._valves, self._unknowns, strict=True):
            designs[:, valve.decisions] = flat[:, unknowns]
        return designs

    def _looks(self, settings: np.ndarray) -> list[_Look]:
        screen, designs = self._screen, self._with(settings)
        screen.evaluator.spend(len(designs))
        solver, groups = screen.evaluator.problem.solver, by_loading(self._system, screen.active)
        runs = zip(*(solver.each_design(designs, group) for group in groups), strict=True)
        return [self._look(each) for each in runs]

    def _look(self, runs: tuple[SimulationResults, ...]) -> _Look:
        network, size = self._system.network, self._shape[0] * self._shape[1]
        value, slacks, blocks = np.zeros(self._shape[0]), [], []
        acts, passes, lowest_m, highest_m = (
            np.zeros(size),
            np.zeros(size),
            np.full(size, np.inf),
            np.full(size, -np.inf),
        )
        outlets = [network.links[valve.link].end for valve in self._valves]
        for results in runs:
            for limit in (limit for limit in results.slacks if limit.metric == PRESSURE):
                results.slacks[limit][:, outlets] += self._margin_m  # a pressure that a valve holds needs none
            when_s, slack_m = np.nan_to_num(results.when_s, nan=results.loading.at_s), in_metres(results.slacks)
            self._screen.charge(_LOOK_S + _LOOK_VALUE_S * slack_m.size)
            value += np.bincount(self._block_at(when_s), self._values(results), len(value))
            for valve, unknowns, outlet in zip(self._valves, self._unknowns, outlets, strict=True):
                unknown = unknowns[valve.owner.band_at(when_s)]
                pressure_m, state = results.head_m[:, outlet] - network.elevation_m[outlet], results.link_state
                acts += np.bincount(unknown, state[:, valve.link] == ACTIVE, size)
                passes += np.bincount(unknown, state[:, valve.link] == OPEN, size)
                np.minimum.at(lowest_m, unknown, pressure_m)
                np.maximum.at(highest_m, unknown, pressure_m)
            if results.time_s is not None:
                when_s = np.arange(0, results.loading.period_s + 1, HOUR_S)
                slack_m = np.minimum.reduceat(slack_m, np.searchsorted(results.time_s, when_s, "right") - 1)
            slacks.append(np.clip(slack_m, -_FAR_M, _FAR_M).ravel())
            blocks.append(np.repeat(self._block_at(when_s), slack_m.shape[1]))
        slack_m, block = np.concatenate(slacks), np.concatenate(blocks)
        is_short = slack_m < -m.TOLERANCE_M
        violation_m = np.bincount(block[is_short], -slack_m[is_short], len(value))
        unsolved_m = 0.0 if all(results.solved for results in runs) else m.UNSOLVED_M
        by_unknown = (each.reshape(self._shape) for each in (acts > 0, passes > 0, lowest_m, highest_m))
        return _Look(value, slack_m, block, violation_m + unsolved_m, *by_unknown)

    def _block_at(self, when_s: np.ndarray) -> np.ndarray:
        return self._valves[0].owner.band_at(when_s) if self._is_split else np.zeros(len(when_s), np.int64)

    def _values(self, results: SimulationResults) -> np.ndarray:
        """Each moment's part. Where that of the objective cannot be told, it is that of the average pressure."""
        if self._system.objective == EXCESS_PRESSURE and not self._system.first_period:
            excess_m = np.nan_to_num(results.slacks[MIN_PRESSURE], posinf=0.0).sum(axis=1)
            return excess_m * (not results.loading.is_further)
        if self._system.operating_scenario not in results.scenarios:
            return np.zeros(len(results.head_m))
        share = results.shares(results.scenarios.index(self._system.operating_scenario))
        if self._system.objective == LEAKAGE and results.outflow_m3s is not None:
            return share * results.outflow_m3s.sum(axis=1) * DAY_S
        return share * results.average_pressure_m

    def tuned(self, to_beat: float = np.inf, is_polished: bool = False) -> Tuned:
        """It gives up once it has no hope of a value under `to_beat`."""
        settings = np.zeros(self._shape, np.int64)
        for valve, unknowns in zip(self._valves, self._unknowns, strict=True):
            np.maximum.at(settings.reshape(-1), unknowns, self._design[valve.decisions])
        best = _Best(settings, look := self._looks(settings[None])[0], self._margin_m)
        if self._valves and look.violation_m.max() < _FAR_M * len(look.slack_m) / 50:
            self._descend(best, settings, look, to_beat)
        if not self._valves or best.value.sum() > to_beat:
            return Tuned(
                float(best.violation_m.sum().round(3)), float(best.value.sum()), self._with(best.settings[None])[0]
            )
        if is_polished:
            self._polish(best)
        look = self._looks(best.settings[None])[0]
        is_open = ~look.acts & (look.passes | np.isinf(look.lowest_m))
        spare_m = np.where(is_open, look.highest_m + _SPARE_M, look.lowest_m - _SPARE_M)
        stays = look.acts | np.isinf(spare_m)
        settings = np.where(stays, best.settings, self._choices(np.nan_to_num(spare_m.round(), posinf=0, neginf=0)))
        return Tuned(float(look.violation_m.sum()), float(look.value.sum()), self._with(settings[None])[0])

    def _choices(self, settings_m: np.ndarray) -> np.ndarray:
        """Rounded up, which is the safe way for the lowest pressures."""
        return np.ceil(settings_m / self._step_m - 1e-3).clip(0, self._top).astype(np.int64)

    def _descend(self, best: "_Best", settings: np.ndarray, look: _Look, to_beat: float) -> None:
        reach_m, last_m = np.full(self._shape, _FIRST_REACH_M), np.zeros(self._shape)
        for number in range(_STEPS):
            step_m, tried, gain = self._step(settings, look, reach_m)
            length_m = np.abs(step_m).max(axis=1)
            has_far_to_go = number < 2 and (np.abs(step_m) > 0.99 * reach_m).any()
            is_hopeless = not has_far_to_go and look.value.sum() - _HOPE * max(gain, 0) > to_beat
            is_there = length_m.max() < self._step_m or gain < _NO_GAIN * look.value.sum()
            if is_hopeless or (is_there and not look.violation_m.any()):
                return
            best.offer(tried, found := self._looks(tried[None])[0])
            reach_m *= np.where(step_m * last_m < 0, 0.5, np.where(np.abs(step_m) > 0.99 * reach_m, _GROWTH, 1.0))
            reach_m = np.minimum(reach_m, _FIRST_REACH_M) / (2 if number >= _STEPS - _CLOSING_STEPS else 1)
            # A step may break a limit by a part of its length, since the next one mends that.
            is_wrong = (_worst_m(found) > _worst_m(look) + length_m) | (found.violation_m >= m.UNSOLVED_M)
            is_wrong |= (found.value > look.value + 1e-3 * abs(look.value)) & (found.violation_m >= look.violation_m)
            reach_m[is_wrong] = np.minimum(reach_m, length_m[:, None] / 3)[is_wrong]
            if is_wrong.all():
                continue
            if is_wrong.any():
                tried[is_wrong], step_m[is_wrong] = settings[is_wrong], 0.0
                found = self._looks(tried[None])[0]
            if np.array_equal(tried, settings):
                return
            settings, look, last_m = tried, found, step_m

    def _step(self, settings: np.ndarray, look: _Look, reach_m: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        """The moves, the settings that they lead to, and the gain that they promise.

        A valve that does not act is moved from the edge at which it would begin to, and is otherwise kept well clear.
        """
        is_used = np.isfinite(look.lowest_m)
        is_open, is_shut = is_used & ~look.acts & look.passes, is_used & ~look.acts & ~look.passes

        def edge_m(seen: _Look) -> np.ndarray:
            return np.where(is_open, seen.highest_m, np.where(is_shut, seen.lowest_m, 0.0)).clip(0, _FAR_M)

        clear = np.where(is_open, self._top, np.where(is_shut, 0, settings))
        from_m = np.where(is_open | is_shut, edge_m(look), settings * self._step_m)
        probe_m = np.clip(_PROBE_SHARE * reach_m, *_PROBES_M) * np.where(is_open | (settings == self._top), -1, 1)
        moved, columns = self._choices(from_m + probe_m), np.eye(self._shape[1], dtype=bool)[:, None]
        probes, probe_m = self._looks(np.where(columns, moved, clear)), moved * self._step_m - from_m
        is_sound = np.array([probe.violation_m < m.UNSOLVED_M for probe in probes]).T & is_used
        per_m = is_sound / np.where(np.abs(probe_m) > 1e-6, probe_m, np.inf)
        gradient = (np.array([probe.value for probe in probes]).T - look.value[:, None]) * per_m
        rows = np.flatnonzero(look.slack_m < min(_FAR_M, 2 * reach_m.max() + 1))
        slack_m, block = look.slack_m[rows], look.block[rows]
        change_m = np.array([probe.slack_m[rows] for probe in probes]).T - slack_m[:, None]
        slopes = np.where(np.abs(change_m) < _FAR_M / 10, change_m, 0.0) * per_m[block]
        reach_m = np.maximum(reach_m, self._step_m) * is_sound
        low_m = np.where(is_shut, 0.0, -np.minimum(reach_m, from_m))
        high_m = np.where(is_open, 0.0, np.maximum(reach_m, 2 * _worst_m(look)[:, None].clip(0, 2) * is_sound))
        self._screen.charge(_PROGRAM_S)
        step_m = _best_step(gradient, slopes, slack_m - self._margin_m, block, low_m, high_m)
        follows_m = np.einsum("cbk,bc->bk", np.array([edge_m(k) - edge_m(look) for k in probes]), step_m * per_m)
        to_m = from_m + np.where(is_open | is_shut, follows_m, step_m)
        tried = np.where(np.abs(step_m) < 1e-6, clear, self._choices(to_m))
        return step_m, tried, -float((gradient * step_m).sum())

    def _polish(self, best: "_Best") -> None:
        """Among the nearest settings on the scale, which rounding may have missed."""
        generator = np.random.default_rng(0)
        for _ in range(_POLISHES):
            before = best.settings.copy()
            near = (before + generator.integers(-2, 2, (_NEIGHBOURS, 1, self._shape[1]))).clip(0, self._top)
            for settings, look in zip(near, self._looks(near), strict=True):
                best.offer(settings, look)
            if np.array_equal(before, best.settings):
                return


class _Best:
    """Block by block: the least violation, and then the least value."""

    def __init__(self, settings: np.ndarray, look: _Look, margin_m: float) -> None:
        self.settings, self._margin_m = settings.copy(), margin_m
        self.value, self.violation_m = look.value.copy(), self._short_m(look)

    def _short_m(self, look: _Look) -> np.ndarray:
        """Half the margin will do. A slack of exactly 0 is that of a limit which no setting moves."""
        is_near = (look.slack_m > 0) & (look.slack_m < self._margin_m / 2)
        return (look.violation_m + np.bincount(look.block, is_near, len(look.value)).clip(0, 1) * 1e-6).round(6)

    def offer(self, settings: np.ndarray, look: _Look) -> None:
        short_m = self._short_m(look)
        wins = (short_m < self.violation_m) | ((short_m == self.violation_m) & (look.value < self.value - 1e-6))
        self.settings[wins], self.value[wins], self.violation_m[wins] = (
            settings[wins],
            look.value[wins],
            short_m[wins],
        )


def _worst_m(look: _Look) -> np.ndarray:
    """By block."""
    worst_m, rows = np.zeros(len(look.value)), np.flatnonzero(look.slack_m < 0)
    np.maximum.at(worst_m, look.block[rows], -look.slack_m[rows])
    return worst_m


def _best_step(
    gradient: np.ndarray, slopes: np.ndarray, slack_m: np.ndarray, block: np.ndarray, low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    """Rows enter the programme as a step breaks them, and each may stay broken at a price."""
    cost = gradient / np.maximum(np.abs(gradient).sum(axis=1, keepdims=True), 1e-9)
    cost = np.where(np.abs(cost) < 1e-6, 1e-6, cost)  # with nothing to choose, the lower setting
    step, width = np.where(cost > 0, low, high), gradient.shape[1]
    is_left, taken = np.abs(slopes).sum(axis=1) > _NO_SLOPE, np.empty(0, np.int64)
    for number in range(_ROW_PASSES):
        short_m = -slack_m - (slopes * step[block]).sum(axis=1)
        if not len(broken := np.flatnonzero(is_left & (short_m > 1e-5))):
            break
        added = np.concatenate(list(_worst_of_each(broken, short_m, block, (width + 4) << number)))
        is_left[added], taken = False, np.append(taken, added)
        rows, bounds = np.arange(len(taken)), (np.zeros(len(taken)), np.full(len(taken), np.inf))
        prices = np.append(cost, np.full(len(taken), _PENALTY))
        program = Program(prices, np.append(low, bounds[0]), np.append(high, bounds[1]), presolve="off")
        columns = np.append(block[taken, None] * width + np.arange(width), cost.size + rows)
        values = np.append(slopes[taken], np.ones(len(taken)))
        program.add_rows(np.append(np.repeat(rows, width), rows), columns, values, -slack_m[taken], bounds[1])
        if (solution := program.solve()) is None:
            return np.zeros(gradient.shape)
        step = solution[: cost.size].reshape(cost.shape)
    return step


def _worst_of_each(rows: np.ndarray, short_m: np.ndarray, block: np.ndarray, most: int) -> Iterator[np.ndarray]:
    rows = rows[np.lexsort((-short_m[rows], block[rows]))]
    return (part[:most] for part in np.split(rows, np.flatnonzero(np.diff(block[rows])) + 1))
