"""Small changes to pumps' timetables and trigger levels, which keep to their starts and to the order of levels."""

import random
from typing import NamedTuple

import numpy as np

from pipega.model.pump_controls import LEAST_GAP, Timetable
from pipega.model.system import System

_MOVES_AT_ONCE = (1, 1, 2, 2, 2, 3, 4)  # most gains take an hour from one place and put it in another
_CROSSING = 0.25  # the chance that a change begins by copying from another design
_RESIZING = 0.4  # the chance that it takes one more pipe along, as shorter runs may need wider pipes
_TRIES, _MOST_FIRST_RUNS = 30, 6


class _Block(NamedTuple):
    """One pump's part of a design."""

    columns: slice
    options: int
    is_timetable: bool
    max_starts: int | None
    duty: float  # the share of the time that it runs under its existing controls


class Moves:
    """They work on lists, for which Python's own generator is several times quicker than numpy's."""

    def __init__(self, system: System, generator: np.random.Generator, duties: np.ndarray) -> None:
        self._random = random.Random(int(generator.integers(1 << 62)))
        self._blocks = [
            _Block(
                own, len(each.decisions[0].options), isinstance(each, Timetable), each.max_starts, duties[each.place]
            )
            for each, own in system.pump_controls.items()
        ]
        self._pipe_options = system.option_counts[: system.pipe_decisions].tolist()
        self.decisions = sum(block.columns.stop - block.columns.start for block in self._blocks)

    def at_random(self, design: np.ndarray, count: int) -> np.ndarray:
        """Copies of a design with any levels, and with evenly spaced runs. In half of them, each pump runs for about as
        long as it does today, since on a real network most others overfill a tank or run one dry."""
        pick, rows = self._random, np.tile(design, (count, 1))
        for block in self._blocks:
            for row, own in enumerate(rows[:, block.columns]):
                if block.is_timetable:
                    share = block.duty * pick.uniform(0.9, 1.25) if row % 2 else pick.random()
                    own[:] = self._even_runs(block, len(own), share)
                else:
                    own[::2] = [pick.randrange(block.options - LEAST_GAP) for _ in own[::2]]
                    own[1::2] = [pick.randrange(start + LEAST_GAP, block.options) for start in own[::2].tolist()]
        return rows

    def _even_runs(self, block: _Block, slots: int, share: float) -> np.ndarray:
        pick, most = self._random, _MOST_FIRST_RUNS if block.max_starts is None else block.max_starts
        runs = max(pick.randint(1, most), pick.randint(1, most)) if most else 0
        is_on = (np.arange(slots) * runs / slots + pick.random()) % 1 < share
        return is_on * max(pick.randrange(1, block.options), pick.randrange(1, block.options))

    def changed(self, designs: np.ndarray) -> np.ndarray:
        rows = designs.tolist()
        return np.array([self._changed(row, self._random.choice(rows)) for row in rows], dtype=np.int64)

    def _changed(self, design: list[int], other: list[int]) -> list[int]:
        pick = self._random
        for _ in range(_TRIES):
            new = list(design)
            touched = self._cross(new, other) if pick.random() < _CROSSING else []
            for _ in range(pick.choice(_MOVES_AT_ONCE) - bool(touched)):
                block = pick.choice(self._blocks)
                touched += self._move_hours(new, block) if block.is_timetable else self._move_levels(new, block)
            while self._pipe_options and pick.random() < _RESIZING:
                pipe = pick.randrange(len(self._pipe_options))
                new[pipe] = min(max(new[pipe] + pick.choice((-1, 1)), 0), self._pipe_options[pipe] - 1)
            if new != design and all(_is_allowed(new[block.columns], block) for block in touched):
                return new
        return design

    def _cross(self, design: list[int], other: list[int]) -> list[_Block]:
        """The same part of the day, for every pump."""
        since, until = sorted((self._random.random(), self._random.random()))
        for block in self._blocks:
            first, count = block.columns.start, block.columns.stop - block.columns.start
            part = slice(first + round(since * count), first + round(until * count))
            design[part] = other[part]
        return list(self._blocks)

    def _move_hours(self, design: list[int], block: _Block) -> list[_Block]:
        pick, own = self._random, design[block.columns]
        count, kind, length = len(own), pick.random(), 1 + int(pick.expovariate(1.5))
        edges = [slot for slot in range(count) if own[slot] != own[slot - 1]]
        if not edges or kind < 0.2:  # a new run, or a new gap
            _fill(own, pick.randrange(count), length, pick.randrange(block.options))
        elif kind < 0.7:  # one edge
            edge = pick.choice(edges)
            _fill(own, *pick.choice(((edge, length, own[edge - 1]), (edge - length, length, own[edge]))))
        elif kind < 0.85:  # a whole run or gap moves, or takes another speed
            place, shift = pick.randrange(len(edges)), pick.choice((-length, length, 0, pick.randrange(count)))
            since, span = edges[place - 1], (edges[place] - edges[place - 1]) % count
            value = own[since] if shift else pick.randrange(block.options)
            _fill(own, since, span, own[since - 1])
            _fill(own, since + shift, span, value)
        else:  # two pumps trade some hours
            partner = pick.choice(self._blocks)
            theirs = design[partner.columns]
            if (partner.is_timetable, partner.options, len(theirs)) == (True, block.options, count):
                since = pick.choice(edges)
                for slot in range(since - count, since - count + pick.randrange(count) + 1):
                    own[slot], theirs[slot] = theirs[slot], own[slot]
                design[partner.columns], design[block.columns] = theirs, own
            return [block, partner]
        design[block.columns] = own
        return [block]

    def _move_levels(self, design: list[int], block: _Block) -> list[_Block]:
        """One level moves, and pushes the other of its band before it."""
        pick, top = self._random, block.options - 1
        column = pick.randrange(block.columns.start, block.columns.stop)
        stops = (column - block.columns.start) % 2
        level = design[column] + pick.choice((-1, 1)) * int(top ** pick.random())
        design[column] = level = min(max(level, LEAST_GAP * stops), top - LEAST_GAP * (not stops))
        if stops:
            design[column - 1] = min(design[column - 1], level - LEAST_GAP)
        else:
            design[column + 1] = max(design[column + 1], level + LEAST_GAP)
        return [block]


def _fill(slots: list[int], since: int, length: int, choice: int) -> None:
    for slot in range(since, since + length):
        slots[slot % len(slots)] = choice


def _is_allowed(own: list[int], block: _Block) -> bool:
    if not block.is_timetable:
        return all(stop - start >= LEAST_GAP for start, stop in zip(own[::2], own[1::2], strict=True))
    return block.max_starts is None or sum(k > 0 == own[i - 1] for i, k in enumerate(own)) <= block.max_starts
