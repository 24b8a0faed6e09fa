"""Every network that epyt ships, as a new user would try it: all pipes sized, for 15 m through 24 hours.

    python benchmarks/real_networks.py --keep out -- --seconds 30   # options after -- go to `pipega optimize`
    python benchmarks/real_networks.py ky9 ky10 -- --verify as-written

With --keep, the table is written to table.md there, and a network that was run with the same options is not run again.
Each design.inp is run in stock EPANET. A junction with demand is *unlisted* if it falls under 15 m, or under what its
row in waivers.csv allows.
"""

import argparse
import csv
import json
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from commands import optimize, press_run, price_list
from peers import kl_network

LEAST_M = 15.0
_ACCURACY_M = 0.02  # of heads at the file's own accuracy
_HEADINGS = ("Network", "Outcome", "Cost", "Elements waived", "Unlisted", "Seconds", "Processor seconds")


def unlisted(out: Path, waivers: list[dict[str, str]]) -> int:
    allowed_m = {}
    for row in (row for row in waivers if (row["limit"], row["loading"]) == ("min_pressure", "24 h")):
        allowed_m[row["element"]] = float(row["allowed"] or "-inf") * (0.3048 if row["unit"] == "ft" else 1.0)
    lowest_m = press_run(out / "design.inp", 24).lowest_m
    return sum(pressure < allowed_m.get(name, LEAST_M) - _ACCURACY_M for name, pressure in lowest_m.items())


def outcome(found: dict) -> str:
    if found["feasible"]:
        if found["holds_through_period"] is False:
            return "feasible, but not at the file's own accuracy"
        return "confirmed" if found["confirmed"] else "feasible, with EPANET's warnings"
    return "more waivers to accept" if found.get("accept_with") else "no feasible design"


def cells(path: Path, out: Path, options: list[object]) -> list[str]:
    began = time.perf_counter()
    try:
        found = optimize(out, path, *options)
    except RuntimeError as error:
        message = str(error).strip().splitlines()[-1].replace(f"{path.parent}/", "")
        return [message, "", "", "", f"{time.perf_counter() - began:.0f}", ""]
    waivers = list(csv.DictReader((out / "waivers.csv").read_text(encoding="utf-8-sig").splitlines()))
    counts = Counter(limit for limit, _ in dict.fromkeys((row["limit"], row["element"]) for row in waivers))
    return [
        outcome(found),
        f"{found['cost']:,.0f}",
        ", ".join(f"{count} `{limit}`" for limit, count in counts.items()) or "none",
        str(unlisted(out, waivers)),
        f"{found['seconds']:.0f}",
        f"{found['cpu_s']:.0f}",
    ]


def main() -> None:
    split = sys.argv.index("--") if "--" in sys.argv else len(sys.argv)
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("networks", nargs="*")
    parser.add_argument("--keep", type=Path, help="a folder for the outputs")
    arguments, passed = parser.parse_args(sys.argv[1:split]), sys.argv[split + 1 :]
    paths = {path.stem: path for path in sorted(kl_network().parents[1].rglob("*.inp"))}
    if unknown := set(arguments.networks) - set(paths):
        parser.error(f"epyt has no {', '.join(unknown)}")
    print(table := f"| {' | '.join(_HEADINGS)} |\n" + "|---" * len(_HEADINGS) + "|")
    with tempfile.TemporaryDirectory() as name:
        folder = arguments.keep or Path(name)
        options = ["--catalogue", price_list(Path(name)), "--min-pressure", f"{LEAST_M} m", "--period", "24h"]
        options += ["--junctions", "with_demand", "--waive", "existing", *passed]
        for network in arguments.networks or paths:
            kept = folder / f"{network}.json"
            if not kept.exists() or json.loads(kept.read_text())["options"] != passed:
                found = cells(paths[network], folder / network, options)
                kept.write_text(json.dumps({"options": passed, "row": found}))
            print(row := f"| {network} | {' | '.join(json.loads(kept.read_text())['row'])} |", flush=True)
            (folder / "table.md").write_text((table := f"{table}\n{row}") + "\n")


if __name__ == "__main__":
    main()
