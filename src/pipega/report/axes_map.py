"""The report's map, on matplotlib's axes."""

from typing import Any

from matplotlib import pyplot as plt
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from pipega.report.layout import node_positions
from pipega.report.map_styles import RED, WHITE, LinkStyles, Stroke, by_pressure
from pipega.verification.drawing import Drawing

_INK = "#1b2733"
_MARKERS = {"reservoir": "s", "tank": "v", "pump": ">", "valve": "d"}
_POINTS_A_PIXEL = 0.75
_FULL_SIZE_UP_TO_LINKS = 64


def plot_map(drawing: Drawing, ax: Axes | None = None) -> Axes:
    ax = ax or plt.subplots(figsize=(8, 5.5), layout="constrained")[1]
    nodes, links = drawing["nodes"], drawing["links"]
    positions, from_file = node_positions(nodes, links)
    weight = min(1.0, (_FULL_SIZE_UP_TO_LINKS / len(links)) ** 0.5)
    styles, shading = LinkStyles(links, weight), by_pressure(drawing)
    by_stroke: dict[Stroke, list[Any]] = {}
    for link in links:
        start, end = positions[link["ends"]]
        path = [start, *link["bends"] * from_file, end]
        by_stroke.setdefault(styles.of(link["role"], link["diameter"]), []).append(path)
    for stroke in sorted(by_stroke, key=lambda stroke: -stroke.width):  # so that a pipe shows on its duplicate
        ax.add_collection(LineCollection(by_stroke[stroke], **_line(stroke)))
    junctions = [index for index, node in enumerate(nodes) if not node["source"]]
    colours = [shading.colours[index] or WHITE for index in junctions]
    x, y = positions[junctions].T
    ax.scatter(x, y, s=45 * weight, c=colours, edgecolors=_INK, linewidths=0.5 * weight, zorder=3)
    legend = [Line2D([], [], label=label, **_line(stroke)) for stroke, label in styles.legend(drawing["diameter_unit"])]
    symbols = [(node.get("kind"), at, node) for node, at in zip(nodes, positions, strict=True)]
    symbols += [(link["role"], positions[link["ends"]].mean(axis=0), link) for link in links]
    for kind, marker in _MARKERS.items():
        if found := [(*at, RED if "breaks" in element else _INK) for what, at, element in symbols if what == kind]:
            x, y, inks = zip(*found, strict=True)
            ax.scatter(x, y, c=inks, marker=marker, zorder=4)
            legend.append(Line2D([], [], label=kind, color=_INK, marker=marker, linestyle=""))
    legend.append(Line2D([], [], label=shading.title, linestyle=""))
    for colour, label in shading.legend:
        legend.append(Line2D([], [], label=label, marker="o", linestyle="", color=colour, mec=_INK, mew=0.5))
    ax.legend(handles=legend, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")
    ax.set_aspect("equal", "datalim")
    ax.set_axis_off()
    return ax


def _line(stroke: Stroke) -> dict[str, Any]:
    return {
        "color": stroke.colour,
        "linewidth": _POINTS_A_PIXEL * stroke.width,
        "linestyle": "--" if stroke.dashed else "-",
    }
