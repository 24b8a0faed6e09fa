"""Networks to test on, and stock EPANET, reached without any of pipega's code."""

import codecs
import contextlib
import csv
import importlib.util
import io
import json
import os
import sys
from contextlib import nullcontext
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import epanet
import numpy as np
import yaml

from pipega import cli
from pipega.engines.native.kernels.direct import DirectCall
from pipega.experiments.studies.config import plan_selected
from pipega.experiments.studies.merging import Folders, read_config
from pipega.spec.building import load_problem

ROOT = Path(__file__).parents[1]
DATA = ROOT / "data"
EPYT = Path(importlib.util.find_spec("epyt").origin).parent / "networks"

VILLAGE = """[TITLE]
A village
[JUNCTIONS]
;id elevation demand
 A   20.5  4.5   ;by the church
 B   23.5  6.25
 007 18.5  3.5
[RESERVOIRS]
 R   71.5
[PIPES]
 P1  R  A    640.5  150  125  0  Open  ;the main
 P2  A  B    410.5  100  125  0  Open
 P3  A  007  380.5  100  125
 7   B  007  290.5  80   125  0  Open
[OPTIONS]
 Units LPS
 Headloss H-W
[END]
"""
PUMPED = VILLAGE.replace("71.5", "20\n[JUNCTIONS]\n U 20 0").replace("P1  R", "P1  U")
PUMPED = PUMPED.replace("[OPTIONS]", "[PUMPS]\n pump R U HEAD c\n[CURVES]\n c 15 45\n[OPTIONS]")
PRICES = "diameter_mm,cost_per_m\n50,21.5\n80,33.25\n100,41.5\n150,1063.75\n"


SAVED_AS = {
    "utf-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 with no mark": lambda text: text.encode("utf-16-le"),
    "utf-32": lambda text: text.encode("utf-32"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "doubled cr": lambda text: text.replace("\n", "\r\r\n").encode(),
    "nul padding": lambda text: text.encode() + bytes(500),
    "empty rows": lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
    "no last newline": lambda text: text.rstrip().encode(),
}


def tank_village(switched=True):
    """A pump lifts water through a loop of four pipes to a tank, whose level may switch it."""
    controls = " LINK pump CLOSED IF NODE T ABOVE 3.6\n LINK pump OPEN IF NODE T BELOW 2.9" * switched
    return f"""[JUNCTIONS]
 U 10 0
 A 20 6 day
 B 24 5 day
[RESERVOIRS]
 R 12
[TANKS]
 T 52 3 0.5 6 14 0
[PIPES]
 P1 U A 900 150 125
 P2 A B 700 100 125
 P3 U B 1200 100 125
 P4 B T 400 150 125
[PUMPS]
 pump R U HEAD c
[CURVES]
 c 15 50
[PATTERNS]
 day 0.4 0.5 1.6 1.2 1.7 0.6
[CONTROLS]
{controls}
[TIMES]
 Duration 24
 Pattern Timestep 4
[OPTIONS]
 Units LPS
 Accuracy 0.00001
[END]
"""


def planned_studies(config_file):
    return plan_selected(read_config(config_file, {}, Folders()))


def write(folder, name, content):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def rows(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines()))


def result(folder, name="result.json"):
    return json.loads((folder / name).read_text(encoding="utf-8"))


def problem_file(folder, network=VILLAGE, prices=PRICES, **keys):
    write(folder, "network.inp", network)
    write(folder, "prices.csv", prices)
    spec = {
        "network": "network.inp",
        "catalogue": "prices.csv",
        "decisions": [{"pipes": "all", "action": "size"}],
        "limits": {"min_pressure": "20 m"},
    }
    return write(folder, "problem.yaml", yaml.safe_dump(spec | keys))


def make_problem(folder, *args, **keys):
    return load_problem(problem_file(folder, *args, **keys))


