"""How links and junctions look on a map, and the legends that explain it."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from pipega.network.display import label
from pipega.report.pages import number

GREY, RED, ORANGE, WHITE = "#9aa3ab", "#d7191c", "#ff9500", "#ffffff"
# ColorBrewer's Blues and YlGn (Cynthia Brewer, colorbrewer2.org), less their palest shades.
_BLUES = ("#9ecae1", "#6baed6", "#4292c6", "#2171b5", "#08519c", "#08306b")
_GREENS = ("#f7fcb9", "#d9f0a3", "#addd8e", "#78c679", "#41ab5d", "#238443", "#006837")
_SHADES = 24  # few enough that a dense map is a handful of paths
_MOST_SIZES_LISTED = 12
_UNCHANGED = ("existing", "kept", "open", "pipe")
WORKS = {
    "replaced": "#0b5cad",
    "duplicate": "#b5179e",
    "relined": "#e08214",
    "new route": "#00897b",
    "changed": "#8c510a",
}
_ROLES = dict.fromkeys(_UNCHANGED, GREY) | WORKS | {"closed": RED, "pump": "#1b2733", "valve": "#1b2733"}


def broken_limits(element: dict[str, Any]) -> str:
    """The end of a tip."""
    return "".join(f"; {key}: {', '.join(element[key])}" for key in ("breaks", "waived") if key in element)


def _ramp(stops: tuple[str, ...]) -> list[str]:
    steps = _SHADES // (len(stops) - 1)
    channels = [np.array(list(bytes.fromhex(stop[1:]))) for stop in stops]
    blends = [low + (high - low) * step / steps for low, high in pairwise(channels) for step in range(steps)]
    return ["#" + bytes(np.round(blend).astype(np.uint8)).hex() for blend in blends] + [stops[-1]]


_BLUE_SHADES, _GREEN_SHADES = _ramp(_BLUES), _ramp(_GREENS)


def _shade(shades: list[str], share: float) -> str:
    return shades[round(min(1.0, max(0.0, share)) * (len(shades) - 1))]


class Stroke(NamedTuple):
    colour: str
    width: float
    dashed: bool = False


class LinkStyles:
    def __init__(self, links: list[dict[str, Any]], weight: float, works: dict[str, str] = WORKS) -> None:
        """`works` are the roles that stand out, each with its colour."""
        self._weight, self._works, self._colours = weight, works, _ROLES | works
        present = {link["role"] for link in links}
        self._roles = [role for role in self._colours if role in present - {"pump", "valve"}]  # those two have symbols
        self._sizes = sorted({link["diameter"] for link in links if link["role"] == "sized"})
        self._ranks = {size: rank for rank, size in enumerate(self._sizes, 1)}
        self._largest = max([1e-9, *(k["diameter"] for k in links if k["role"] in ("sized", *_UNCHANGED, *WORKS))])

    def of(self, role: str, diameter: float) -> Stroke:
        width = self._weight**0.5 * (0.8 + 5 * (min(1.0, diameter / self._largest) if self._largest > 1e-9 else 0.4))
        if role == "sized":
            return Stroke(_shade(_BLUE_SHADES, self._ranks[diameter] / len(self._sizes)), round(width, 1))
        width = 0.7 * width if role in _UNCHANGED else 2 + 0.7 * width if role in self._works else 2.2
        return Stroke(self._colours[role], round(width, 1), role == "closed")

    def legend(self, unit: str) -> list[tuple[Stroke, str]]:
        listed = np.unique(np.linspace(0, len(self._sizes) - 1, min(len(self._sizes), _MOST_SIZES_LISTED)).round())
        sizes = [(self.of("sized", size), f"{size:.4g} {unit}") for size in (self._sizes[int(i)] for i in listed)]
        return sizes + [(self.of(role, self._largest / 2), role) for role in self._roles]


class Shading(NamedTuple):
    """What the junctions of a map show. The lists of colours and tips are by node."""

    title: str
    colours: list[str | None]  # None for a junction that is left out
    tips: list[str]
    legend: list[tuple[str, str]]  # colour and meaning
    worst: int | None  # the junction to point out


def top_of_scale(values: list[float]) -> float:
    """A few high values must not wash out the rest of a large network."""
    return max(1.0, float(np.quantile(values, 0.95)) if len(values) > 60 else max(values, default=1.0))


def by_pressure(drawing: dict[str, Any]) -> Shading:
    """The margin over the minimum; or the pressure itself, if no junction has a minimum."""
    nodes, unit = drawing["nodes"], drawing["head_unit"]
    key = "margin" if any(node["margin"] is not None for node in nodes) else "pressure"
    values = {index: node[key] for index, node in enumerate(nodes) if node[key] is not None}
    top = drawing.get("top_margin") or top_of_scale(list(values.values()))
    colours: list[str | None] = []
    tips = []
    for node in nodes:
        value = node[key]
        fails = "breaks" in node or (key == "margin" and value is not None and value < -1e-5)
        within = WHITE if value is None else _shade(_GREEN_SHADES, value / top)
        colours.append(RED if fails else ORANGE if "waived" in node else within)
        tip = "no pressure is known" if node["pressure"] is None else f"pressure {number(node['pressure'])} {unit}"
        tip += "" if node["margin"] is None else f", margin {number(node['margin'])} {unit}"
        tips.append(tip + broken_limits(node))
    more = " or more" * (max(values.values(), default=0) > top)
    legend = [
        (_shade(_GREEN_SHADES, step / 3), f"{top * step / 3:,.{0 if top > 9 else 1}f} {unit}{more * (step == 3)}")
        for step in range(4 if values else 0)
    ]
    used = {colour for colour, node in zip(colours, nodes, strict=True) if not node["source"]}
    legend = [(RED, "breaks a limit")] * (RED in used) + [(ORANGE, "has a waiver")] * (ORANGE in used) + legend
    legend += [(WHITE, "no minimum" if key == "margin" else "not known")] * (WHITE in used)
    title = "Pressure margin" if key == "margin" else "Lowest pressure"
    return Shading(title, colours, tips, legend, min(values, key=values.__getitem__, default=None))


_FLOW_BANDS = ((1.25, 0.0, "up to 1.25 times"), (2.0, 0.3, "1.25 to 2 times"), (4.0, 0.6, "2 to 4 times"))


def with_grey_pipes(drawing: dict[str, Any]) -> dict[str, Any]:
    """For a map whose point is its junctions."""
    plain = ("sized", *_UNCHANGED, *WORKS)
    return drawing | {
        "links": [k | {"role": "pipe", "label": ""} if k["role"] in plain else k for k in drawing["links"]]
    }


def by_hydrant(drawing: dict[str, Any], fires: list[dict[str, Any]], flow: str) -> Shading:
    """Available flow against fire flow. A hydrant of several loadings shows its worst."""
    unit, nodes = drawing["head_unit"], drawing["nodes"]
    worst = {row["node"]: row for row in reversed(weakest_first(fires, flow))}
    colours: list[str | None] = [None] * len(nodes)
    tips, places = [""] * len(nodes), {}
    for index, node in enumerate(nodes):
        if row := worst.get(node["id"]):
            places[node["id"]], ratio = index, _times_over(row, flow)
            share = next((share for bound, share, _ in _FLOW_BANDS if ratio <= bound), 1.0)
            colours[index] = _shade(_GREEN_SHADES, share) if row["holds"] else RED
            residual = number(row[f"residual_pressure_{unit.lower()}"])
            tips[index] = (
                f"{number(row[f'available_flow_{flow}'])} {label(flow)} available; at"
                f" {number(row[f'fire_flow_{flow}'])}, residual pressure {residual} {unit},"
                f" limited by {row['limited_by']}"
            )
    legend = [(RED, "falls short")] * (RED in colours)
    legend += [(_shade(_GREEN_SHADES, share), words) for _, share, words in (*_FLOW_BANDS, (0, 1.0, "over 4 times"))]
    return Shading("Available ÷ fire flow", colours, tips, legend, places[weakest_first(fires, flow)[0]["node"]])


def _times_over(row: dict[str, Any], flow: str) -> float:
    """One that there was no time for has more margin than any that there was."""
    available = row[f"available_flow_{flow}"]
    return np.inf if available is None else available / (row[f"fire_flow_{flow}"] or 1e-12)


def weakest_first(fires: list[dict[str, Any]], flow: str) -> list[dict[str, Any]]:
    return sorted(fires, key=lambda row: (row["holds"], _times_over(row, flow)))
