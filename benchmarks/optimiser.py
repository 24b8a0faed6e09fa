"""The default optimiser over many seeds, one core a run, with each design confirmed by EPANET.

python benchmarks/optimiser.py PROBLEM.yaml --seeds 100 --evaluations 200000 --target 6081151
python benchmarks/optimiser.py PROBLEM.yaml --seeds 5 --seconds 60 --keep best.csv
"""

import argparse
import os
import time
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # before numpy is imported

import numpy as np

import pipega
from pipega.io.output import write_csv
from pipega.numerics.threads import set_threads
from pipega.optimizers.warm_up import compile_kernels_of
from pipega.spec.building import load_problem


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("problem", type=Path)
    parser.add_argument("--seeds", type=int, default=5, help="seeds 0 up to this")
    parser.add_argument("--evaluations", type=int)
    parser.add_argument("--seconds", type=float)
    parser.add_argument("--target", type=float, help="count the runs that cost no more; the search is not told")
    parser.add_argument("--keep", type=Path, help="write the cheapest design here")
    arguments = parser.parse_args()
    problem, results, seconds = load_problem(arguments.problem, hide_diameters=True), [], []
    compile_kernels_of(["memetic"], problem)
    set_threads(1)
    for seed in range(arguments.seeds):
        began = time.perf_counter()
        results.append(
            pipega.optimize(problem, seed=seed, evaluations=arguments.evaluations, seconds=arguments.seconds)
        )
        seconds.append(time.perf_counter() - began)
    costs = np.array([result.cost if result.feasible else np.inf for result in results])
    spent = np.median([result.runs[0]["evaluations"] for result in results])
    print(f"{arguments.problem}: {np.isfinite(costs).sum()} of {len(costs)} confirmed by EPANET")
    print(f"  cost: best {costs.min():,.2f}, median {np.median(costs):,.2f}, worst {costs.max():,.2f}")
    print(f"  a run: median {spent:,.0f} evaluations in {np.median(seconds):.2f} s")
    if arguments.target:
        reached = [
            r.runs[0]["best_at_evaluation"] if cost <= arguments.target else np.inf
            for r, cost in zip(results, costs, strict=True)
        ]
        print(
            f"  target: {np.isfinite(reached).sum()} runs, after a median of {np.median(reached):,.0f} evaluations, at"
            f" most {max(reached):,.0f}"
        )
    if arguments.keep:
        write_csv(arguments.keep, ["pipe", f"diameter_{problem.diameter_unit}"], results[costs.argmin()].design.items())


if __name__ == "__main__":
    main()
