"""Sizing every pipe of epyt's networks with pumps, tanks or valves, through 24 hours.

    python benchmarks/through_the_day.py Net1=30 Net2=18 Net3=25 Anytown=28 ky2=25
    python benchmarks/through_the_day.py --all -- --seconds 20

The number is the least pressure in metres. The default is what the existing network keeps, rounded down, from 1 to 25.
Options after -- go to `pipega optimize`.
"""

import argparse
import math
import sys
import tempfile
from pathlib import Path

import numpy as np
from commands import optimize, press_run, price_list
from peers import epyt_networks

from pipega import InputError
from pipega.network.reading import read_network


def is_operated(path: Path) -> bool:
    try:
        network = read_network(path)
    except InputError:
        return False
    return bool(network.operation.tanks) or any(not link.is_pipe for link in network.links)


def main() -> None:
    own, _, passed = " ".join(sys.argv[1:]).partition("-- ")
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("networks", nargs="*")
    parser.add_argument("--all", action="store_true")
    parser.add_argument("--keep", type=Path, help="a folder for the outputs")
    arguments = parser.parse_args(own.split())
    paths = epyt_networks()
    names = [name for name, path in paths.items() if is_operated(path)] if arguments.all else arguments.networks
    print(
        "| Network | Limit, m | Cost | Feasible | Seconds | CPU s | In EPANET: least pressure | Dry tanks, own |",
        end="",
    )
    print(" Worst refill, m | kWh, own |")
    with tempfile.TemporaryDirectory() as name:
        folder = arguments.keep or Path(name)
        for network, _, limit in (entry.partition("=") for entry in names):
            before = press_run(paths[network], 24)
            least_m = float(limit or np.clip(math.floor(before.least_pressure_m - 0.5), 1, 25))
            limits = ["--min-pressure", f"{least_m} m", "--junctions", "with_demand", "--period", "24h"]
            catalogue = ["--catalogue", price_list(Path(name))]
            found = optimize(folder / network, paths[network], *catalogue, *limits, *passed.split())
            day = press_run(folder / network / "design.inp", 24)
            refill_m = (day.end_levels_m - np.minimum(before.end_levels_m, before.start_levels_m)).min(initial=np.inf)
            print(
                f"| {network} | {least_m:g} | {found['cost']:,.0f} | {found['feasible']} | {found['seconds']:.0f} |"
                f" {found['cpu_s']:.0f} | {day.least_pressure_m:.3f} | {day.dry_tanks}, {before.dry_tanks} |"
                f" {refill_m:.4f} | {day.energy_kwh:,.0f}, {before.energy_kwh:,.0f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
