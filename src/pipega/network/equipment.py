"""All that a solver needs beyond pipes and demands: pumps, valves, outflows, controls and options, in SI units."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pipega.network.codes import NO_SETTING, Options
from pipega.network.controls import Control, Rule, Scales, read_controls, read_rules
from pipega.network.model import Network
from pipega.network.operation import read_curve
from pipega.network.patching import alias, with_every_duplicate
from pipega.network.toolkit import EN, LIBRARY, Project
from pipega.network.units import CFS_M3S, FOOT_M, PRESSURE_M

_ORIFICE = 4.8149766e-6  # EPANET's 0.6 sqrt(2 g) in feet, for an area in mm²
_REGULATING = 2  # the initial status of a valve that follows its setting
_NO_CURVE = np.empty((2, 0))


class PumpData(NamedTuple):
    """Curves are two rows: flows, then heads or percentages."""

    speed: float
    head_curve: np.ndarray  # empty at constant power
    power_m4s: float  # head times flow, at constant power
    efficiency: float  # in percent, where it has no curve of that
    efficiency_curve: np.ndarray


class ValveData(NamedTuple):
    setting: float  # a head, a flow, a loss coefficient or a percentage; or NO_SETTING
    curve: np.ndarray  # a GPV's head loss against flow, or a PCV's percentage of flow against that of opening


@dataclass(frozen=True, eq=False)
class Equipment:
    pumps: dict[int, PumpData]  # by link
    valves: dict[int, ValveData]
    elevation_m: np.ndarray  # by node: a tank's bottom, and a reservoir's head before its pattern
    emitters: np.ndarray  # by junction: the flow at 1 m of pressure
    emitter_exponent: float
    emitters_take_in: bool  # at a negative pressure
    leaks: np.ndarray  # by [term, link]: the flow at 1 m of the terms in the pressure's 0.5th and 1.5th powers
    shuts_at_limit: np.ndarray  # by [tank, (full, empty)]
    controls: list[Control]
    rules: list[Rule]
    options: Options


def read_equipment(network: Network) -> Equipment:
    project, units = Project(with_every_duplicate(network), network.inp.path), network.units
    scales = Scales(project, network, [project.link_index(alias(link).encode()) for link in network.links])
    exponent = project.call("getoption", EN.EN_EMITEXPON)
    emitter_m = PRESSURE_M["psi"] / network.specific_gravity if units.customary else 1.0
    emitters = project.node_values(EN.EN_EMITTER)[: network.junction_count] * units.flow_m3s / emitter_m**exponent
    # The library takes a crack's area by 100 units of length, whichever those are, to be by 100 / unit² feet.
    cracks = np.array(
        [project.link_values(key)[np.array(scales.index) - 1] for key in (EN.EN_LEAK_AREA, EN.EN_LEAK_EXPAN)]
    )
    leaks = cracks * network.is_pipe * network.length_m / units.length_m / 100 * _ORIFICE * CFS_M3S / FOOT_M**2.5
    return Equipment(
        pumps={pump.link: _pump(scales, pump.link, pump.power_m4s) for pump in network.operation.pumps},
        valves={index: _valve(scales, index) for index, link in enumerate(network.links) if link.kind == "valve"},
        elevation_m=scales.elevation_m,
        emitters=emitters,
        emitter_exponent=exponent,
        emitters_take_in=bool(project.call("getoption", EN.EN_EMITBACKFLOW)),
        leaks=leaks,
        shuts_at_limit=_shuts_at_limit(project, network),
        controls=read_controls(scales),
        rules=read_rules(scales),
        options=_options(project, network),
    )


def _options(project: Project, network: Network) -> Options:
    keys = "ACCURACY TRIALS UNBALANCED CHECKFREQ MAXCHECK DAMPLIMIT HEADERROR FLOWCHANGE"
    accuracy, trials, extra, frequency, most, damp_limit, head, flow = (
        project.call("getoption", getattr(EN, f"EN_{key}")) for key in keys.split()
    )
    limits = head * network.units.length_m or np.inf, flow * network.units.flow_m3s or np.inf
    return Options(accuracy, int(trials), max(int(extra), 0), int(frequency), int(most), damp_limit, *limits)


def _curve(scales: Scales, link: int, key: int, x_unit: float, y_unit: float) -> np.ndarray:
    number = int(scales.project.call("getlinkvalue", scales.index[link], key))
    return read_curve(scales.project, number) * [[x_unit], [y_unit]] if number else _NO_CURVE


def _pump(scales: Scales, link: int, power_m4s: float) -> PumpData:
    call, units = scales.project.call, scales.network.units
    return PumpData(
        speed=call("getlinkvalue", scales.index[link], EN.EN_INITSETTING),
        head_curve=_NO_CURVE if power_m4s else _curve(scales, link, EN.EN_PUMP_HCURVE, units.flow_m3s, units.length_m),
        power_m4s=power_m4s,
        efficiency=call("getoption", EN.EN_GLOBALEFFIC),
        efficiency_curve=_curve(scales, link, EN.EN_PUMP_ECURVE, units.flow_m3s, 1.0),
    )


def _valve(scales: Scales, link: int) -> ValveData:
    units = scales.network.units
    if scales.network.links[link].valve_type == "GPV":
        return ValveData(NO_SETTING, _curve(scales, link, EN.EN_GPV_CURVE, units.flow_m3s, units.length_m))
    status, setting = (
        scales.project.call("getlinkvalue", scales.index[link], key) for key in (EN.EN_INITSTATUS, EN.EN_INITSETTING)
    )
    setting = setting * scales.setting(link) if status == _REGULATING else NO_SETTING
    return ValveData(setting, _curve(scales, link, EN.EN_PCV_CURVE, 1.0, 1.0))


def _shuts_at_limit(project: Project, network: Network) -> np.ndarray:
    """Whether EPANET shuts a tank's links once it has filled, and once it has emptied.

    It compares the level with the limit to the last bit, so rounding leaves some tanks open. To find out which, each
    is drained, flooded and drained again, two hours at a time.
    """
    names = [project.call("getnodeid", node + 1) for node in network.tank_nodes.tolist()]
    if not names:
        return np.empty((0, 2), dtype=bool)
    lines = [
        *("[JUNCTIONS]", *(f"j{name} 0 1e15 tide" for name in names)),
        *re.findall(r"^\[(?:TANKS|CURVES)\][^\[]*", network.clean_text, re.MULTILINE),
        *("[PIPES]", *(f"{name} j{name} {name} 1 1e7 100" for name in names)),
        *(
            "[PATTERNS]",
            "tide 1 1 -1 -1 1 1",
            "[TIMES]",
            "Duration 5",
            "[OPTIONS]",
            f"Units {network.units.flow}",
            "[END]",
        ),
    ]
    trial, is_shut, seconds = Project("\n".join(lines), network.inp.path), [], np.zeros(1, dtype=np.int64)
    trial.call("initH", EN.EN_INITFLOW)
    for _ in range(6):
        LIBRARY.EN_runH(trial.handle, seconds.ctypes.data)
        is_shut.append(trial.link_values(EN.EN_STATUS) == 0)
        LIBRARY.EN_nextH(trial.handle, seconds.ctypes.data)
    return np.column_stack([is_shut[3], is_shut[5]])
