"""EPANET 2.2, which most engineers have: making a file that it reads as 2.3 does, and saying what will still differ."""

from pipega.errors import some
from pipega.network.inp import LINK_SECTIONS, NODE_SECTIONS, InpFile, Record
from pipega.network.syntax.asides import is_number
from pipega.network.syntax.tokens import line_of, with_token, written_tokens
from pipega.network.toolkit import EPANET_VERSION
from pipega.network.units import Quantity, pressure_head_m

_PRESSURE_UNITS = {"PSI": "psi", "KPA": "kpa", "METERS": "m", "BAR": "bar", "FEET": "ft"}
_NEW_PRESSURE_UNITS = ("bar", "ft")
_PRESSURE_VALVES = ("PRV", "PSV", "PBV")


def make_portable(inp: InpFile) -> bool:
    """Rewrite what only 2.3 reads, where that changes no result. The file has been checked. True if a row changed."""
    if _beyond_2_2(inp):
        return False
    idle = [*inp.records("LEAKAGE"), *_options(inp, "BACK"), *_disabled(inp)]
    remark = "EPANET 2.2 refuses or misreads this, and it has no effect in 2.3, so pipega comments it out"
    lines = {record.line for record in idle}
    for line in sorted(lines.union(inp.headings.get("LEAKAGE", ()), _undrawable(inp))):
        inp.repair(line, ";" + inp.text.lines[line - 1], remark)
    for section in {record.section for record in idle}:
        inp.sections[section] = [record for record in inp.sections[section] if record.line not in lines]
    _cut_ninth_columns(inp)
    return any([idle, _drop_unused_powers(inp), _stop_pumps(inp), _convert_pressures(inp)])


def version_differences(inp: InpFile) -> list[str]:
    """How the engineer's own EPANET may differ from pipega's verification of this file, in sentences."""
    lines = []
    if unknown := _beyond_2_2(inp):
        lines.append(f"EPANET 2.2 cannot open design.inp, which has {some(unknown)}. Use EPANET 2.3.")
    elif (factor := _pressure_factor_in_2_2(inp)) != 1 and (_pressures(inp) or _status_ranges(inp) or _emits(inp)):
        lines.append(
            f"EPANET 2.2 takes the pressures in design.inp, such as valve settings, for {factor:.4g} times the head"
            f" that EPANET {EPANET_VERSION} does, so it will show other results."
        )
    powered = [pump.tokens[0] for pump in inp.records("PUMPS") if _gives(pump, "POWER") and not _gives(pump, "HEAD")]
    if powered and inp.is_metric:
        lines.append(
            f"Pump {some(powered)} is rated in kW. EPANET {EPANET_VERSION} gives such a pump 1.341 times too much"
            " head, so it will show other results for design.inp. These use the true power, as EPANET 2.2 does."
        )
    if powered and not unknown:
        lines.append(
            f"Pump {some(powered)} has a constant power, and no curve. Once the flow of such a pump has fallen to"
            f" nothing, EPANET {EPANET_VERSION} shuts it and can fail to restart it, while 2.2 keeps it running. From"
            " then on the two can give different pressures and tank levels. Give it a head curve to avoid this."
        )
    return lines


def _gives(pump: Record, keyword: str) -> list[int]:
    """The positions of a keyword in a pump's row."""
    return [k for k in range(3, len(pump.tokens), 2) if pump.tokens[k].upper().startswith(keyword)]


def _drop_unused_powers(inp: InpFile) -> bool:
    pumps = [pump for pump in inp.records("PUMPS") if _gives(pump, "POWER") and _gives(pump, "HEAD")]
    remark = "of a pump's curve and power, EPANET 2.3 uses the curve and 2.2 the power, so pipega drops the power"
    for pump in pumps:
        line = inp.text.lines[pump.line - 1]
        written = written_tokens(line)[: len(pump.tokens)]
        for position in reversed(_gives(pump, "POWER")):
            del written[position : position + 2], pump.tokens[position : position + 2]
        inp.repair(pump.line, f"{line_of(written)}  ;{line.partition(';')[2]}", remark)
    return bool(pumps)


