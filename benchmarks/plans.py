"""Budgets and stages: the search against enumeration on small random towns, and its time on real networks.

python benchmarks/plans.py small             # and that more money never gives a larger shortfall
python benchmarks/plans.py ky4 L-TOWN Net3
"""

import argparse
import logging
import sys
import tempfile
from itertools import pairwise
from pathlib import Path

import numpy as np
import yaml
from commands import optimize, price_list
from peers import kl_network

import pipega

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import oracle

RENEW = [{"pipes": "all", "action": "renew", "min_diameter": "150 mm"}]
PRICES = {150: 60, 200: 85, 250: 115}
TOWNS, EVALUATIONS = 8, 3000  # of the search, where enumeration takes 16,384 for each stage


def _fire(flow: str) -> dict[str, object]:
    return {"name": "fire", "at": "peak", "fire_flow": flow, "limits": {"min_pressure": "14 m"}}


LIMITS = {"min_pressure": "25 m", "junctions": "with_demand"}
REAL = {
    "ky4": {"loadings": [{"name": "peak", "at": "peak"}, _fire("63 L/s")], "budget": 250_000},
    "L-TOWN": {"loadings": [{"name": "peak", "at": "peak"}, _fire("25 L/s")], "budget": 100_000},
    "Net3": {
        "loadings": [{"name": "day", "period": "24 h"}, _fire("95 L/s")],
        "discount_rate": "4 %",
        "stages": [
            {"name": f"year {year}", "year": year, "demand_multiplier": growth}
            for year, growth in ((0, 1.0), (10, 1.15), (20, 1.3))
        ],
    },
}


def small(folder: Path) -> None:
    logging.disable(logging.WARNING)
    print(
        "| Town | Shortfall over the least, by budget (m) | Never rises | Present cost over the least |\n"
        + "|---" * 4
        + "|"
    )
    (folder / "prices.csv").write_text(oracle.price_list(PRICES))
    for seed in range(TOWNS):
        (folder / "town.inp").write_text(oracle.looped_town(np.random.default_rng(seed), (80, 100)).text())
        problem = pipega.Problem(
            network=folder / "town.inp",
            catalogue=folder / "prices.csv",
            decisions=[{"pipes": "all", "action": "renew", "options": ["duplicate"]}],
            limits={"min_pressure": "30 m"},
        )
        budgeted = problem.replace(loadings=[{"name": "peak", "demand_multiplier": 2.5}])
        pairs = [_both(budgeted.replace(budget=money)) for money in (40_000, 70_000, 110_000, 160_000)]
        gaps = ", ".join(f"{found.shortfall - exact.shortfall:.2f} of {exact.shortfall:.1f}" for exact, found in pairs)
        falls = all(a[1].shortfall >= b[1].shortfall for a, b in pairwise(pairs))
        stages = [
            {"name": "a", "year": 0, "demand_multiplier": 1.3},
            {"name": "b", "year": 15, "demand_multiplier": 2.3},
        ]
        exact, found = _both(problem.replace(stages=stages, discount_rate=0.04))
        print(f"| {seed} | {gaps} | {falls} | {found.present_cost / exact.present_cost - 1:.1%} |", flush=True)


def _both(problem: pipega.Problem) -> tuple[pipega.Result, pipega.Result]:
    return pipega.optimize(problem), pipega.optimize(problem, evaluations=EVALUATIONS)


def real(name: str, folder: Path, options: list[str]) -> None:
    network = next(kl_network().parents[1].rglob(f"{name}.inp"))
    keys = {"network": str(network), "catalogue": str(price_list(folder)), "decisions": RENEW, "limits": LIMITS}
    (path := folder / f"{name}.yaml").write_text(yaml.safe_dump(keys | REAL[name]))
    found = optimize(folder / name, path, *options)
    keys = ("present_cost", "shortfall_before", "shortfall", "acceptable", "seconds", "cpu_s")
    print(name, f"{len(found['priorities'])} priorities,", {key: found[key] for key in keys}, flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases", nargs="+", choices=["small", *REAL])
    parser.add_argument("--keep", type=Path, help="a folder for the outputs")
    arguments, options = parser.parse_known_args()
    with tempfile.TemporaryDirectory() as name:
        for case in arguments.cases:
            folder = (arguments.keep or Path(name)).absolute()
            small(folder) if case == "small" else real(case, folder, options)


if __name__ == "__main__":
    main()
