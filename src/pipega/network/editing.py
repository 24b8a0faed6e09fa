"""Adding valves, pumps, tanks and controls to a network, by editing its file and reading that again.

Added elements come after the existing ones of their kind, so junctions, links, pumps and tanks keep their numbers.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import count
from typing import NamedTuple

import numpy as np

from pipega.network.inp import LINK_SECTIONS, Record, edited_copy, with_token
from pipega.network.model import Link, Network, Setting
from pipega.network.patching import obeyed_by
from pipega.network.reading import network_of
from pipega.network.syntax.tokens import line_of, quoted, readable
from pipega.network.units import DAY_S

# EPANET must have read an element before a line that names it.
_SECTIONS = (
    "TANKS", "PIPES", "PUMPS", "VALVES", "CURVES", "PATTERNS", "STATUS", "CONTROLS", "RULES", "ENERGY", "TIMES",
    "COORDINATES", "VERTICES",
)  # fmt: skip
_VALVE_SETTING = 5  # its position in a line of [VALVES]
_ALONG = 0.25  # of a pipe's nearest stretch on the map, at which a junction that splits it is drawn


class Decided(NamedTuple):
    """A value that a setting decision chooses."""

    decision: int  # among those of the installation
    values: np.ndarray  # by choice


class Order(NamedTuple):
    """A pump's speed, of which 0 stops it, or a valve's setting in SI units.

    With neither a time nor a tank, it is the setting that the link starts with.
    """

    link: str
    setting: float | Decided
    time_s: int | None = None  # since the start, and again each day
    tank: str | None = None
    level_m: float | Decided = 0.0  # above the tank's floor
    is_above: bool = False
    span_s: tuple[int, int] | None = None  # the part of each day in which it heeds its tank, which makes it a rule


class Editor:
    def __init__(self, network: Network) -> None:
        self.network, self._inp = network, network.inp
        self._lines, self._after = list(network.inp.text.lines), defaultdict[int, list[str]](list)
        self._added: dict[str, list[list[str]]] = {section: [] for section in _SECTIONS}
        self._junctions: list[str] = []
        self._removed: set[int] = set()
        self._ends: dict[tuple[int, int], str] = {}  # by pipe and end, where it was split
        self._orders: list[tuple[Order, int]] = []
        self._followers: list[tuple[str, Link]] = []
        self._new_ids: set[str] = set()
        self.first_decision = 0  # of the installation that is editing

    @cached_property
    def _taken(self) -> set[str]:
        named = self._inp.records("CURVES", "PATTERNS")
        ids = (*self.network.node_ids, *(link.id for link in self.network.links), *(k.tokens[0] for k in named))
        return {name.casefold() for name in ids}

    def new_id(self, wanted: str) -> str:
        """One that no node, link, curve or pattern has, and that needs no quotes."""
        stem = re.sub(r"[^A-Za-z0-9_.-]", "_", wanted)[:27]  # EPANET allows 31 bytes
        names = (f"{stem}_{number}" if number > 1 else stem for number in count(1))
        name = next(k for k in names if k.casefold() not in self._taken and k.casefold() not in self._new_ids)
        self._new_ids.add(name.casefold())
        return name

    def add(self, section: str, *tokens: str | float) -> None:
        """A line, in the file's own units."""
        self._added[section].append(_written(tokens))

    def set_token(self, record: Record, position: int, token: str | float) -> None:
        self._lines[record.line - 1] = with_token(self._lines[record.line - 1], position, _written([token])[0])

    def remove(self, record: Record) -> None:
        """It stays as a comment."""
        if record.line not in self._removed:
            self._removed.add(record.line)
            self._lines[record.line - 1] = readable(";" + self._lines[record.line - 1], self._inp.text.encoding)

    def set_time(self, key: str, time_s: int) -> None:
        """One of [TIMES], such as Pattern Timestep."""
        for record in self._inp.records("TIMES"):
            if all(k.upper().startswith(word[:4].upper()) for k, word in zip(record.tokens, key.split(), strict=False)):
                self.remove(record)
        self.add("TIMES", *key.split(), f"{time_s // 3600}:{time_s // 60 % 60:02d}:{time_s % 60:02d}")

    def point(self, node: int) -> np.ndarray | None:
        """Where a node is on the map."""
        points = self._inp.points("COORDINATES").get(self.network.node_ids[node])
        return np.array(points[-1]) if points else None

    def split(self, pipe: int, node: int, wanted_id: str) -> tuple[str, str]:
        """Move one end of a pipe, that at `node`, to a new junction at the same level, for a device to go between.

        Returns the new junction, and the node that the pipe has left.
        """
        network, link, name = self.network, self.network.links[pipe], self.new_id(wanted_id)
        end = int(node == link.end)
        left, self._ends[pipe, end] = self._ends.get((pipe, end), network.node_ids[node]), name
        self._junctions.append(line_of([name, network.nodes[node].tokens[1], "0"]))
        self.set_token(link.record, 1 + end, name)
        bends = self._inp.points("VERTICES").get(link.id)
        here, there = self.point(node), bends[-end] if bends else self.point((link.end, link.start)[end])
        if here is not None and there is not None:
            self.add("COORDINATES", name, *(here + _ALONG * (there - here)).tolist())
        return name, left

    def release(self, link: Link) -> None:
        """Take out all that sets a pump or a valve: its controls, rules' actions, status and pattern of speeds."""
        for record in (*link.operators, *(k for k in self._inp.statuses(link.id) if len(k.tokens) == 2)):
            self.remove(record)
        for position in reversed(range(3, len(link.record.tokens) - 1, 2)) if link.kind == "pump" else ():
            if link.record.tokens[position].upper().startswith("PATT"):
                for each in (position + 1, position):
                    self._lines[link.record.line - 1] = with_token(self._lines[link.record.line - 1], each, "")

    def follow(self, name: str, link: Link) -> None:
        """Have a new link obey every control, rule and order of another."""
        self._followers.append((name, link))

    def order(self, order: Order) -> None:
        self._orders.append((order, self.first_decision))

    def edited(self, design: Sequence[int], is_final: bool) -> Network:
        """Unless it `is_final`, it keeps the controls that change nothing, since other settings may need them."""
        for name, link in self._followers:
            for record in (record for record in link.operators if record.line not in self._removed):
                self._after[record.line - 1].append(obeyed_by(name, self._lines[record.line - 1], record.section))
            self._orders += [(k._replace(link=name), first) for k, first in self._orders if k.link == link.id]
        self._mend_rules()
        settings = self._write_orders(design, is_final)
        self._after[self.network.nodes[self.network.junction_count - 1].line - 1] += self._junctions
        after_links = self._inp.records(*LINK_SECTIONS)[-1].line - 1  # and so before the controls that they follow
        before_end = self._inp.headings.get("END", [len(self._lines) + 1])[0] - 2
        for section, rows in self._added.items():
            block = ["", f"[{section}]", ";Added by pipega", *map(line_of, rows)] * bool(rows)
            self._after[after_links if section in ("TANKS", *LINK_SECTIONS) else before_end] += block
        lines = (line for row, own in enumerate(self._lines) for line in (own, *self._after.get(row, ())))
        content = self._inp.text.newline.join(lines).encode(self._inp.text.encoding)
        edited = _numbered_as(self.network, network_of(edited_copy(self._inp, content)))
        started = {order.link for order, _ in self._orders if order.time_s is not None or order.tank}
        edited = replace(edited, links=[replace(k, is_open=True) if k.id in started else k for k in edited.links])
        return replace(edited, settings=() if is_final else tuple(settings))

    def _mend_rules(self) -> None:
        """Where actions were removed, the next one begins its branch. A rule that has none left is removed."""
        rules: list[list[list[Record]]] = []  # each is its premises, its branches, and its priority
        for record in self._inp.records("RULES"):
            word = record.tokens[0].upper()
            rules += [[]] * word.startswith("RULE")
            rules[-1] += [[]] * word.startswith(("RULE", "THEN", "ELSE", "PRIO"))
            rules[-1][-1].append(record)
        for parts in rules:
            branches = [part for part in parts if part[0].tokens[0].upper().startswith(("THEN", "ELSE"))]
            kept = [[record for record in branch if record.line not in self._removed] for branch in branches]
            if not any(kept):
                for record in (record for part in parts for record in part):
                    self.remove(record)
            elif not kept[0]:
                raise self._inp.place(branches[0][0]).error(
                    "the design replaces all that this rule does under THEN, but not under ELSE; make it two rules"
                )
            for branch, actions in zip(branches, kept, strict=True):
                if actions and actions[0] is not branch[0]:
                    self.set_token(actions[0], 0, branch[0].tokens[0])

    def _write_orders(self, design: Sequence[int], is_final: bool) -> list[Setting]:
        network, controls, settings = self.network, self._added["CONTROLS"], list[Setting]()
        valves = {row[0]: row for row in self._added["VALVES"]}
        last: dict[str, float] = {}  # by link, of its orders by time
        premises = 0
        for order, first in sorted(self._orders, key=lambda each: each[0].time_s or 0):
            setting, level_m = (
                float(k.values[design[first + k.decision]]) if isinstance(k, Decided) else k
                for k in (order.setting, order.level_m)
            )
            own = next((link for link in network.links if link.id == order.link), None)
            valve_type = own.valve_type if own else valves[order.link][4] if order.link in valves else ""
            token = f"{setting / network.setting_unit(valve_type):.10g}"
            token = token if valve_type else {"0": "CLOSED", "1": "OPEN"}.get(token, token)
            control = premise = None
            if order.span_s:
                premises += self._write_rule(order, order.span_s, token, level_m)
                premise = premises - 1
            elif order.time_s is None and order.tank is None:
                if not valve_type:
                    self.add("STATUS", order.link, token)
                elif own:
                    self.set_token(own.record, _VALVE_SETTING, token)
                else:
                    valves[order.link][_VALVE_SETTING] = token
            elif order.tank or not (is_final and last.get(order.link) == setting):
                control, last[order.link] = len(controls), np.nan if order.tank else setting
                self.add("CONTROLS", "LINK", order.link, token, *self._trigger(order, level_m))
            for value, is_level in ((order.setting, False), (order.level_m, True)):
                if isinstance(value, Decided):
                    settings.append(
                        Setting(first + value.decision, value.values, order.link, control, is_level, premise)
                    )
        settings = [k if k.premise is None else k._replace(premise=k.premise - premises) for k in settings]
        return [k if k.control is None else k._replace(control=k.control - len(controls)) for k in settings]

    def _write_rule(self, order: Order, span_s: tuple[int, int], token: str, level_m: float) -> int:
        """Returns how many premises it has. The last is the level."""
        since_s, until_s = ((self.network.operation.clock_start_s + time_s) % DAY_S for time_s in span_s)
        times = [(">=", since_s)] * bool(since_s) + [("<", until_s)] * bool(until_s)
        self.add("RULES", "RULE", self.new_id(f"{order.link}_{'stop' if token == 'CLOSED' else 'start'}"))
        for word, (relation, clock_s) in zip(("IF", "OR" if until_s < since_s else "AND"), times, strict=False):
            self.add("RULES", word, "SYSTEM", "CLOCKTIME", relation, *_clock_time(clock_s))
        _, _, tank, side, level = self._trigger(order, level_m)
        self.add("RULES", "AND", "TANK", tank, "LEVEL", side, level)
        self.add("RULES", "THEN", "PUMP", order.link, "STATUS" if token.isalpha() else "SETTING", "IS", token)
        return len(times) + 1

    def _trigger(self, order: Order, level_m: float) -> tuple[str | float, ...]:
        if order.tank:
            side = "ABOVE" if order.is_above else "BELOW"
            return "IF", "NODE", order.tank, side, level_m / self.network.units.length_m
        return "AT", "CLOCKTIME", *_clock_time(self.network.operation.clock_start_s + (order.time_s or 0))


