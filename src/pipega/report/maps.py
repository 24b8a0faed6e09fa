"""A network map as SVG: pipes by diameter or by what is done to them, and junctions by pressure margin."""

import math
from collections import Counter, defaultdict
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from pipega.report.callouts import placed_callouts
from pipega.report.layout import Positions, node_positions
from pipega.report.map_styles import RED, WORKS, LinkStyles, Shading, Stroke, broken_limits, by_pressure
from pipega.report.pages import fill

_WIDTH, _TALLEST, _BORDER, _LEGEND = 760, 640, 40, 190
_LABEL_UP_TO_LINKS, _NAME_UP_TO_SOURCES = 60, 20
_DENSE_FROM_LINKS = 1500  # from here, marks that look alike are one path, and the page's script gives their tips
_SYMBOLS = ("pump", "valve")
Point = tuple[float, float]


class Mark(NamedTuple):
    x: float
    y: float
    tip: str
    look: Any  # a link's stroke, a junction's colour, or the name of a symbol
    path: str = ""
    angle: float = 0.0
    fails: bool = False


class Label(NamedTuple):
    x: float
    y: float
    text: str
    colour: str = ""  # of a link
    aside: bool = False  # to the right of its node, as a symbol stands where it would


def draw_map(drawing: dict[str, Any], shading: Shading | None = None, positions: Positions | None = None) -> str:
    """Several maps of one network can share their `positions`."""
    nodes, links, unit = drawing["nodes"], drawing["links"], drawing["diameter_unit"]
    shading = shading or by_pressure(drawing)
    placed, from_file = positions or node_positions(nodes, links)
    points, bends, height = _on_page(placed, [link["bends"] if from_file else [] for link in links])
    weight = float(np.clip(8 / np.sqrt(len(links) + 1), 0.22, 1.0))  # finer marks for a denser network
    styles, dense, labelled = (
        LinkStyles(links, weight, colours := drawing.get("works", WORKS)),
        len(links) >= _DENSE_FROM_LINKS,
        len(links) <= _LABEL_UP_TO_LINKS,
    )
    paths = _paths(links, points, bends, weight)
    lines = [_line(link, path, styles, unit) for link, path in zip(links, paths, strict=True)]
    dots = [
        Mark(x, y, f"{node['id']}: {tip}", colour, f"M{x} {y}h.001")
        for node, (x, y), colour, tip in zip(nodes, points, shading.colours, shading.tips, strict=True)
        if colour and not node["source"]
    ]
    symbols = [
        line._replace(look=link["role"]) for link, line in zip(links, lines, strict=True) if link["role"] in _SYMBOLS
    ]
    sources = [(node, at) for node, at in zip(nodes, points, strict=True) if node["source"]]
    for node, at in sources:
        kind = node.get("kind", "source")  # stored drawings do not tell tanks from reservoirs
        symbols.append(Mark(*at, f"{node['id']}: {kind}{broken_limits(node)}", kind, fails="breaks" in node))
    named = zip(nodes, points, strict=True) if labelled else sources if len(sources) <= _NAME_UP_TO_SOURCES else []
    labels = _link_labels(links, paths, lines) if labelled else []
    labels += [Label(*at, node["id"], aside=_is_under(at, symbols)) for node, at in named]
    worst = None if labelled or shading.worst is None else Label(*points[shading.worst], nodes[shading.worst]["id"])
    works = [(line, link["label"]) for link, line in zip(links, lines, strict=True) if link.get("label")]
    taken = [(k.x, k.y - 12 * (not k.colour), k.text) for k in labels + ([worst] if worst else [])]
    taken += [(k.x, k.y, "") for k in symbols + dots * labelled]
    for path in (path for link, path in zip(links, paths, strict=True) if link.get("label") and labelled):
        taken += [(x, y, "") for ends in pairwise(path) for x, y in np.linspace(*ends, 6).tolist()]
    callouts = placed_callouts([(k.x, k.y, text, k.look.colour) for k, text in works], taken, (_WIDTH, height))
    # Works and failures go on top, where nothing hides them.
    lines.sort(key=lambda line: (line.look.colour in (RED, *colours.values()), line.look.width))
    dots.sort(key=lambda dot: dot.look == RED)
    link_legend = styles.legend(unit)
    kinds = [kind for kind in ("source", "reservoir", "tank", *_SYMBOLS) if any(s.look == kind for s in symbols)]
    failing = "".join(line.path for line in lines if line.fails)
    legend_rows = len(link_legend) + len(shading.legend) + len(kinds) + 9
    return fill(
        "map.svg",
        width=_WIDTH + _LEGEND,
        map_width=_WIDTH,
        height=max(height, 18 * legend_rows),
        lines=_merged(lines) if dense else lines,
        failing=failing,
        dots=_merged(dots) if dense else dots,
        dense=dense,
        tips="\n".join(f"{k.x} {k.y} {' '.join(k.tip.splitlines())}" for k in dots + lines) if dense else "",
        symbols=symbols,
        symbol_size=round(max(0.7, weight**0.3), 2),
        radius=round(min(float(np.clip(42 / math.sqrt(len(dots) + 1), 2.6, 6.5)), 120 / math.sqrt(len(dots) + 1)), 2),
        labels=labels + [worst] * bool(worst),
        callouts=callouts,
        unlabelled=len(works) - len(callouts),
        worst=worst,
        link_legend=link_legend,
        shading=shading,
        kinds=kinds,
        from_file=from_file,
    )


