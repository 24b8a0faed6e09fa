"""How long `pipega optimize --seconds` takes beyond its budget and one verification, and how soon it obeys SIGTERM.

python benchmarks/in_time.py KL L-Town grid --stop-at 1 4 8
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from commands import price_list
from peers import kl_network, street_grid

_FIRE = ("--fire-flow", "30 L/s", "--junctions", "with_demand")
# The command, with a line for the time that verifying takes.
_TIMED = """
import time
from pipega.api import handover
from pipega.cli import main
def verified(outcome, verified=handover.verified):
    began = time.perf_counter()
    outcome = verified(outcome)
    print(f"verifying took {time.perf_counter() - began:.1f} s", flush=True)
    return outcome
handover.verified = verified
main()
"""


def arguments_of(case: str, folder: Path) -> list[object]:
    if case == "grid":
        return [street_grid(folder, 71), "--seconds", 3]
    if case == "KL":
        return [kl_network(), "--renew", *_FIRE, "--seconds", 3]
    return [next(kl_network().parents[1].rglob("L-TOWN.inp")), "--renew", *_FIRE, "--seconds", 20]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="+", choices=["KL", "L-Town", "grid"])
    parser.add_argument("--stop-at", type=float, nargs="+", default=[None], metavar="SECONDS")
    given = parser.parse_args()
    for case in given.cases:
        for stop_s in given.stop_at:
            with tempfile.TemporaryDirectory() as name:
                folder = Path(name)
                options = ["--min-pressure", "15 m", "--catalogue", price_list(folder), "--out", folder / "out"]
                command = [sys.executable, "-c", _TIMED, "optimize", *arguments_of(case, folder), *options]
                began, process = time.perf_counter(), subprocess.Popen(list(map(str, command)))
                try:
                    process.wait(stop_s)
                except subprocess.TimeoutExpired:
                    process.terminate()
                status, seconds = process.wait(), time.perf_counter() - began - (stop_s or 0)
                written = len(list(folder.glob("out/*")))
                since = "SIGTERM" if stop_s else "the start"
                print(f"== {case}: status {status}, {written} files, {seconds:.1f} s after {since}", flush=True)


if __name__ == "__main__":
    main()
