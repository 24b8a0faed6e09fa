"""Plots and map layouts."""

import numpy as np
import pandas as pd

from pipega.report.layout import node_positions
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
