"""Rows whose meaning is plain, but which EPANET 2.3 refuses or misreads: each is written as it must be."""

import math

from pipega.io.numbers import parse_number
from pipega.network.inp import InpFile, Record
from pipega.network.syntax.tokens import line_of, written_tokens

_PIPE_DIAMETER, _TANK_DIAMETER, _VOLUME_CURVE = 4, 5, 7  # positions in their rows
_PLACEHOLDER = "0.0001"
_MAX_PUMP_EXPONENT = 20  # EPANET's


def rewrite(inp: InpFile) -> None:
    """A row that is wrong in another way is left for the checks that follow."""
    for record in inp.records("PIPES"):
        if _number(record, _PIPE_DIAMETER) == 0:
            inp.without_diameter.append(record)
            remark = "EPANET refuses a diameter of 0, so pipega takes the pipe as one that is yet to be sized"
            inp.replace_token(record, _PIPE_DIAMETER, _PLACEHOLDER, remark)
    for record in inp.records("TANKS", "RESERVOIRS"):
        if _number(record, _TANK_DIAMETER) == 0:
            _tank_without_diameter(inp, record)
    taken, points = {record.tokens[0] for record in inp.records("CURVES")}, []
    for record in inp.records("PUMPS"):
        if _number(record, 3) is not None:
            curve = f"pump_{record.line}"
            while curve in taken:
                curve += "_"
            points += [[curve, f"{flow:.12g}", f"{head:.12g}"] for flow, head in _old_pump(inp, record, curve)]
    if points:
        inp.append("CURVES", points)


def _number(record: Record, position: int) -> float | None:
    try:
        return parse_number(record.tokens[position])
    except (IndexError, ValueError):
        return None


def _tank_without_diameter(inp: InpFile, tank: Record) -> None:
    name, curve = tank.tokens[0], "".join(tank.tokens[_VOLUME_CURVE:][:1])
    if curve[:1] in "*":
        remark = f"tank '{name}' has no diameter and no volume curve, so EPANET makes it a reservoir that never empties"
        inp.note(tank.line, f"{remark}, and pipega does the same")
        return
    points = [point for point in inp.sections.get("CURVES", []) if point.tokens[0] == curve]
    depths, volumes = ([value for point in points if (value := _number(point, k)) is not None] for k in (1, 2))
    if not points or len(depths + volumes) < 2 * len(points):
        return
    if depths[-1] <= depths[0] or volumes[-1] <= volumes[0]:
        raise inp.place(tank).error(f"tank '{name}' has no diameter, and its volume curve '{curve}' does not rise")
    diameter = math.sqrt(4 / math.pi * (volumes[-1] - volumes[0]) / (depths[-1] - depths[0]))
    remark = (
        f"EPANET makes tank '{name}' a reservoir that never empties, as its diameter is 0, "
        "so pipega writes the mean diameter, which puts its volume curve in force"
    )
    inp.replace_token(tank, _TANK_DIAMETER, f"{max(diameter, 0.01):.2f}", remark)


def _old_pump(inp: InpFile, pump: Record, curve: str) -> list[tuple[float, float]]:
    """Rewrite a row of bare numbers, as EPANET 1 had them, and give the (flow, head) points of its curve."""
    place, name = inp.place(pump), pump.tokens[0]
    try:
        values = [parse_number(token) for token in pump.tokens[3:]]
    except ValueError as error:
        raise place.error(f"pump '{name}' is given by numbers alone, and {error}") from None
    if len(values) in (3, 4):
        raise place.error(
            f"pump '{name}' is given by {len(values)} numbers. Give a power; a head and its flow; "
            "or the shut-off head, then two heads, each with its flow"
        )
    points = []
    if len(values) > 1:  # a sixth number, the largest flow, is not used by EPANET 2.2 either
        given = values if len(values) == 2 else [values[0], 0.0, *values[1:5]]
        points = list(zip(given[1::2], given[::2], strict=True))
        if not _is_pump_curve(points):
            raise place.error(f"the numbers of pump '{name}' make no curve: head must fall as flow rises")
    line = inp.text.lines[pump.line - 1]
    written = written_tokens(line)
    pump.tokens[3:] = ["HEAD", curve] if points else ["POWER", f"{values[0]:.12g}"]
    was = f"  ;was {' '.join(written[3:])} {line.partition(';')[2]}".rstrip()
    remark = "EPANET 2.3 refuses a pump given by numbers alone, so pipega writes what EPANET 2.2 takes them for: " + (
        "a curve, at the end of the file" if points else "a power"
    )
    inp.repair(pump.line, line_of([*written[:3], *pump.tokens[3:]]) + was, remark)
    return points


def _is_pump_curve(points: list[tuple[float, float]]) -> bool:
    if len(points) == 1:
        return min(points[0]) > 0
    (_, shut_off), (flow, head), (last_flow, last_head) = points
    if not (shut_off > max(head, 0) and head > last_head and last_flow > flow > 0):
        return False
    return math.log((shut_off - last_head) / (shut_off - head)) <= _MAX_PUMP_EXPONENT * math.log(last_flow / flow)