def _clock_time(clock_s: int) -> tuple[str, str]:
    minutes = clock_s % DAY_S // 60
    return f"{(minutes // 60 - 1) % 12 + 1}:{minutes % 60:02d}", "AM" if minutes < 720 else "PM"


def _written(tokens: Sequence[str | float]) -> list[str]:
    return [quoted(token) if isinstance(token, str) else f"{token:.10g}" for token in tokens]


def _numbered_as(old: Network, new: Network) -> Network:
    """With the routes and duplicates of the old network, which no file has, before the links that were added."""
    in_file = sum(link.is_in_file for link in old.links)
    pairs = list(zip(old.links[:in_file], new.links, strict=False))
    links = [replace(link, is_open=True) if was.is_open > link.is_open else link for was, link in pairs]
    by_line, junctions = {was.record.line: link for was, link in pairs}, old.junction_count
    for link in old.links[in_file:]:
        if link.is_duplicate:
            own = by_line[link.record.line]
            links.append(replace(link, start=own.start, end=own.end, record=own.record, operators=own.operators))
        else:
            start, end = (k + (new.junction_count - junctions) * (k >= junctions) for k in (link.start, link.end))
            links.append(replace(link, start=start, end=end))
    links += [replace(link, is_added=True) for link in new.links[in_file:]]

    def moved(link: int) -> int:
        return link if link < in_file else link + len(old.links) - in_file

    operation = replace(
        new.operation,
        pumps=[replace(pump, link=moved(pump.link)) for pump in new.operation.pumps],
        timers=[replace(timer, link=moved(timer.link)) for timer in new.operation.timers],
    )
    cause = new.beyond_gravity or old.beyond_gravity
    return replace(new, links=links, operation=operation, display=old.display, beyond_gravity=cause)
