"""How a network behaves in time: its clock, patterns, tanks and pumps, in SI units."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pipega.network.toolkit import EN, Project
from pipega.network.units import CFS_M3S, DAY_S, FOOT_CFS_PER_HP, FOOT_M, KW_PER_HP, Units

_MOST_PATTERN_STEPS = 20_000  # that are searched, where patterns of different lengths take longer to come round


@dataclass(frozen=True, eq=False)
class Tank:
    node: int
    head_m: np.ndarray  # a table of volume against head
    volume_m3: np.ndarray
    initial_head_m: float
    min_head_m: float
    max_head_m: float
    can_overflow: bool
    has_curve: bool
    switch_heads_m: np.ndarray  # at which it is full or empty, or a control acts

    def area_m2(self, head_m: np.ndarray) -> np.ndarray:
        piece = np.clip(np.searchsorted(self.head_m, head_m) - 1, 0, len(self.head_m) - 2)
        return np.maximum(np.diff(self.volume_m3) / np.maximum(np.diff(self.head_m), 1e-9), 1e-6)[piece]


@dataclass(frozen=True, eq=False)
class Pump:
    link: int
    flow_m3s: np.ndarray  # its curve at full speed, as straight pieces; empty at constant power
    head_m: np.ndarray
    power: float  # as the library holds it
    pattern: int  # of its speed
    tariff: int  # the pattern of its price of energy
    price_per_kwh: float  # which that pattern multiplies
    power_m4s: float = 0.0  # its constant power, as head times flow

    @property
    def max_flow_m3s(self) -> float:
        return float(self.flow_m3s[-1]) if len(self.flow_m3s) else np.inf


@dataclass(frozen=True)
class Timer:
    """A control that acts at a set time."""

    number: int  # EPANET's
    link: int
    first_s: int
    daily: bool


@dataclass(frozen=True, eq=False)
class Operation:
    duration_s: int
    step_s: int
    pattern_step_s: int
    pattern_start_s: int
    report_step_s: int
    rule_step_s: int
    patterns: list[np.ndarray]  # the first is constant
    demand_junction: np.ndarray  # by category of demand
    demand_base_m3s: np.ndarray  # with the file's multiplier
    demand_pattern: np.ndarray
    source_pattern: np.ndarray  # by reservoir or tank
    tanks: list[Tank]
    pumps: list[Pump]
    has_controls: bool
    has_rules: bool
    timers: list[Timer]
    clock_start_s: int
    demand_charge: float  # for each kW of the peak
    gains_memory: bool = False  # a design may add a tank or a control

    @property
    def varies(self) -> bool:
        """Whether any moment can differ from time 0."""
        return self.has_memory or bool(self._lengths)

    @property
    def has_memory(self) -> bool:
        """Whether a moment depends on those before it."""
        return bool(self.tanks) or self.has_controls or self.gains_memory

    @property
    def speed_patterns(self) -> list[int]:
        return [pump.pattern for pump in self.pumps]

    @cached_property
    def _lengths(self) -> list[int]:
        """Of the patterns that are used, and vary."""
        used = {*self.demand_pattern.tolist(), *self.source_pattern.tolist(), *self.speed_patterns}
        return [len(self.patterns[index]) for index in used if np.ptp(self.patterns[index])]

    @property
    def longest_pattern_s(self) -> int:
        return max(self._lengths, default=0) * self.pattern_step_s

    @property
    def cycle_s(self) -> int:
        """After which the patterns, and controls by the clock, all come round together."""
        daily = [DAY_S] * any(timer.daily for timer in self.timers)
        return math.lcm(*(length * self.pattern_step_s for length in self._lengths), *daily)

    def timers_in_force(self, time_s: int) -> set[int]:
        """For each link, the number of the timed control that acted last. Of two at once, EPANET obeys the later.

        A pump's speed pattern undoes any at the next step.
        """
        patterned = {pump.link for pump in self.pumps if pump.pattern}
        acted = sorted(
            (time_s - (time_s - timer.first_s) % DAY_S if timer.daily else timer.first_s, timer.number, timer.link)
            for timer in self.timers
            if timer.first_s <= time_s
        )
        return set({link: number for at_s, number, link in acted if link not in patterned or at_s == time_s}.values())

    def is_switched_by(self, time_s: int) -> bool:
        """Whether a timed control has changed anything since time 0."""
        return self.timers_in_force(time_s) != self.timers_in_force(0)

    def multipliers(self, time_s: int) -> np.ndarray:
        period = (time_s + self.pattern_start_s) // self.pattern_step_s
        return np.array([pattern[period % len(pattern)] for pattern in self.patterns])

    def demands_m3s(self, time_s: int, junctions: int) -> np.ndarray:
        drawn = self.demand_base_m3s * self.multipliers(time_s)[self.demand_pattern]
        return np.bincount(self.demand_junction, drawn, junctions).astype(float)

    def pattern_times_s(self, duration_s: int) -> list[int]:
        """Time 0, and each time up to this at which the patterns move on, until they have all come round."""
        count = max(*map(len, self.patterns), min(math.lcm(*self._lengths), _MOST_PATTERN_STEPS))
        first = self.pattern_step_s - self.pattern_start_s % self.pattern_step_s
        return [0, *range(first, min(duration_s + 1, first + count * self.pattern_step_s), self.pattern_step_s)]

    @cached_property
    def _demand_by_pattern_m3s(self) -> np.ndarray:
        return np.bincount(self.demand_pattern, np.maximum(self.demand_base_m3s, 0), len(self.patterns))

    def total_demand_m3s(self, time_s: int) -> float:
        return float(self._demand_by_pattern_m3s @ self.multipliers(time_s))

    def peak_time_s(self, duration_s: int) -> int:
        """The first moment of the largest total demand."""
        return max(self.pattern_times_s(duration_s), key=self.total_demand_m3s)


def read_operation(project: Project, units: Units, junctions: int) -> Operation:
    call = project.call
    patterns = [np.ones(1)] + [
        np.array([call("getpatternvalue", index, period + 1) for period in range(call("getpatternlen", index))] or [1])
        for index in range(1, call("getcount", EN.EN_PATCOUNT) + 1)
    ]
    default = int(call("getoption", EN.EN_DEMANDPATTERN))
    demands = np.array(
        [
            (node - 1, call("getbasedemand", node, category), call("getdemandpattern", node, category) or default)
            for node in range(1, junctions + 1)
            for category in range(1, call("getnumdemands", node) + 1)
        ]
    ).reshape(-1, 3)
    controls = [call("getcontrol", index + 1) for index in range(call("getcount", EN.EN_CONTROLCOUNT))]
    sources = range(junctions + 1, project.node_count + 1)
    has_rules = bool(call("getcount", EN.EN_RULECOUNT))
    return Operation(
        *(call("gettimeparam", key) for key in (EN.EN_DURATION, EN.EN_HYDSTEP, EN.EN_PATTERNSTEP, EN.EN_PATTERNSTART)),  # type: ignore[misc]
        report_step_s=call("gettimeparam", EN.EN_REPORTSTEP),
        rule_step_s=call("gettimeparam", EN.EN_RULESTEP),
        patterns=patterns,
        demand_junction=demands[:, 0].astype(int),
        demand_base_m3s=demands[:, 1] * call("getoption", EN.EN_DEMANDMULT) * units.flow_m3s,
        demand_pattern=demands[:, 2].astype(int),
        source_pattern=np.array([int(call("getnodevalue", node, EN.EN_PATTERN)) for node in sources]),
        tanks=[
            _tank(project, units, node, [control[4] for control in controls if control[3] == node])
            for node in sources
            if call("getnodetype", node) == EN.EN_TANK
        ],
        pumps=[
            _pump(project, units, link)
            for link in range(1, project.link_count + 1)
            if call("getlinktype", link) == EN.EN_PUMP
        ],
        has_controls=bool(controls) or has_rules,
        has_rules=has_rules,
        timers=read_timers(project),
        clock_start_s=call("gettimeparam", EN.EN_STARTTIME),
        demand_charge=call("getoption", EN.EN_DEMANDCHARGE),
    )


def read_timers(project: Project) -> list[Timer]:
    """Those that are enabled."""
    controls = (project.call("getcontrol", index + 1) for index in range(project.call("getcount", EN.EN_CONTROLCOUNT)))
    clock_start_s = project.call("gettimeparam", EN.EN_STARTTIME)
    return [
        Timer(number, link - 1, int((time_s - clock_start_s) % DAY_S if daily else time_s), daily)
        for number, (kind, link, _, _, time_s) in enumerate(controls, 1)
        if ((daily := kind == EN.EN_TIMEOFDAY) or kind == EN.EN_TIMER) and project.control_is_enabled(number)
    ]


def read_curve(project: Project, index: int) -> np.ndarray:
    points = range(1, project.call("getcurvelen", index) + 1)
    return np.array([project.call("getcurvevalue", index, point) for point in points]).T


def _tank(project: Project, units: Units, node: int, switch_levels: list[float]) -> Tank:
    keys = (EN.EN_ELEVATION, EN.EN_TANKLEVEL, EN.EN_MINLEVEL, EN.EN_MAXLEVEL, EN.EN_TANKDIAM)
    bottom, initial, lowest, highest, diameter = (project.call("getnodevalue", node, k) * units.length_m for k in keys)
    level, volume = np.array([0.0, highest + 1]), np.array([0.0, highest + 1]) * np.pi / 4 * diameter**2
    if curve := int(project.call("getnodevalue", node, EN.EN_VOLCURVE)):
        points = read_curve(project, curve) * [[units.length_m], [units.length_m**3]]
        level, volume = points if points.shape[1] > 1 else (level, volume)
    return Tank(
        node=node - 1,
        head_m=bottom + level,
        volume_m3=volume,
        initial_head_m=bottom + initial,
        min_head_m=bottom + lowest,
        max_head_m=bottom + highest,
        can_overflow=bool(project.call("getnodevalue", node, EN.EN_CANOVERFLOW)),
        has_curve=bool(curve),
        switch_heads_m=bottom + np.array([lowest, highest, *(value * units.length_m for value in switch_levels)]),
    )


def _pump(project: Project, units: Units, link: int) -> Pump:
    pattern = int(project.call("getlinkvalue", link, EN.EN_LINKPATTERN))
    tariff = int(project.call("getlinkvalue", link, EN.EN_PUMP_EPAT) or project.call("getoption", EN.EN_GLOBALPATTERN))
    price = project.call("getlinkvalue", link, EN.EN_PUMP_ECOST) or project.call("getoption", EN.EN_GLOBALPRICE)
    if project.call("getpumptype", link) == EN.EN_CONST_HP:
        power = project.call("getlinkvalue", link, EN.EN_PUMP_POWER)
        power_m4s = power / (1.0 if units.customary else KW_PER_HP) * FOOT_CFS_PER_HP * FOOT_M * CFS_M3S
        return Pump(link - 1, np.empty(0), np.empty(0), power, pattern, tariff, price, power_m4s)
    flow, head = read_curve(project, project.call("getheadcurveindex", link))
    if law := fitted_power_law(flow, head):
        shutoff_head, _, max_flow, exponent = law
        share = np.linspace(0, 1, 401)
        flow, head = share * max_flow, shutoff_head * (1 - share**exponent)
    return Pump(link - 1, flow * units.flow_m3s, head * units.length_m, 0.0, pattern, tariff, price)


def fitted_power_law(flow: np.ndarray, head: np.ndarray) -> tuple[float, float, float, float] | None:
    """If EPANET fits a power law to a pump's curve: its shutoff head, design flow, largest flow and exponent."""
    if len(flow) == 1:
        flow, head = flow * [0, 1, 2], head * [1.33334, 1, 0]
    if len(flow) != 3 or flow[0] != 0:
        return None
    exponent = np.log((head[0] - head[2]) / (head[0] - head[1])) / np.log(flow[2] / flow[1])
    return head[0], flow[1], flow[1] * (head[0] / (head[0] - head[1])) ** (1 / exponent), exponent