def _on_page(positions: np.ndarray, bends: list[list[list[float]]]) -> tuple[list[Point], list[list[Point]], int]:
    """The nodes and the bends of each link in the page's units, and the height that they need."""
    everything = np.vstack([positions, np.reshape([bend for of_link in bends for bend in of_link], (-1, 2))])
    low, span = everything.min(axis=0), np.maximum(np.ptp(everything, axis=0), 1e-9)
    scale = min((_WIDTH - 2 * _BORDER) / span[0], (_TALLEST - 2 * _BORDER) / span[1])
    middle = np.array([_WIDTH, max(360, span[1] * scale + 2 * _BORDER)]) / 2
    points = (middle + (everything - low - span / 2) * scale * (1, -1)).round(2).tolist()
    rest = iter(points[len(positions) :])
    return points[: len(positions)], [[next(rest) for _ in of_link] for of_link in bends], round(2 * middle[1])


def _across(path: list[Point]) -> Point:
    (x0, y0), (x1, y1) = path[0], path[-1]
    length = math.hypot(x1 - x0, y1 - y0) or 1.0
    return (y0 - y1) / length, (x1 - x0) / length


def _paths(
    links: list[dict[str, Any]], points: list[Point], bends: list[list[Point]], weight: float
) -> list[list[Point]]:
    """A link that would hide another runs beside it."""
    paths, seen = [], Counter[tuple[Any, ...]]()
    for link, inner in zip(links, bends, strict=True):
        start, end = (points[node] for node in link["ends"])
        path = [start, *inner, end]
        if parallels := seen[route := (*sorted(link["ends"]), *map(tuple, inner))]:
            inside = np.array(inner) if inner else start + np.outer([0.15, 0.85], np.subtract(end, start))
            shift = 10 * weight * parallels * np.array(_across([points[node] for node in sorted(link["ends"])]))
            path = [start, *(inside + shift).round(2).tolist(), end]
        seen[route] += 1
        paths.append(path)
    return paths


def _line(link: dict[str, Any], path: list[Point], styles: LinkStyles, unit: str) -> Mark:
    (x0, y0), (x1, y1) = path[len(path) // 2 - 1], path[len(path) // 2]
    size = f", {link['diameter']:g} {unit}" if unit and link["role"] != "pump" else ""
    return Mark(
        round((x0 + x1) / 2, 2),
        round((y0 + y1) / 2, 2),
        f"{link['id']}: {link.get('type', link['role'])}{size}{broken_limits(link)}",
        styles.of(link["role"], link["diameter"]),
        "M" + " ".join([f"{x} {y}" for x, y in path]),
        round(math.degrees(math.atan2(y1 - y0, x1 - x0))),
        "breaks" in link,
    )


def _link_labels(links: list[dict[str, Any]], paths: list[list[Point]], lines: list[Mark]) -> list[Label]:
    labels, seen = [], set()
    for link, path, line in zip(links, paths, lines, strict=True):
        role, ends = link["role"], tuple(sorted(link["ends"]))
        across = _across(path if link["ends"][0] == ends[0] else path[::-1])
        # A duplicate's label is on its own side. Others go below or to the right, as names stand above and to the left.
        side = -1 if ends not in seen and sum(across) < 0 else 1
        seen.add(ends)
        text = f"{link['diameter']:.4g}" if role in ("sized", *WORKS) else link["id"] * (role in ("closed", *_SYMBOLS))
        if text and not link.get("label"):
            far = 1.5 if role in _SYMBOLS else 1.0
            x, y = line.x + side * far * 19 * across[0], line.y + side * far * 12 * across[1]
            labels.append(Label(round(x, 1), round(y, 1), text, "#08519c" if role == "sized" else line.look.colour))
    return labels


def _is_under(at: Point, symbols: list[Mark]) -> bool:
    return any(-32 < mark.x - at[0] < 16 and 6 < at[1] - mark.y < 26 for mark in symbols)


def _merged(marks: list[Mark]) -> list[Mark]:
    paths: dict[Stroke | str, list[str]] = defaultdict(list)
    for mark in marks:
        paths[mark.look].append(mark.path)
    return [Mark(0, 0, "", look, "".join(parts)) for look, parts in paths.items()]
