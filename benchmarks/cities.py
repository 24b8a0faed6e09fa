"""Large networks, fires and renewals: the cost, time and memory of the whole command.

    python benchmarks/cities.py KL grid_71 KL_renewal Net3_renewal fire --modena FOLDER
    python benchmarks/cities.py KL --seconds 60 --baseline

grid_N is a street grid of side N. `fire` needs Modena's network.inp and catalogue.csv in FOLDER. The baseline is the
engineer's rule, on EPANET: size each pipe to its flow at one velocity, and take the highest feasible velocity.
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import yaml
from commands import optimize, price_list
from peers import kl_network, sizing_problem, street_grid

from pipega.model import measures as m
from pipega.spec.building import load_problem
from pipega.spec.designs import read_design


def problem_file(name: str, folder: Path, modena: Path | None) -> Path:
    if name.startswith("grid_"):
        return sizing_problem(folder, name, street_grid(folder, int(name.removeprefix("grid_"))), "20 m")
    spec = {
        "network": str(kl_network()),
        "catalogue": str(price_list(folder)),
        "decisions": [{"pipes": "all", "action": "renew" if name.endswith("renewal") else "size"}],
        "limits": {"min_pressure": "21.1 m", "junctions": "with_demand"},
    }
    if name == "KL_renewal":
        spec["loadings"] = [{"name": "growth", "demand_multiplier": 1.5}]
    elif name == "Net3_renewal":
        spec["network"] = str(kl_network().with_name("Net3.inp"))
        spec["limits"] = {"min_pressure": "25 m", "junctions": "with_demand"}
        spec["loadings"] = [{"name": "growth", "demand_multiplier": 1.2, "period": "24 h"}]
    elif name == "fire":
        assert modena, "give --modena"
        spec |= {"network": str(modena / "network.inp"), "catalogue": str(modena / "catalogue.csv")}
        fire = {"name": "fire", "fire_flow": "25 L/s", "limits": {"min_pressure": "14 m"}}
        spec |= {"limits": {"min_pressure": "20 m"}, "loadings": [{"name": "day"}, fire]}
    (folder / f"{name}.yaml").write_text(yaml.safe_dump(spec))
    return folder / f"{name}.yaml"


def engineers_rule(path: Path) -> tuple[float, float]:
    """Its cost, and the seconds that it took."""
    problem, began, best = load_problem(path), time.perf_counter(), np.inf
    links = [decision.link for decision in problem.system.decisions]
    diameters_m = problem.system.options(links[0]).diameter_m
    for velocity_ms in np.geomspace(0.1, 3, 16):
        design = problem.option_counts - 1
        for _ in range(10):
            measures, state = problem.confirm(design[None])
            best = min(best, measures[m.COST, 0]) if not measures[m.TOTAL_VIOLATION, 0] else best
            needed_m = np.sqrt(np.abs(state.flow_m3s[0][:, links]).max(axis=0) / velocity_ms / (np.pi / 4))
            design = np.minimum(np.searchsorted(diameters_m, needed_m), len(diameters_m) - 1)
    return best, time.perf_counter() - began


def spare_works(path: Path, schedule: Path) -> int:
    """How many works of a renewal could be dropped, or made one size smaller, with the limits still met."""
    problem, spare = load_problem(path), 0
    design = read_design(schedule, problem)
    for work in (work for work in problem.system.interventions if design[work.decision]):
        choice, trials = design[work.decision], np.tile(design, (2, 1))
        is_smallest = work.options[choice - 1].action != work.options[choice].action
        trials[:, work.decision] = 0, 0 if is_smallest else choice - 1
        spare += bool((problem.reference.measure(trials)[m.TOTAL_VIOLATION] == 0).any())
    return spare


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases", nargs="+")
    parser.add_argument("--modena", type=Path)
    parser.add_argument("--seconds", type=float)
    parser.add_argument("--baseline", action="store_true")
    arguments = parser.parse_args()
    print("| Case | Cost | Confirmed | Seconds | CPU s | Peak MB | |")
    for case in arguments.cases:
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            path = problem_file(case, folder, arguments.modena and arguments.modena.absolute())
            budget = ["--seconds", arguments.seconds] * bool(arguments.seconds)
            found, remark = optimize(folder / "out", path, "--hide-diameters", *budget), ""
            if case.endswith("renewal"):
                remark = f"{spare_works(path, folder / 'out/design.csv')} works to spare"
            elif arguments.baseline:
                remark = "baseline {:,.0f} in {:.0f} s".format(*engineers_rule(path))
            print(
                f"| {case} | {found['cost']:,.0f} | {found['epanet_feasible']} | {found['seconds']:.1f} |"
                f" {found['cpu_s']:.1f} | {found['peak_mb']:.0f} | {remark} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