def _stop_pumps(inp: InpFile) -> bool:
    junctions = {record.tokens[0] for record in inp.records("JUNCTIONS")}
    switched = {control.tokens[1] for control in inp.records("CONTROLS") if _is_on_pressure(control, junctions)}
    switched &= {pump.tokens[0] for pump in inp.records("PUMPS")}
    rows = [r for r in inp.records("STATUS") if r.tokens[0] in switched and r.tokens[1].upper().startswith("CLOSED")]
    remark = "in EPANET 2.2 a control on pressure cannot start a pump that begins Closed, so pipega writes a speed of 0"
    for row in rows:
        inp.replace_token(row, 1, "0", remark)
    return bool(rows)


def _undrawable(inp: InpFile) -> list[int]:
    """The lines of the map that name nothing, or give no place."""
    lines = []
    for section, defining in (("COORDINATES", NODE_SECTIONS), ("VERTICES", LINK_SECTIONS)):
        ids = {record.tokens[0] for record in inp.records(*defining)}
        lines += [
            row.line
            for row in inp.records(section)
            if row.tokens[0] not in ids or sum(map(is_number, row.tokens[1:3])) < 2
        ]
    return lines


def _cut_ninth_columns(inp: InpFile) -> None:
    remark = "EPANET 2.2 drops a pipe's minor loss and status if text follows them, so pipega comments that out"
    for pipe in inp.records("PIPES"):
        if len(pipe.tokens) == 8 and (float(pipe.tokens[6]) or not pipe.tokens[7].upper().startswith("OPEN")):
            line = inp.text.lines[pipe.line - 1]
            if ninth := written_tokens(line)[8:9]:
                inp.repair(pipe.line, with_token(line, 8, f";{ninth[0]}"), remark)


def _options(inp: InpFile, *keywords: str) -> list[Record]:
    """Those that have a value."""
    return [r for r in inp.records("OPTIONS") if r.tokens[0].upper().startswith(keywords) and r.tokens[1:]]


def _last_value(inp: InpFile, keyword: str, position: int, default: str) -> str:
    return next((r.tokens[position].upper() for r in reversed(_options(inp, keyword)) if r.tokens[position:]), default)


def _emits(inp: InpFile) -> bool:
    return any(float(record.tokens[1]) for record in inp.records("EMITTERS"))


def _beyond_2_2(inp: InpFile) -> list[str]:
    """What bears on the results, and has no counterpart in 2.2."""
    found = {
        "leakage from pipes": any(float(token) for row in inp.records("LEAKAGE") for token in row.tokens[1:]),
        "positional control valves (PCV)": any(valve.kind == "PCV" for valve in inp.records("VALVES")),
        "flows in CMS": any(option.tokens[1].upper().startswith("CMS") for option in _options(inp, "UNIT")),
        "emitters with no backflow": _emits(inp) and _last_value(inp, "BACK", 2, "YES").startswith("NO"),
        "a range of settings in bar or feet": _pressure_unit(inp) in _NEW_PRESSURE_UNITS and _status_ranges(inp),
    }
    return [what for what, is_there in found.items() if is_there]


def _disabled(inp: InpFile) -> list[Record]:
    """Both versions obey a control on a junction's pressure, even if it is marked as disabled."""
    junctions = {record.tokens[0] for record in inp.records("JUNCTIONS")}
    found = [
        control
        for control in inp.records("CONTROLS")
        if control.tokens[-1].upper().startswith("DISABLED") and not _is_on_pressure(control, junctions)
    ]
    rules: list[list[Record]] = [[]]
    for clause in inp.records("RULES"):
        if clause.tokens[0].upper().startswith("RULE"):
            rules.append([])
        rules[-1].append(clause)
    return found + [c for rule in rules if any(c.tokens[0].upper().startswith("DISABLED") for c in rule) for c in rule]


def _is_on_pressure(control: Record, junctions: set[str]) -> bool:
    return not control.tokens[4].upper().startswith(("TIME", "CLOCKTIME")) and control.tokens[5] in junctions


