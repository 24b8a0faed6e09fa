"""`problem.evaluate` against EPANET in memory, on the same designs, one thread each, by processor time.

    python benchmarks/evaluation_speed.py [PROBLEM.yaml ...] [--large]

The two take turns, and the ratio is the median over the turns, so that a busy machine slows both alike.
Each problem has a process of its own, so that its peak memory can be read.
"""

import argparse
import multiprocessing
import os
import resource
import tempfile
import time
import timeit
from pathlib import Path

import numpy as np
from peers import EpanetPeer, kl_network, sizing_problem, street_grid

import pipega
from pipega.numerics.threads import set_threads
from pipega.optimizers.warm_up import compile_kernels_of
from pipega.spec.building import load_problem
from pipega.spec.compiled import CompiledProblem

TURNS = 9


def good_design(problem: CompiledProblem) -> np.ndarray:
    return pipega.optimize(problem, evaluations=30_000 if len(problem.pipes) < 500 else 120).choices


def compare(problem: CompiledProblem, designs: np.ndarray) -> str:
    peer, rows, turns = EpanetPeer(problem), designs.tolist(), []
    for _ in range(TURNS):
        peer.solve_s, began, began_wall = 0.0, time.process_time(), time.perf_counter()
        for design in rows:
            peer.heads(design)
        between, solve_share, calls = time.process_time(), peer.solve_s / (time.perf_counter() - began_wall), 0
        while time.process_time() - between < between - began:  # for as long as the peer took
            scores, calls = problem.evaluate(designs), calls + 1
        turns.append(((time.process_time() - between) / calls, between - began, solve_share * (between - began)))
    ours, whole, solve = np.array(turns).T * 1e6 / len(designs)
    sample = designs[:4]
    heads, reference = problem.simulate(sample)[1].head_m, problem.confirm(sample)[1].head_m
    allowed = np.maximum(1e-3, 1e-5 * (problem.system.network.source_head_m.max() - reference))
    times = " | ".join(
        f"{np.median(values):,.3g}" if np.median(values) < 1000 else f"{np.median(values):,.0f}"
        for values in (ours, whole, solve)
    )
    ratios = f"{np.median(whole / ours):.1f} | {np.median(solve / ours):.1f}"
    return f"{times} | {ratios} | {(np.abs(heads - reference) / allowed).max():.1%} | {(~scores.solved).sum()}"


def measure(path: Path) -> None:
    set_threads(1)
    began = time.process_time()
    problem = load_problem(path, hide_diameters=True)
    load_s = time.process_time() - began
    compile_kernels_of(["memetic"], problem)
    counts, generator = problem.option_counts, np.random.default_rng(0)
    shape = (int(np.clip(100_000 // len(counts) // 16, 1, 64)) * 16, len(counts))
    near = np.clip(good_design(problem) + generator.integers(-1, 2, shape), 0, counts - 1)
    name = path.parent.name if path.stem == "problem" else path.stem
    for kind, designs in (("near a good one", near), ("random", generator.integers(0, counts, shape))):
        print(f"| {name} | {kind} | {compare(problem, designs)} |", flush=True)
    one_design_us = min(timeit.repeat(lambda: problem.evaluate(near[0]), number=1, repeat=30)) * 1e6
    entries = len(problem.solver.plan.factor.row) if problem.engine == "native" else 0
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(
        f"  {name}: {len(problem.system.network.links):,} links, {entries:,} factor entries, loaded in {load_s:.2f} s,"
        f" one design in {one_design_us:,.0f} µs, peak {peak_mb:.0f} MB",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("problems", nargs="*", type=Path)
    parser.add_argument("--large", action="store_true", help="add KL and street grids of 1,000 to 10,000 pipes")
    arguments = parser.parse_args()
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    print(
        "| Network | Designs | pipega µs | EPANET µs | its solve µs | Ratio | to its solve | Head error, of that"
        " allowed | Unsolved |"
    )
    with (
        tempfile.TemporaryDirectory() as name,
        multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool,
    ):
        folder, paths = Path(name), arguments.problems
        if arguments.large:
            paths.append(sizing_problem(folder, "KL", kl_network(), "30 psi"))
            paths += [
                sizing_problem(folder, f"grid {side}", street_grid(folder, side), "20 m") for side in (23, 40, 71)
            ]
        pool.map(measure, paths, chunksize=1)


if __name__ == "__main__":
    main()
