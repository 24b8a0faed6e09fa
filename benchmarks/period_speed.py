"""`problem.evaluate` through 24 hours against EPANET in memory, on the same designs, by processor time.

    python benchmarks/period_speed.py [Net3=25 Anytown=28 ky3=20 L-TOWN=20] [--threads 2]

The number is the least pressure in metres. The designs are within one size of what a short search finds. The two take
turns, on one thread each, and the ratio is the median over the turns. With --threads, the last column is the gain in
wall time from that many threads, which needs as many idle cores.
"""

import argparse
import os
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from commands import price_list
from peers import EpanetPeer, epyt_networks

import pipega
from pipega.api.problem import compiled
from pipega.numerics.threads import set_threads

TURNS, TURN_S, SEARCH_EVALUATIONS = 7, 0.2, 300


def day_problem(folder: Path, network: Path, least_m: float) -> pipega.Problem:
    (path := folder / "problem.yaml").write_text(
        f"network: {network}\ncatalogue: {price_list(folder)}\ndecisions: [{{pipes: all}}]\nverify: as_written\n"
        f"limits: {{min_pressure: {least_m} m, junctions: with_demand}}\nloadings: [{{name: day, period: 24 h}}]\n"
    )
    return pipega.load_problem(path)


def near(problem: pipega.Problem, design: np.ndarray) -> np.ndarray:
    count = 16 * int(np.clip(16_000 // len(design), 8, 256))
    return np.clip(
        design + np.random.default_rng(0).integers(-1, 2, (count, len(design))), 0, problem.option_counts - 1
    )


def seconds(work: Callable[[], object], clock: Callable[[], float] = time.process_time) -> float:
    began, calls = clock(), 0
    while clock() - began < TURN_S:
        work()
        calls += 1
    return (clock() - began) / calls


def compare(problem: pipega.Problem, designs: np.ndarray, threads: int) -> str:
    peer, turns = EpanetPeer(compiled(problem), period_s=24 * 3600), []
    problem.evaluate(designs[0])
    for rows in np.array_split(designs[: len(designs) // 4], TURNS):  # the peer is slow, and takes a sample
        peer_s = seconds(partial(peer.periods, rows.tolist())) / len(rows)
        ours_s = seconds(lambda: problem.evaluate(designs)) / len(designs)
        turns.append((ours_s, peer_s, seconds(partial(problem.evaluate, rows[0]))))
    ours, theirs, lone = np.array(turns).T * 1e6
    cells = [f"{np.median(values):,.{int(np.median(values) < 100)}f}" for values in (ours, theirs, theirs / ours, lone)]
    if threads > 1:
        gains = [_wall_s(problem, designs, 1) / _wall_s(problem, designs, threads) for _ in range(TURNS)]
        cells.append(f"{np.median(gains):.2f}")
        set_threads(1)
    return " | ".join(cells)


def _wall_s(problem: pipega.Problem, designs: np.ndarray, threads: int) -> float:
    set_threads(threads)
    return seconds(lambda: problem.evaluate(designs), time.perf_counter)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("networks", nargs="*", default=["Net3=25", "Anytown=28", "ky3=20", "L-TOWN=20"])
    parser.add_argument("--threads", type=int, default=1)
    arguments = parser.parse_args()
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    set_threads(1)
    print("| Network | Links | pipega µs | EPANET µs | Ratio | A lone design, µs |", "Gain |" * (arguments.threads > 1))
    for name, _, least_m in (entry.partition("=") for entry in arguments.networks):
        with tempfile.TemporaryDirectory() as folder:
            problem = day_problem(Path(folder), epyt_networks()[name], float(least_m))
            designs = near(problem, pipega.optimize(problem, evaluations=SEARCH_EVALUATIONS).choices)
            links = len(compiled(problem).system.network.links)
            print(f"| {name} | {links:,} | {compare(problem, designs, arguments.threads)} |", flush=True)


if __name__ == "__main__":
    main()
