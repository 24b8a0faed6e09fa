"""The kinds of figure that studies and reports draw, with seaborn."""

import io
import warnings
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, FuncFormatter, LogLocator, NullFormatter

_SIZE = (8.0, 4.2)
# A name such as $a^$ is text, not a formula.
_STYLE = {"text.parse_math": False, "font.size": 10, "axes.unicode_minus": False}
_PLAIN = FuncFormatter(lambda value, _: f"{value:,.0f}" if abs(value) >= 1000 else f"{value:g}")


def draw(kind: str, data: pd.DataFrame, **options: Any) -> bytes:
    """A PNG of one of `_KINDS`."""
    with matplotlib.rc_context(dict(sns.axes_style("whitegrid")) | _STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(_SIZE, dpi=130, layout="constrained")
        _KINDS[kind](figure, data, **options)
        stream = io.BytesIO()
        figure.savefig(stream, format="png", metadata={"Software": None})
    return stream.getvalue()


def _lines(
    figure: Figure,
    data: pd.DataFrame,
    x_label: str,
    y_label: str,
    log_x: bool = False,
    log_y: bool = False,
    markers: bool = False,
    steps: bool = False,
    mark_x: float | None = None,
    legend_title: str | None = None,
) -> None:
    """Columns x, y and line; optionally a band from low to high, and a panel."""
    panels = list(data.groupby("panel", sort=False)) if "panel" in data else [("", data)]
    names = list(data["line"].unique())
    colours = dict(zip(names, sns.color_palette("colorblind", len(names)), strict=True))
    handles = {}
    for axes, (title, panel) in zip(
        figure.subplots(1, len(panels), sharey=True, squeeze=False)[0], panels, strict=True
    ):
        for name, line in panel.groupby("line", sort=False):
            x, y = (line[column].to_numpy(float) for column in "xy")
            style = {
                "marker": "o" if markers else None,
                "markersize": 4,
                "drawstyle": "steps-post" if steps else "default",
            }
            (handles[name],) = axes.plot(x, y, color=colours[name], **style)
            if "low" in line:
                axes.fill_between(
                    x, line["low"].to_numpy(float), line["high"].to_numpy(float), color=colours[name], alpha=0.15, lw=0
                )
        if mark_x:
            axes.axvline(mark_x, color="0.4", linestyle="--", linewidth=1)
        axes.set(title=title, xlabel=x_label)
        _plain_ticks(axes, log_x, log_y and panel["y"].min() > 0)
        if log_x and len(panels) > 1:  # there is no room for 100,000
            axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    figure.axes[0].set_ylabel(y_label)
    if len(names) > 1:
        columns = max(1, min(len(names), 90 // (8 + max(len(str(name)) for name in names))))
        figure.legend(
            handles.values(),
            map(str, handles),
            loc="outside upper center",
            ncols=columns,
            title=legend_title,
            frameon=False,
        )


def _plain_ticks(axes: Axes, log_x: bool = False, log_y: bool = False) -> None:
    axes.set(xscale="log" if log_x else "linear", yscale="log" if log_y else "linear")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(_PLAIN)
        axis.set_minor_formatter(NullFormatter())
    if log_y:
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 4, 6)))


def _boxes(figure: Figure, data: pd.DataFrame, label: str, mark: float, mark_label: str) -> None:
    """Columns group and value: a box and the single runs for each group."""
    figure.set_figheight(1.3 + 0.36 * data["group"].nunique())
    axes = figure.subplots()
    sns.boxplot(data, x="value", y="group", orient="h", ax=axes, color="#c6dbef", showfliers=False, width=0.65)
    row = pd.factorize(data["group"])[0] + np.random.default_rng(0).uniform(-0.22, 0.22, len(data))
    axes.scatter(data["value"], row, s=7, color="#08519c", alpha=0.45, linewidths=0, zorder=3)
    axes.axvline(mark, color="#d7191c", linestyle="--", linewidth=1, label=mark_label)
    axes.set(xlabel=label, ylabel="")
    axes.xaxis.set_major_formatter(_PLAIN)
    axes.locator_params(axis="x", nbins=6)
    figure.legend(loc="outside upper right", frameon=False)


def _heatmap(figure: Figure, data: pd.DataFrame, x_label: str, y_label: str, label: str) -> None:
    """Columns x, y and value."""
    table = data.pivot(index="y", columns="x", values="value").sort_index(ascending=False).astype(float)
    digits = ".0f" if np.ptp(data["value"].dropna()) > 30 else ".1f"
    axes = sns.heatmap(table, ax=figure.subplots(), annot=True, fmt=digits, cmap="Blues", cbar_kws={"label": label})
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.tick_params(axis="y", rotation=0)


def _histogram(figure: Figure, data: pd.DataFrame, label: str) -> None:
    """Columns left, right and count, with the running share on a second axis."""
    axes, edges = figure.subplots(), [*data["left"], data["right"].iloc[-1]]
    sns.histplot(x=(data["left"] + data["right"]) / 2, weights=data["count"], bins=edges, ax=axes, color="#6baed6")
    axes.set(xlabel=label, ylabel="Runs")
    running = axes.twinx()
    running.plot(data["right"], 100 * data["count"].cumsum() / data["count"].sum(), color="#b35806")
    running.set_ylabel("Runs at or below this cost (%)", color="#b35806")
    running.set_ylim(0, 102)
    running.grid(False)


_KINDS: dict[str, Any] = {"lines": _lines, "boxes": _boxes, "heatmap": _heatmap, "histogram": _histogram}
