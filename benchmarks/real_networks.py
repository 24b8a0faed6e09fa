"""Every network that epyt ships, as a new user would try it: all pipes sized, for 15 m through 24 hours.

    python benchmarks/real_networks.py                            # all of them
    python benchmarks/real_networks.py ky9 ky10 -- --seconds 30   # options after -- go to `pipega optimize`

Each design.inp is then run in stock EPANET. A junction with demand is *unlisted* if it falls under 15 m, or under what
its row in waivers.csv allows.
"""

import argparse
import csv
import sys
import tempfile
from collections import Counter
from pathlib import Path

from commands import optimize, press_run, price_list
from peers import kl_network

LEAST_M = 15.0
_ACCURACY_M = 0.02  # of heads at the file's own accuracy


def unlisted(out: Path, waivers: list[dict[str, str]]) -> int:
    allowed_m = {}
    for row in (row for row in waivers if row["limit"] == "min_pressure"):
        allowed = float(row["allowed"] or "-inf") * (0.3048 if row["unit"] == "ft" else 1.0)
        allowed_m[row["element"]] = min(allowed, allowed_m.get(row["element"], LEAST_M))
    lowest_m = press_run(out / "design.inp", 24).lowest_m
    return sum(pressure < allowed_m.get(name, LEAST_M) - _ACCURACY_M for name, pressure in lowest_m.items())


def main() -> None:
    own, _, passed = " ".join(sys.argv[1:]).partition("-- ")
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("networks", nargs="*")
    parser.add_argument("--keep", type=Path, help="a folder for the outputs")
    arguments = parser.parse_args(own.split())
    paths = {path.stem: path for path in sorted(kl_network().parents[1].rglob("*.inp"))}
    print("| Network | Exit status | Cost | Waivers | Unlisted | Seconds | Processor seconds |\n" + "|---" * 7 + "|")
    with tempfile.TemporaryDirectory() as name:
        options = ["--catalogue", price_list(Path(name)), "--min-pressure", f"{LEAST_M} m", "--period", "24h"]
        options += ["--junctions", "with_demand", "--waive", "existing", "--verify", "as-written", *passed.split()]
        for network in arguments.networks or paths:
            out = (arguments.keep or Path(name)) / network
            try:
                found = optimize(out, paths[network], *options)
            except RuntimeError as error:
                print(
                    f"| {network} | 2 | {str(error).strip().splitlines()[-1].replace(str(paths[network].parent), '')} |"
                )
                continue
            waivers = list(csv.DictReader((out / "waivers.csv").read_text(encoding="utf-8-sig").splitlines()))
            counts = ", ".join(f"{count} {limit}" for limit, count in Counter(row["limit"] for row in waivers).items())
            print(
                f"| {network} | {int(not found['feasible'])} | {found['cost']:,.0f} | {counts or 'none'} |"
                f" {unlisted(out, waivers)} | {found['seconds']:.0f} | {found['cpu_s']:.0f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
