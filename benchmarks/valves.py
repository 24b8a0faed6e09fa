"""Pressure-reducing valves from the command line, with each design.inp run again in stock EPANET.

python benchmarks/valves.py --pescara pescara-day/network.inp L-TOWN=20 ky2=20
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import wntr
from peers import kl_network

_GIVEN = ("--prvs", 4, "--prv-sites", "54,11,89,90")
_PESCARA = (_GIVEN, (*_GIVEN, "--settings", "hourly"), ("--prvs", 4, "--settings", "hourly"))


def in_epanet(network: Path, design: Path) -> tuple[float, float]:
    """The average pressure through 24 hours, at the report's times; and the least where there is demand."""
    before, after = (wntr.network.WaterNetworkModel(str(path)) for path in (network, design))
    weights = dict.fromkeys(before.junction_name_list, 0.0)
    for _, pipe in before.pipes():
        for end in {pipe.start_node_name, pipe.end_node_name} & weights.keys():
            weights[end] += pipe.length
    after.options.time.duration = 24 * 3600
    nodes = wntr.sim.EpanetSimulator(after).run_sim(str(design.with_name("stock"))).node
    pressure, demand = (nodes[key][list(weights)].to_numpy() for key in ("pressure", "demand"))
    return np.average(pressure[:-1].mean(axis=0), weights=list(weights.values())), pressure[:, demand.any(0)].min()


def run(network: Path, pressure_m: float, *options: object) -> None:
    with tempfile.TemporaryDirectory() as out:
        limits = "--min-pressure", f"{pressure_m} m", "--junctions", "with_demand", "--units", "si"
        command = [sys.executable, "-m", "pipega", "valves", network, *limits, *options, "--out", out]
        began, used = time.perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        subprocess.run(list(map(str, command)), capture_output=True, check=False)
        seconds, used = time.perf_counter() - began, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - used
        result = json.loads(Path(out, "result.json").read_text())
        average_m, least_m = in_epanet(network, Path(out, "design.inp"))
    print(
        f"{network.name} {' '.join(map(str, options))}: {result['average_pressure_before']:.3f} to"
        f" {result['average_pressure']:.3f} m on {result['prvs']}; in EPANET {average_m:.3f}, least {least_m:.4f};"
        f" {seconds:.0f} s, {used:.0f} s of CPU. Confirmed: {result['confirmed']}.",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("networks", nargs="*", metavar="NAME=METRES", help="EPyT's, each with its minimum pressure.")
    parser.add_argument("--pescara", type=Path, help="Pescara with its day's pattern.")
    given = parser.parse_args()
    for options in _PESCARA if given.pescara else ():
        run(given.pescara, 15, *options)
    for name, metres in (each.split("=") for each in given.networks):
        run(next(kl_network().parents[1].rglob(f"{name}.inp")), float(metres), "--prvs", 3)


if __name__ == "__main__":
    main()