def _unit_options(inp: InpFile) -> list[tuple[Record, str]]:
    return [
        (option, unit)
        for option in _options(inp, "PRESSURE")
        for keyword, unit in _PRESSURE_UNITS.items()
        if option.tokens[1].upper().startswith(keyword)
    ]


def _usual_unit(inp: InpFile) -> str:
    return "m" if inp.is_metric else "psi"


def _pressure_unit(inp: InpFile) -> str:
    return [_usual_unit(inp), *(unit for _, unit in _unit_options(inp))][-1]


def _specific_gravity(inp: InpFile) -> float:
    return float(_last_value(inp, "SPEC", 2, "1"))


def _head_m(inp: InpFile, unit: str) -> float:
    return pressure_head_m(Quantity(1.0, unit), _specific_gravity(inp))


def _pressure_factor_in_2_2(inp: InpFile) -> float:
    """2.2 has only psi with US flows, and kPa or metres with metric ones. Its metres are of pure water."""
    unit = _pressure_unit(inp)
    if not inp.is_metric:
        return _head_m(inp, "psi") / _head_m(inp, unit)
    return 1.0 if unit == "kpa" else 1 / _specific_gravity(inp) / _head_m(inp, unit)


def _status_ranges(inp: InpFile) -> bool:
    """Whether one number may be the setting of several kinds of link, so that it cannot be converted."""
    return any(row.tokens[2:] and not row.tokens[-1][:1].isalpha() for row in inp.records("STATUS"))


def _pressures(inp: InpFile) -> list[tuple[Record, int]]:
    """Each number that is in the file's unit of pressure, as its row and position."""
    junctions = {record.tokens[0] for record in inp.records("JUNCTIONS")}
    found = [(valve, 5) for valve in inp.records("VALVES") if valve.kind in _PRESSURE_VALVES]
    valves = {valve.tokens[0] for valve, _ in found}
    found += [(row, 1) for row in inp.records("STATUS") if len(row.tokens) == 2 and row.tokens[0] in valves]
    for control in inp.records("CONTROLS"):
        found += [(control, 2)] * (control.tokens[1] in valves) + [(control, 7)] * _is_on_pressure(control, junctions)
    is_action = False
    for clause in inp.records("RULES"):
        words = [token.upper() for token in clause.tokens]
        is_action = words[0].startswith(("THEN", "ELSE")) or (is_action and words[0].startswith("AND"))
        if len(words) == 6 and not words[1].startswith("SYSTEM"):
            is_setting = clause.tokens[2] in valves and (is_action or words[3].startswith("SETTING"))
            found += [(clause, 5)] * (is_setting or (not is_action and words[3].startswith("PRESSURE")))
    if any(option.tokens[-1].upper().startswith("PDA") for option in _options(inp, "DEMAND")):
        found += [(option, 2) for option in _options(inp, "MINI", "REQ") if option.tokens[2:]]
    return [(record, position) for record, position in found if not record.tokens[position][:1].isalpha()]


def _convert_pressures(inp: InpFile) -> bool:
    """Write pressures in metres or psi, whichever goes with the flows. An emitter's coefficient always is, in 2.3."""
    unit, usual, pressures, options = _pressure_unit(inp), _usual_unit(inp), _pressures(inp), _unit_options(inp)
    is_refused = any(given in _NEW_PRESSURE_UNITS for _, given in options)
    is_misread = (_emits(inp) if unit == "kpa" else bool(pressures)) if inp.is_metric else bool(pressures)
    if _status_ranges(inp) or not (is_refused or (is_misread and unit != usual)):
        return False
    keyword = "METERS" if usual == "m" else "PSI"
    remark = (
        f"EPANET 2.2 refuses or misreads this file's pressures in {unit}, so pipega reads them as 2.3 does, and writes"
        f" them in {usual}. If they are in {usual} already, delete the Pressure option"
    )
    for record, position in pressures:
        value = float(record.tokens[position]) * _head_m(inp, unit) / _head_m(inp, usual)
        inp.replace_token(record, position, f"{value:.10g}", remark)
    for option, _ in options:
        inp.replace_token(option, 1, keyword, remark)
    return True
