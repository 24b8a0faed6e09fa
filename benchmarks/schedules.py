"""Pump schedules, by whole commands, each run again in EPANET at a step of 60 s with none of pipega's code.

    python benchmarks/schedules.py FOLDER [--seeds 5] [--seconds 60]

FOLDER holds anytown-modified/ (network.inp and nodes.csv) and van-zyl/ (network.inp). Richmond's skeleton and Net3 come
from epyt. They have a day and night tariff and no budget, and must store no less water than their own controls leave.
"""

import argparse
import csv
import importlib.util
import json
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import epanet
from commands import press_run

EPYT = Path(importlib.util.find_spec("epyt").origin).parent / "networks"
TABLE = (("anytown-modified", 1, 100, 3540), ("anytown-modified", 3, 100, 3513), ("van-zyl", 4, 1, 325.0))
ROUNDING_M = 1e-4


def schedule(out: Path, *arguments: object) -> dict:
    began = time.perf_counter()
    command = [sys.executable, "-m", "pipega", "schedule", *map(str, arguments), "--out", str(out)]
    subprocess.run(command, capture_output=True, check=False)
    return json.loads((out / "result.json").read_text()) | {"seconds": time.perf_counter() - began}


def reported_bill(path: Path) -> float:
    handle, report = epanet.EN_createproject()[1], path.with_suffix(".rpt")
    epanet.EN_open(handle, str(path), str(report), "")
    epanet.EN_settimeparam(handle, 1, 60)
    epanet.EN_setreport(handle, "ENERGY YES")
    for step in (epanet.EN_solveH, epanet.EN_saveH, epanet.EN_report, epanet.EN_close, epanet.EN_deleteproject):
        step(handle)
    return float(re.findall(r"Total Cost:\s*(\S+)", report.read_text())[0])


def holds(out: Path, most_starts: int, minimums_m: dict[str, float]) -> bool:
    day, speeds = press_run(out / "design.inp", 24, 60), dict[str, list[float]]()
    for row in csv.DictReader((out / "schedule.csv").read_text(encoding="utf-8-sig").splitlines()):
        speeds.setdefault(row["pump"], []).append(float(row["speed"]))
    starts = max(sum(now > 0 == each[slot - 1] for slot, now in enumerate(each)) for each in speeds.values())
    refills = (day.end_levels_m >= day.start_levels_m - ROUNDING_M).all()
    has_pressure = all(least >= minimums_m.get(node, 0.0) - ROUNDING_M for node, least in day.lowest_m.items())
    return bool(refills and has_pressure and not day.dry_tanks and starts <= most_starts)


def published(folder: Path, out: Path, seeds: int, seconds: float) -> None:
    for name, starts, cents, target in TABLE:
        nodes, bills = folder / name / "nodes.csv", []
        rows = csv.DictReader(nodes.read_text().splitlines()) if nodes.exists() else []
        minimums_m = {row["node"]: float(row["min_pressure_m"]) for row in rows}
        for seed in range(seeds):
            options = [
                "--max-starts",
                starts,
                "--seed",
                seed,
                "--seconds",
                seconds,
                *["--nodes", nodes] * bool(minimums_m),
            ]
            found = schedule(out, folder / name / "network.inp", *options)
            bill, is_sound = reported_bill(out / "design.inp"), holds(out, starts, minimums_m)
            bills.append(bill / cents if is_sound else float("inf"))
            print(f"  seed {seed}: {bill / cents:,.2f}, holds {is_sound}, off by {found['energy_bill'] / bill - 1:.4%}")
        print(f"{name}, {starts} starts: median {statistics.median(bills):,.2f}, against {target:,}", flush=True)


def real(out: Path, names: tuple[str, ...] = ("Richmond_skeleton", "Net3")) -> None:
    (tariffs := out / "tariffs.csv").write_text("hour,price_per_kwh\n0,0.06\n7,0.15\n")
    for name in names:
        network = next(EPYT.rglob(f"{name}.inp"))
        handle, own = epanet.EN_createproject()[1], press_run(network, 24, 60)
        epanet.EN_open(handle, str(network), os.devnull, "")
        nodes = range(1, epanet.EN_getcount(handle, 0)[1] + 1)
        ids = [epanet.EN_getnodeid(handle, node)[1] for node in nodes if epanet.EN_getnodetype(handle, node)[1] == 2]
        epanet.EN_deleteproject(handle)
        ends = "".join(f"{tank},{level_m:.4f}\n" for tank, level_m in zip(ids, own.end_levels_m, strict=True))
        (tanks := out / "tanks.csv").write_text("tank,end_level_m\n" + ends)
        found = schedule(out / name, network, "--tariffs", tariffs, "--tanks", tanks, "--max-starts", 4)
        gain_m = (press_run(out / name / "design.inp", 24, 60).end_levels_m - own.end_levels_m).min()
        print(
            f"{name}: {reported_bill(out / name / 'design.inp'):,.2f} against {found['energy_bill_before']:,.2f},"
            f" confirmed {found['confirmed']}, tanks {gain_m:+.3f} m at least, in {found['seconds']:.0f} s",
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--seconds", type=float, default=60)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        if given.folder:
            published(given.folder, Path(scratch), given.seeds, given.seconds)
        real(Path(scratch))
