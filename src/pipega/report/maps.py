"""A network map as SVG: pipes by diameter, junctions by pressure margin."""

from collections import Counter
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex

from pipega.report.layout import node_positions
from pipega.report.pages import fill, number

_WIDTH, _TALLEST, _BORDER, _LEGEND = 760, 640, 40, 190
_LABEL_UP_TO_LINKS = 60
_MOST_SIZES_LISTED = 12
_GREY, _RED, _ORANGE = "#9aa3ab", "#d7191c", "#e08214"
_OTHER_ROLES = {"existing": _GREY, "open": _GREY, "closed": _RED, "pump": "#000000", "valve": _ORANGE}


def draw_map(drawing: dict[str, Any]) -> str:
    nodes, links = drawing["nodes"], drawing["links"]
    positions, from_file = node_positions(nodes, links)
    paths = [
        np.vstack([positions[link["ends"][0]], *(link["bends"] if from_file else []), positions[link["ends"][1]]])
        for link in links
    ]
    everything = np.vstack([positions, *paths])
    low, span = everything.min(axis=0), np.maximum(np.ptp(everything, axis=0), 1e-9)
    scale = min((_WIDTH - 2 * _BORDER) / span[0], (_TALLEST - 2 * _BORDER) / span[1])
    middle = np.array([_WIDTH, max(460, span[1] * scale + 2 * _BORDER)]) / 2

    def on_page(points: np.ndarray) -> np.ndarray:
        return middle + (points - low - span / 2) * scale * (1, -1)

    weight = float(np.clip(8 / np.sqrt(len(links) + 1), 0.22, 1.0))  # finer marks for a denser network
    styles = _LinkStyles(links, weight)
    margins = [node["margin"] for node in nodes if node["margin"] is not None]
    top = drawing.get("top_margin") or max([1.0, *margins])
    return fill(
        "map.svg",
        width=_WIDTH + _LEGEND,
        map_width=_WIDTH,
        height=round(2 * middle[1]),
        links=_link_marks(links, [on_page(path) for path in paths], styles, drawing["diameter_unit"]),
        nodes=[
            _node_mark(node, at, top, drawing["head_unit"]) for node, at in zip(nodes, on_page(positions), strict=True)
        ],
        radius=round(6.5 * weight, 2),
        labelled=len(links) <= _LABEL_UP_TO_LINKS,
        link_legend=styles.legend(drawing["diameter_unit"]),
        node_legend=_node_legend(margins, top, drawing["head_unit"]),
        from_file=from_file,
    )


class _LinkStyles:
    def __init__(self, links: list[dict[str, Any]], weight: float) -> None:
        self._weight = weight
        self._roles = [role for role in _OTHER_ROLES if any(link["role"] == role for link in links)]
        self._sizes = sorted({link["diameter"] for link in links if link["role"] == "sized"})
        self._largest = max(
            [1e-9, *(link["diameter"] for link in links if link["role"] in ("sized", "existing", "open"))]
        )

    def of(self, role: str, diameter: float) -> dict[str, Any]:
        width = self._weight**0.5 * (0.8 + 5 * min(1.0, diameter / self._largest))
        if role == "sized":
            shade = 0.4 + 0.6 * (self._sizes.index(diameter) + 1) / len(self._sizes)
            return {"colour": to_hex(colormaps["Blues"](shade)), "width": round(width, 2), "dashed": False}
        return {
            "colour": _OTHER_ROLES[role],
            "width": round(0.8 * width if role in ("existing", "open") else 2.5, 2),
            "dashed": role == "closed",
        }

    def legend(self, unit: str) -> list[dict[str, Any]]:
        listed = np.unique(np.linspace(0, len(self._sizes) - 1, min(len(self._sizes), _MOST_SIZES_LISTED)).round())
        sizes = [
            self.of("sized", size) | {"label": f"{size:g} {unit}"} for size in (self._sizes[int(i)] for i in listed)
        ]
        return sizes + [self.of(role, self._largest / 2) | {"label": role} for role in self._roles]


def _link_marks(
    links: list[dict[str, Any]], paths: list[np.ndarray], styles: _LinkStyles, unit: str
) -> list[dict[str, Any]]:
    marks, seen = [], Counter[tuple[int, ...]]()
    for link, path in zip(links, paths, strict=True):
        along = path[-1] - path[0]
        across = np.array([-along[1], along[0]]) / (np.hypot(*along) or 1.0)
        twins = seen[ends := tuple(sorted(link["ends"]))]
        seen[ends] += 1
        if twins:  # a parallel pipe runs beside its twin
            inner = path[1:-1] if len(path) > 2 else path[0] + np.outer([0.15, 0.85], along)
            path = np.vstack([path[0], inner + 9 * twins * across, path[-1]])
        if not twins and across.sum() < 0:  # below or to the right, since names stand above and to the left
            across = -across
        centre = (path[(len(path) - 1) // 2] + path[len(path) // 2]) / 2 + across * (19, 12)
        size = f", {link['diameter']:g} {unit}" if link["role"] != "pump" else ""
        marks.append(
            styles.of(link["role"], link["diameter"])
            | {
                "points": " ".join(f"{x:.1f},{y:.1f}" for x, y in path),
                "x": round(centre[0], 1),
                "y": round(centre[1], 1),
            }
            | {"tip": f"{link['id']}: {link['role']}{size}"}
            | {"label": {"sized": f"{link['diameter']:g}", "closed": link["id"]}.get(link["role"], "")}
        )
    return marks


def _margin_colour(margin: float | None, top: float) -> str:
    if margin is None:
        return "#ffffff"
    return _RED if margin < -1e-5 else to_hex(colormaps["YlGn"](0.12 + 0.83 * min(1.0, margin / top)))


def _node_mark(node: dict[str, Any], at: np.ndarray, top: float, unit: str) -> dict[str, Any]:
    tip = f"{node['id']}: source" if node["source"] else f"{node['id']}: pressure {number(node['pressure'])} {unit}"
    if node["margin"] is not None:
        tip += f", margin {number(node['margin'])} {unit}"
    return node | {
        "x": round(at[0], 1),
        "y": round(at[1], 1),
        "colour": _margin_colour(node["margin"], top),
        "tip": tip,
    }


def _node_legend(margins: list[float], top: float, unit: str) -> list[dict[str, str]]:
    levels = np.linspace(0, top, 4 if margins else 0)
    entries = [
        {"colour": _margin_colour(level, top), "label": f"{level:.{0 if top > 9 else 1}f} {unit}"} for level in levels
    ]
    return [{"colour": _RED, "label": "below the minimum"}] * (min(margins, default=0) < -1e-5) + entries
