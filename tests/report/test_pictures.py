"""Plots, charts and maps."""

import json
from xml.etree import ElementTree

import numpy as np
import pandas as pd
from support import ROOT

from pipega.report.charts import DESIGN, Line, line_chart
from pipega.report.layout import node_positions
from pipega.report.maps import draw_map
from pipega.report.plots import draw


def test_a_label_that_looks_like_bad_maths_is_drawn():
    data = pd.DataFrame({"x": [1, 2, 1, 2], "y": [1, 2, 3, 4], "line": ["$a^$", "$a^$", "_b", "_b"]})
    assert draw("lines", data, x_label="$a^$", y_label="y").startswith(b"\x89PNG")


def test_an_automatic_layout_recovers_a_grid():
    cells = [(row, column) for row in range(7) for column in range(7)]
    links = [
        {"ends": [a, b], "length": 50.0}
        for a in range(49)
        for b in range(a)
        if np.abs(np.subtract(cells[a], cells[b])).sum() == 1
    ]
    positions, from_file = node_positions([{"at": None}] * 49, links)
    drawn, true = (np.linalg.norm(points[:, None] - points, axis=2).ravel() for points in (positions, np.array(cells)))
    assert not from_file
    assert np.corrcoef(drawn, true)[0, 1] > 0.99


def test_a_drawing_stored_by_the_release_is_drawn():
    findings = json.loads((ROOT / "tests/stored/format_1/results/stored/findings.json").read_text())
    drawing = next(figure["data"] for figure in findings["figures"] if figure["kind"] == "map")
    tips = [title.text for title in ElementTree.fromstring(draw_map(drawing)).findall(".//{*}title")]
    assert sorted(tip.partition(":")[0] for tip in tips) == sorted(k["id"] for k in drawing["nodes"] + drawing["links"])


def test_a_long_chart_is_small_and_keeps_a_dip_of_one_step():
    level = 30 + np.random.default_rng(0).random(20_000)
    level[12_345] = 5
    chart = ElementTree.fromstring(line_chart([Line(np.arange(20_000) / 12, level, DESIGN, True)], "hours", "m"))
    x, y = np.array([point.split(",") for point in chart.find("{*}polyline").get("points").split()], dtype=float).T
    ticks = {text.text: float(text.get("y")) for text in chart.findall("{*}g/{*}text[@dy]")}
    assert len(x) < 2000
    assert abs(np.polyval(np.polyfit([ticks["10"], ticks["30"]], [10, 30], 1), y.max()) - 5) < 0.05
    assert abs((x[y.argmax()] - x[0]) / np.ptp(x) - 12_345 / 20_000) < 0.002
