"""The default optimiser on the public benchmarks: one core, diameters hidden, and each design confirmed by EPANET.

    python benchmarks/records.py FOLDER                  # with exeter/problem.yaml and so on
    python benchmarks/records.py FOLDER modena KL --seeds 2 --default-settings

Net3_growth is a renewal for 30% more demand, through a day and in fires. It is run if --prices gives its price list.
"""

import argparse
import os
import tempfile
import time
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # before numpy is imported

import numpy as np
import yaml
from cities import problem_file
from peers import kl_network

import pipega
from pipega.numerics.threads import set_threads
from pipega.optimizers.warm_up import compile_kernels_of
from pipega.spec.building import load_problem

SECONDS = {"exeter": 120, "modena": 30, "fossolo": 10, "balerma": 20, "KL": 20, "Net3_growth": None}


def growth(folder: Path, prices: Path) -> Path:
    fire = {"at": "peak", "fire_flow": "95 L/s", "limits": {"min_pressure": "14 m"}}
    loadings = [{"name": "day", "period": "24 h"}, {"name": "fire"} | fire]
    spec = {
        "network": str(kl_network().with_name("Net3.inp")),
        "catalogue": str(prices.absolute()),
        "decisions": [{"pipes": "all", "action": "renew", "min_diameter": "150 mm"}],
        "limits": {"min_pressure": "25 m", "junctions": "with_demand"},
        "loadings": [loading | {"demand_multiplier": 1.3} for loading in loadings],
        "verify": "as_written",
    }
    (folder / "growth.yaml").write_text(yaml.safe_dump(spec))
    return folder / "growth.yaml"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("cases", nargs="*")
    parser.add_argument("--seeds", type=int, default=5, help="seeds 0 up to this")
    parser.add_argument("--prices", type=Path)
    parser.add_argument("--default-settings", action="store_true", help="give no budget")
    arguments = parser.parse_args()
    set_threads(1)
    print("| Problem | Budget, s | Best | Median | Worst | Median CPU s |\n|---|---|---|---|---|---|")
    for case in arguments.cases or [name for name in SECONDS if arguments.prices or name != "Net3_growth"]:
        seconds, costs, cpu_s = None if arguments.default_settings else SECONDS.get(case), [], []
        with tempfile.TemporaryDirectory() as name:
            if case == "Net3_growth":
                path = growth(Path(name), arguments.prices)
            elif not (path := arguments.folder / case / "problem.yaml").is_file():
                path = problem_file(case, Path(name), None)
            problem = load_problem(path, hide_diameters=True)
            compile_kernels_of(["memetic"], problem)
            for seed in range(arguments.seeds):
                began, result = time.process_time(), pipega.optimize(problem, seed=seed, seconds=seconds)
                costs.append(result.cost if result.feasible else np.inf)
                cpu_s.append(time.process_time() - began)
        figures = " | ".join(f"{summary(costs):,.0f}" for summary in (min, np.median, max))
        print(f"| {case} | {seconds or 'none'} | {figures} | {np.median(cpu_s):.0f} |", flush=True)


if __name__ == "__main__":
    main()