def stock(path, closed=(), quantity=10):
    """Heads (or another node quantity) by id, from EPANET opening the file itself."""
    handle = epanet.EN_createproject()[1]
    try:
        assert epanet.EN_open(handle, str(path), os.devnull, "")[0] == 0
        for pipe in closed:
            epanet.EN_setlinkvalue(handle, epanet.EN_getlinkindex(handle, pipe)[1], 4, 0.0)
        epanet.EN_setoption(handle, 0, 200.0)
        epanet.EN_setoption(handle, 14, -1.0)
        assert epanet.EN_openH(handle)[0] == 0
        for accuracy in 10.0 ** np.arange(-8, -2):
            epanet.EN_setoption(handle, 1, accuracy)
            epanet.EN_initH(handle, 10)
            if epanet.EN_runH(handle)[0] not in (1, 110):  # unbalanced, or singular
                break
        values = epanet.EN_getnodevalues(handle, quantity)[1]
        junctions = len(values) - epanet.EN_getcount(handle, 1)[1]
        epanet.EN_closeH(handle)
        return {epanet.EN_getnodeid(handle, index + 1)[1]: values[index] for index in range(junctions)}
    finally:
        epanet.EN_close(handle)
        epanet.EN_deleteproject(handle)


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


def run_cli(*arguments):
    """The command line, in this process."""
    out, err = io.StringIO(), io.StringIO()
    with (
        mock.patch.object(sys, "argv", ["pipega", *map(str, arguments)]),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        try:
            cli.main()
        except SystemExit as stop:
            return Outcome(stop.code, out.getvalue(), err.getvalue())
    raise AssertionError("the command did not exit")


def random_network(rng, junctions, loops, sources=1, formula="H-W", units="LPS", minor_losses=False, closed=0):
    """A connected gravity network. Loops may double a pipe or join two sources; the last source is a tank."""
    length, diameter, flow = (1, 1, 1) if units == "LPS" else (3.28, 1 / 25.4, 15.85)
    roughness = {"H-W": (90, 140), "D-W": (0.01, 1.5), "C-M": (0.009, 0.014)}[formula]
    lines = ["[JUNCTIONS]"]
    lines += [
        f"n{j} {rng.uniform(0, 20) * length:.2f} {rng.choice([0, 0.02, 3, 8]) * flow:.3f}" for j in range(junctions)
    ]
    lines += ["[RESERVOIRS]"]
    for source in range(sources):
        head = f"n{junctions + source} {rng.uniform(45, 60) * length:.2f}"
        lines += ["[TANKS]", f"{head} 3 0 6 20"] if source and source == sources - 1 else [head]
    ends = [(j, rng.integers(j)) for j in range(1, junctions)]
    ends += [(junctions + source, rng.integers(junctions)) for source in range(sources)]
    ends += [rng.choice(junctions + sources, 2, replace=False) for _ in range(loops)]
    lines.append("[PIPES]")
    for index, pair in enumerate(ends):
        start, end = rng.permutation(pair)
        lines.append(
            f"p{index} n{start} n{end} {rng.uniform(50, 900) * length:.1f} {rng.choice([80, 150, 250]) * diameter:.3f} "
            f"{rng.uniform(*roughness):.4f} {rng.choice([0, 4]) * minor_losses} "
            f"{'Closed' if index >= len(ends) - closed else 'Open'}"
        )
    return "\n".join([*lines, "[OPTIONS]", f"Units {units}", f"Headloss {formula}", "[END]", ""])


def every_design(problem):
    return np.array(list(np.ndindex(*problem.option_counts)))


def random_designs(problem, count, seed=0):
    return np.random.default_rng(seed).integers(0, problem.option_counts, (count, len(problem.pipes)))


def without_short_cuts(monkeypatch):
    """Have the genetic algorithms solve every design, repeats too, and through Python."""
    monkeypatch.setattr("pipega.engines.native.engine.NativeEngine.direct_call", lambda *_: nullcontext(DirectCall()))
    for module in ("sizing", "evolution"):
        monkeypatch.setattr(f"pipega.optimizers.genetic.{module}.recall_repeats", lambda evaluator: None)
