"""The native engine against EPANET through 24 hours, on epyt's networks and on the tests' random towns.

    python benchmarks/period_agreement.py [Net3 ky5 ...] [--towns 150] [--designs 20]

Beside each gap is EPANET's own: the largest of those to a run at the finest accuracy that a file can set, and to runs
with demands 0.001% up and down. A network is listed if any gap is over 1 mm, 1 s or 0.1%. Random designs are then
tried on it, against the least pressure that half of them keep in EPANET.
"""

import argparse
import logging
import sys
import tempfile
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
from commands import price_list
from peers import epyt_networks

import pipega
from pipega.api.problem import compiled
from pipega.engines.epanet.engine import EpanetEngine
from pipega.engines.extended.engine import ExtendedEngine
from pipega.model.results import SimulationResults
from pipega.model.system import System

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from operated_towns import operated_town

ALLOWED = np.array([1.0, 1.0, 1.0, 0.1])  # mm of head, mm of level, seconds, and per cent of energy
NUDGES = (0.99999, 1.00001)
ABSURD_M = 1000.0  # of pressure, which a zone has only while it is cut off


def day_system(folder: Path, network: Path) -> System:
    (path := folder / "problem.yaml").write_text(
        f"network: {network}\ncatalogue: {price_list(folder)}\ndecisions: []\nverify: as_written\n"
        "limits: {min_pressure: 1 m}\nloadings: [{name: day, period: 24 h}]\n"
    )
    system = compiled(pipega.load_problem(path)).system
    return replace(system, loadings=[replace(system.loadings[0], period_s=24 * 3600)])  # even if nothing varies


def gaps(first: SimulationResults, second: SimulationResults) -> np.ndarray:
    """As in ALLOWED. Heads are compared at the times that both runs have."""
    assert first.time_s is not None
    assert second.time_s is not None
    if not (first.solved and second.solved):
        return np.full(len(ALLOWED), np.inf)
    _, rows, others = np.intersect1d(first.time_s, second.time_s, return_indices=True)
    network, head_m = first.system.network, first.head_m[rows]
    gap_mm = 1000 * np.abs(head_m - second.head_m[others]) * (np.abs(head_m - network.ground_level_m) < ABSURD_M)
    late_s = np.abs(first.time_s - second.time_s).max() if len(first.time_s) == len(second.time_s) else np.inf
    percent = 100 * abs(first.energy_kwh - second.energy_kwh) / max(first.energy_kwh, 1e-6)
    return np.array([gap_mm.max(), gap_mm[:, network.tank_nodes].max(initial=0.0), late_s, percent])


def same_verdicts(system: System, designs: int) -> str:
    """How many designs have EPANET's verdict in the native engine, and in EPANET's finer run."""
    epanet, native, existing = EpanetEngine(system), ExtendedEngine(system), system.existing
    network, generator, least_m = system.network, np.random.default_rng(0), []
    for _ in range(designs):
        scale = np.where(network.is_pipe, generator.choice([0.8, 1.0, 1.25], len(network.links)), 1.0)
        pipes = existing._replace(diameter_m=existing.diameter_m * scale)
        first, *finer = epanet.runs(pipes, system.scenarios[0])
        runs = first, native.solve(pipes, system.scenarios), (finer or [first])[0]
        pressures = [(run.junction_head_m - network.elevation_m)[:, system.loadings[0].draws] for run in runs]
        least_m.append(
            np.where([run.solved for run in runs], [each.min(initial=ABSURD_M) for each in pressures], -np.inf)
        )
    theirs, ours, finest = np.maximum(least_m, -ABSURD_M).T
    limit_m = max(np.median(theirs) - ALLOWED[0] / 1000, -ABSURD_M)
    return ", ".join(str(((each > limit_m) == (theirs > limit_m)).sum()) for each in (ours, finest))


def compare(name: str, system: System, designs: int) -> str:
    theirs, *again = EpanetEngine(system).runs(system.existing, system.scenarios[0])
    ours = gaps(theirs, ExtendedEngine(system).solve(system.existing, system.scenarios))
    if (ours <= ALLOWED).all():
        return "agree"
    for multiplier in NUDGES:
        nudged = replace(system, loadings=[replace(system.loadings[0], multiplier=multiplier)])
        again.append(EpanetEngine(nudged).solve(system.existing, system.scenarios))
    own = np.max([gaps(theirs, run) for run in again], axis=0)
    verdict = "differ where EPANET differs from itself" if (own > ALLOWED).any() else "DIFFER"
    cells = [f"{gap:.2g}, {other:.2g}" for gap, other in zip(ours, own, strict=True)]
    print("|", " | ".join([name, *cells, same_verdicts(system, designs), verdict]), "|", flush=True)
    return verdict


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("networks", nargs="*", default=list(epyt_networks()))
    parser.add_argument("--towns", type=int, default=150)
    parser.add_argument("--designs", type=int, default=20)
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    print(f"| Network | Head, mm | Level, mm | Switching, s | Energy, % | Same verdict, of {arguments.designs} | |")
    with tempfile.TemporaryDirectory() as name:
        towns = {f"town {seed}": Path(name, f"{seed}.inp") for seed in range(arguments.towns)}
        for seed, path in enumerate(towns.values()):
            path.write_text(operated_town(seed))
        for paths in ({network: epyt_networks()[network] for network in arguments.networks}, towns):
            verdicts = Counter[str]()
            for network, path in paths.items():
                try:
                    system = day_system(Path(name), path)
                except pipega.InputError as error:
                    print(f"| {network} | refused: {str(error).replace(str(path.parent), '')} |")
                    continue
                if lacking := [why for need, why in system.needs.items() if need not in ExtendedEngine.capabilities]:
                    print(f"| {network} | goes to EPANET, because of {lacking[0]} |")
                    continue
                verdicts[compare(network, system, arguments.designs)] += 1
            print(", ".join(f"{count} {verdict}" for verdict, count in verdicts.items()))


if __name__ == "__main__":
    main()
