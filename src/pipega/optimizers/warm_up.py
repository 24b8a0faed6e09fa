"""Compiling kernels ahead of use, by running them on toy networks."""

import multiprocessing
import tempfile
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path

import numpy as np

from pipega import progress
from pipega.engines.adjoint import layout_of
from pipega.engines.native.engine import NativeEngine
from pipega.engines.native.kernels.lanes import WIDTH
from pipega.engines.native.loss_table import LossTable
from pipega.engines.native.nodal_solver import NodalSolver
from pipega.metrics.pressure import MIN_PRESSURE
from pipega.numerics.chance import stream_from
from pipega.numerics.threads import thread_count
from pipega.optimizers.evaluator import Budget
from pipega.optimizers.local_search.linearise import Neighbourhood
from pipega.optimizers.local_search.picking import pick
from pipega.optimizers.local_search.step import Step
from pipega.optimizers.registry import ALGORITHMS, preset_settings
from pipega.optimizers.runs import run_search
from pipega.spec.building import load_problem
from pipega.spec.compiled import CompiledProblem


def _toy(side: int = 2, formula: str = "H-W", has_valves: bool = True) -> CompiledProblem:
    """A square grid. One of side 8 needs the kernel of one lane too and, if it has no valves, mixed precision."""
    nodes = range(side * side)
    ends = [(node, node + 1) for node in nodes if (node + 1) % side] + [(node, node + side) for node in nodes[:-side]]
    roughness = 0.1 if formula == "D-W" else 100
    lines = ["[JUNCTIONS]", *(f"{node} 0 1" for node in nodes[1:]), "[RESERVOIRS]", "0 50", "[PIPES]"]
    lines += [f"p{pipe} {start} {end} 100 300 {roughness}" for pipe, (start, end) in enumerate(ends)]
    decisions = "[{pipes: all, action: close}]" if has_valves else "[]"
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "toy.inp").write_text(
            "\n".join([*lines, "[OPTIONS]", "Units LPS", f"Headloss {formula}", "[END]", ""])
        )
        Path(folder, "toy.yaml").write_text(
            f"{{network: toy.inp, decisions: {decisions}, limits: {{min_pressure: 10 m}}}}"
        )
        return load_problem(Path(folder, "toy.yaml"))


@progress.stage("compiling")
def compile_kernels_of(algorithms: Iterable[str], problem: CompiledProblem | None = None) -> None:
    """Compile, or load from the cache, what these algorithms use, and the solver that `problem` needs."""
    toy = _toy()
    if problem is not None:
        problem.solver.compile()
    for name in algorithms:
        if name in ("memetic", "gradient", "local_search"):
            _compile_gradient(toy)
            name = "annealing"  # which has the other kernels, and can close valves
        changes = {"solver": "linear_theory"} if name == "evolution_program" else {}
        run_search(toy, name, preset_settings(name, **changes), 0, Budget(300))


def _compile_gradient(toy: CompiledProblem) -> None:
    system = toy.system
    adjoint = NodalSolver(system, layout_of(system.network)).solve(system.existing, system.scenarios, tolerance_m=1.0)
    first = np.zeros(1, dtype=np.int64)
    terms = list(adjoint.slack_terms(MIN_PRESSURE, first, first, first, np.ones(1)))
    effect_m = adjoint.effects(terms, 1, first, adjoint.stiffness[:, :1])
    around = Neighbourhood(first, first, first, np.ones(1), -np.ones(1), effect_m)
    pick(Step(around, 1, 1.0), 1, stream_from(np.random.default_rng(0)))


def _compile_solver(formula: str, has_valves: bool) -> None:
    engine = NativeEngine(_toy(8, formula, has_valves).system)
    engine.compile()
    table = LossTable(engine.plan.law, engine.conduits)
    table.loss_m(np.ones(len(table.columns["resistance"])))


def _compile_extended(designs: int) -> None:
    from pipega.engines.extended.engine import ExtendedEngine

    system = _toy().system
    ExtendedEngine(system).measure(np.ones((designs, len(system.decisions)), np.int64))


def compile_everything() -> None:
    with ProcessPoolExecutor(min(5, thread_count()), multiprocessing.get_context("spawn")) as pool:
        jobs = [pool.submit(_compile_extended, designs) for designs in (1, WIDTH)]
        jobs += [pool.submit(_compile_solver, *variant) for variant in product(("H-W", "D-W"), (True, False))]
        jobs.append(pool.submit(_compile_gradient, _toy()))
        for job in [*jobs, pool.submit(compile_kernels_of, list(ALGORITHMS))]:
            job.result()


if __name__ == "__main__":
    compile_everything()
