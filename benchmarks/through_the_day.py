"""Sizing every pipe of epyt's networks with pumps, tanks or valves, through 24 hours.

    python benchmarks/through_the_day.py Net1=30 Net2=18 Net3=25 Anytown=28 ky2=25
    python benchmarks/through_the_day.py --all -- --seconds 20

The number is the least pressure in metres. The default is what the existing network keeps, rounded down, from 1 to 25.
Each design.inp is run in stock EPANET, for 24 h at its own step and for 72 h at 60 s.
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
    parser.add_argument("--verify", nargs="+", default=["as-written", "strict"])
    arguments = parser.parse_args(own.split())
    paths = epyt_networks()
    names = [name for name, path in paths.items() if is_operated(path)] if arguments.all else arguments.networks
    print(
        "| Network | Limit, m | Verify | Cost | Confirmed | Seconds | CPU s | Least pressure: 24 h | 72 h at 60 s |",
        end="",
    )
    print(" Dry tanks then, existing | Worst refill in 24 h, m | kWh, existing |")
    with tempfile.TemporaryDirectory() as name:
        folder = arguments.keep or Path(name)
        for network, _, limit in (entry.partition("=") for entry in names):
            before, before_long = press_run(paths[network], 24), press_run(paths[network], 72, 60)
            least_m = float(limit or np.clip(math.floor(before.least_pressure_m - 0.5), 1, 25))
            options = ["--min-pressure", f"{least_m} m", "--junctions", "with_demand", "--period", "24h"]
            options += ["--catalogue", str(price_list(Path(name))), *passed.split()]
            for verify in arguments.verify:
                out = folder / f"{network}_{verify}"
                found = optimize(out, paths[network], *options, "--verify", verify)
                day, long = press_run(out / "design.inp", 24), press_run(out / "design.inp", 72, 60)
                refill_m = (day.end_levels_m - np.minimum(before.end_levels_m, before.start_levels_m)).min(
                    initial=np.inf
                )
                print(
                    f"| {network} | {least_m:g} | {verify} | {found['cost']:,.0f} | {found['confirmed']} |"
                    f" {found['seconds']:.0f} | {found['cpu_s']:.0f} | {day.least_pressure_m:.3f} |"
                    f" {long.least_pressure_m:.3f} | {long.dry_tanks}, {before_long.dry_tanks} | {refill_m:.4f} |"
                    f" {day.energy_kwh:,.0f}, {before.energy_kwh:,.0f} |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
