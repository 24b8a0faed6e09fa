"""What a design chooses. An option is a price and a list of effects, whatever kind of decision offers it."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pipega.model.options import Pipes

PIPE, PARALLEL = 0, 1  # the elements of an intervention


class Effect(NamedTuple):
    """One attribute of one element. What no effect sets stays as the existing network has it."""

    attribute: str  # a field of `Pipes`
    value: float
    element: int = PIPE


class Option(NamedTuple):
    action: str  # such as keep, replace or closed
    size_m: float  # the nominal diameter that reports give; 0 for no pipe
    cost_per_m: float = 0.0
    effects: tuple[Effect, ...] = ()
    product: str = ""
    is_barred: bool = False  # no feasible design takes it, but it keeps its number among the choices
    cost: float = 0.0  # of equipment, which has no length

    def sets(self, attribute: str, element: int) -> float | None:
        return next((e.value for e in self.effects if (e.attribute, e.element) == (attribute, element)), None)

    def affects(self, element: int) -> bool:
        return any(effect.element == element for effect in self.effects)

    @property
    def lays_pipe(self) -> bool:
        return any(effect.attribute == "is_new" for effect in self.effects)

    @property
    def lays_parallel(self) -> bool:
        return bool(self.sets("is_new", PARALLEL))


@dataclass(frozen=True, eq=False)
class Options:
    """The options of a pipe, by choice. Pipes that are alike but for their length share them."""

    listed: tuple[Option, ...]
    default: int | None = None  # the choice that leaves the pipe as it is, if no other is asked for
    heading: str = "action"  # of the column that names the option in a design table

    def __getitem__(self, choice: int) -> Option:
        return self.listed[choice]

    def __len__(self) -> int:
        return len(self.listed)

    @cached_property
    def cost_per_m(self) -> np.ndarray:
        return np.array([option.cost_per_m for option in self.listed])

    @cached_property
    def cost(self) -> np.ndarray:
        return np.array([option.cost for option in self.listed])

    @cached_property
    def size_m(self) -> np.ndarray:
        return np.array([option.size_m for option in self.listed])

    @cached_property
    def idle(self) -> int | None:
        """The choice that does no work, if there is one."""
        return self.default if self.default is not None or self.listed[0].size_m else 0

    @cached_property
    def elements(self) -> list[int]:
        """Those that some option affects."""
        return sorted({effect.element for option in self.listed for effect in option.effects}) or [PIPE]


@dataclass(frozen=True, eq=False)
class Intervention:
    """What can be done at one pipe. Those of one decision all take the same choice."""

    decision: int
    options: Options
    pipe: int
    parallel: int | None = None  # the link that an option may lay beside it
    uncommitted: Options | None = None  # what it could have had, if its one option is a work that is already decided

    @property
    def links(self) -> list[int]:
        """Those that it decides."""
        return [self.pipe if element == PIPE else self.parallel or 0 for element in self.options.elements]

    def chosen(self, design: np.ndarray | Sequence[int]) -> Option:
        return self.options[design[self.decision]]

    def is_work(self, design: np.ndarray) -> bool:
        """Whether the design has a pipe laid or treated here."""
        return bool(self.chosen(design).size_m) and design[self.decision] != self.options.default


class Decision(NamedTuple):
    """One entry of a design."""

    links: list[int]  # none, for equipment
    cost: np.ndarray  # by choice
    options: Options  # those of its first pipe

    @property
    def link(self) -> int:
        return self.links[0]


def decisions_of(interventions: Sequence[Intervention], length_m: np.ndarray) -> list[Decision]:
    decisions: list[Decision] = []
    for each in interventions:
        cost = each.options.cost_per_m * length_m[each.pipe]
        if each.decision == len(decisions):
            decisions.append(Decision(each.links, cost, each.options))
        else:
            decisions[-1].links.extend(each.links)
            decisions[-1].cost[:] += cost
    return decisions


class OptionTable(NamedTuple):
    """Effects compiled to arrays: a row for each existing link, and then one for each option of each decided link."""

    rows: Pipes
    link: np.ndarray  # by row
    start: np.ndarray  # by link: the row of its first option
    decision: np.ndarray  # by link, or -1


def compile_effects(interventions: Sequence[Intervention], existing: Pipes) -> OptionTable:
    count = len(existing.is_open)
    start, decision, sharing = np.arange(count), np.full(count, -1), defaultdict(list)
    links, widths, end = list(range(count)), [1] * count, count
    for each in interventions:
        for element, link in zip(each.options.elements, each.links, strict=True):
            start[link], decision[link] = end, each.decision
            sharing[each.options, element].append(end)
            links.append(link)
            widths.append(len(each.options))
            end += widths[-1]
    link_of_row = np.repeat(links, widths)
    rows = existing.at(link_of_row)
    for (options, element), starts in sharing.items():
        first = np.array(starts)
        for choice, option in enumerate(options.listed):
            for effect in (effect for effect in option.effects if effect.element == element):
                getattr(rows, effect.attribute)[first + choice] = effect.value
    return OptionTable(rows, link_of_row, start, decision)
