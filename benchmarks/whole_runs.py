"""What a whole GA run costs beyond its evaluations, and a whole Hanoi run beside pymoo's GA on EPANET.

python benchmarks/whole_runs.py
"""

import time
import tracemalloc
from pathlib import Path

import numpy as np
from peers import EpanetPeer
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.problem import Problem as PymooProblem
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM
from pymoo.operators.repair.rounding import RoundingRepair
from pymoo.operators.sampling.rnd import IntegerRandomSampling
from pymoo.optimize import minimize

from pipega.optimizers.evaluator import Budget
from pipega.optimizers.registry import preset_settings
from pipega.optimizers.runs import Run, run_search
from pipega.spec.building import load_problem
from pipega.spec.compiled import CompiledProblem

DATA = Path(__file__).parents[1] / "data"
GAS = ("simple_ga", "improved_ga", "abdel_gawad", "pseudo_genetic")
EVALUATIONS, SEEDS = 100_000, range(5)


def run(problem: CompiledProblem, algorithm: str, seed: int, evaluations: int = EVALUATIONS) -> Run:
    return run_search(problem, algorithm, preset_settings(algorithm), seed, Budget(evaluations))


def overhead(problem: CompiledProblem, algorithm: str) -> tuple[float, float]:
    """A run's time over that of `problem.evaluate` on as many designs: a generation at a time, and in bulk."""
    designs, ratios = (np.random.default_rng(0).integers(0, problem.option_counts, (2000, len(problem.pipes))), [])
    for seed in range(15):
        whole_s, turn = run(problem, algorithm, seed).seconds, []
        for batch in (designs[:100], designs):
            began = time.perf_counter()
            for _ in range(EVALUATIONS // len(batch)):
                problem.evaluate(batch)
            turn.append(whole_s / (time.perf_counter() - began))
        ratios.append(turn)
    return tuple(np.median(ratios, axis=0))


class OnEpanet(PymooProblem):
    def __init__(self, problem: CompiledProblem) -> None:
        super().__init__(
            n_var=len(problem.pipes), n_obj=1, n_ieq_constr=1, xl=0, xu=problem.option_counts - 1, vtype=int
        )
        self._peer, self._costs = EpanetPeer(problem), problem.system.cost_table
        self._required = problem.system.loadings[0].min_head_m / problem.length_m

    def _evaluate(self, designs: np.ndarray, out: dict, *_: object, **__: object) -> None:
        heads = np.array([self._peer.heads(design) for design in designs.tolist()])[:, : len(self._required)]
        out["F"] = self._costs[np.arange(self.n_var), designs].sum(axis=1)
        out["G"] = np.maximum(self._required - heads, 0).sum(axis=1)


def pymoo_run(problem: CompiledProblem, seed: int) -> tuple[float, float]:
    """Set up as pymoo's manual has it for integer variables."""
    operators = {"prob": 1.0, "eta": 3.0, "vtype": float, "repair": RoundingRepair()}
    algorithm = GA(
        100, IntegerRandomSampling(), crossover=SBX(**operators), mutation=PM(**operators), eliminate_duplicates=True
    )
    began = time.perf_counter()
    found = minimize(OnEpanet(problem), algorithm, ("n_eval", EVALUATIONS), seed=seed)
    return time.perf_counter() - began, np.inf if found.F is None else float(found.F[0])


def main() -> None:
    problems = {name: load_problem(DATA / name / "problem.yaml", hide_diameters=True) for name in ("new_york", "hanoi")}
    print("| Network | Algorithm | Run over its evaluations | over bulk evaluation |")
    for name, problem in problems.items():
        for algorithm in GAS:
            print("| {} | {} | {:.1f} | {:.1f} |".format(name, algorithm, *overhead(problem, algorithm)))
    hanoi = problems["hanoi"]
    for evaluations in (100_000, 2_000_000):
        tracemalloc.start()
        run(hanoi, "improved_ga", 0, evaluations)
        print(
            f"Peak memory allocated in {evaluations:,} evaluations: {tracemalloc.get_traced_memory()[1] / 1e6:.2f} MB"
        )
        tracemalloc.stop()
    run(hanoi, "memetic", 0, 5000)
    results = {"pymoo GA on EPANET": [pymoo_run(hanoi, seed) for seed in SEEDS]}
    for algorithm in ("pseudo_genetic", "memetic"):
        results[algorithm] = [
            (found.seconds, found.objective or np.inf) for found in (run(hanoi, algorithm, seed) for seed in SEEDS)
        ]
    print(
        f"| Hanoi, {EVALUATIONS:,} evaluations, {len(SEEDS)} seeds | Median s | pymoo's time over it | Median cost |"
        " Best cost |"
    )
    peer_s = np.median([seconds for seconds, _ in results["pymoo GA on EPANET"]])
    for name, rows in results.items():
        seconds, costs = np.array(rows).T
        print(
            f"| {name} | {np.median(seconds):.3g} | {peer_s / np.median(seconds):.0f} | {np.median(costs):,.0f} |"
            f" {costs.min():,.0f} |"
        )


if __name__ == "__main__":
    main()
