"""pipega's front beside that of pymoo's NSGA-II on EPANET, given the same processor time, each on one thread.

A front.csv beside a problem file is its best-known front. It is read only after both searches have ended.
"""

import argparse
import time
from pathlib import Path

import epanet
import numpy as np
from peers import EpanetPeer
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem as PymooProblem
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM
from pymoo.operators.repair.rounding import RoundingRepair
from pymoo.operators.sampling.rnd import IntegerRandomSampling

import pipega
from pipega.metrics.pipes import MAX_VELOCITY
from pipega.metrics.pressure import MAX_PRESSURE
from pipega.network.toolkit import EN
from pipega.numerics.threads import set_threads
from pipega.optimizers.pareto.pareto import Archive, hypervolume
from pipega.optimizers.pareto.rounds import compile_kernels
from pipega.optimizers.pareto.settings import FrontSettings
from pipega.spec.building import load_problem

_POPULATION = 100
_COST_ROUNDING, _RESILIENCE_ROUNDING = 1e-5, 3e-5  # within which a published point and ours are the same design


class OnEpanet(PymooProblem):
    """One steady loading, in metric units, with every pipe sized. Every feasible design that it meets is archived."""

    def __init__(self, problem):
        super().__init__(
            n_var=len(problem.pipes), n_obj=2, n_ieq_constr=1, xl=0, xu=problem.option_counts - 1, vtype=int
        )
        self.system, self.peer, self.archive = problem.system, EpanetPeer(problem), Archive(len(problem.pipes))
        self.evaluations = 0

    def solve(self, design):
        heads, handle = self.peer.heads(design), self.peer._project.handle
        return heads, epanet.EN_getnodevalues(handle, EN.EN_DEMAND)[1], epanet.EN_getlinkvalues(handle, EN.EN_FLOW)[1]

    def score(self, designs):
        network, (loading,), count = self.system.network, self.system.loadings, self.system.network.junction_count
        heads, demands, flows = map(np.array, zip(*map(self.solve, designs.tolist()), strict=True))
        sizes = self.system.pipes_of(designs).diameter_m
        total, largest = np.zeros((2, len(network.nodes), len(designs)))
        for nodes in network.ends:
            np.add.at(total, nodes, sizes.T)
            np.maximum.at(largest, nodes, sizes.T)
        uniformity = ((total / largest).T / np.bincount(network.ends.ravel()))[:, :count]
        margins = heads[:, :count] - loading.min_head_m
        given = -(demands * heads)[:, count:].sum(axis=1) - demands[:, :count] @ loading.min_head_m
        too_fast = np.abs(flows) * network.units.flow_m3s / (np.pi / 4 * sizes**2) - self.system.bound(
            MAX_VELOCITY, loading
        )
        excess = np.hstack([-margins, heads[:, :count] - self.system.bound(MAX_PRESSURE, loading), too_fast])
        resilience = (uniformity * demands[:, :count] * margins).sum(axis=1) / given
        return self.system.costs(designs), resilience, np.maximum(excess, 0).sum(axis=1)

    def _evaluate(self, designs, out, *_, **__):
        designs = designs.astype(np.int64)
        cost, resilience, violation = self.score(designs)
        self.archive.offer(designs, cost, np.where(violation == 0, resilience, -np.inf))
        self.evaluations += len(designs)
        out["F"], out["G"] = np.c_[cost, -resilience], violation


def nsga2(problem, seconds, seed):
    """With the operators that pymoo's manual gives for integers, and the usual indices of 15 and 20."""
    peer, whole = OnEpanet(problem), {"vtype": float, "repair": RoundingRepair()}
    operators = {"crossover": SBX(prob=0.9, eta=15, **whole), "mutation": PM(prob=1.0, eta=20, **whole)}
    algorithm = NSGA2(_POPULATION, IntegerRandomSampling(), **operators).setup(
        peer, seed=seed, termination=("n_gen", 1e9)
    )
    until = time.process_time() + seconds
    while time.process_time() < until:
        algorithm.next()
    peer.archive.merge()
    return peer


def row(name, seconds, evaluations, cost, resilience, best):
    reached = np.append(-np.inf, resilience)[np.searchsorted(cost, best[0] * (1 + _COST_ROUNDING), side="right")]
    cheaper = np.append(-np.inf, resilience)[np.searchsorted(cost, best[0] * (1 - _COST_ROUNDING))]
    matched = reached >= best[1] - _RESILIENCE_ROUNDING
    no_costlier = np.append(-np.inf, resilience)[np.searchsorted(cost, best[0], side="right")]
    beaten = (no_costlier > best[1] + _RESILIENCE_ROUNDING) | (cheaper >= best[1])
    share = hypervolume(cost, resilience, best) / hypervolume(*best, best)
    cells = [name, f"{seconds:.0f}", f"{evaluations:,}", f"{len(cost):,}", f"{min(cost, default=np.nan):,.0f}"]
    print("|", " | ".join([*cells, f"{share:.3%}", f"{matched.mean():.1%}", f"{beaten.mean():.1%}"]), "|", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="+", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--evaluations", type=int, help="for pipega; by default it stops by itself")
    parser.add_argument("--alone", action="store_true", help="leave NSGA-II out")
    arguments = parser.parse_args()
    set_threads(1)
    print("| Run | CPU seconds | Evaluations | Designs | Least cost | Hypervolume | Matched or dominated | Dominated |")
    for path in arguments.problems:
        problem, name = load_problem(path, hide_diameters=True), path.resolve().parent.name
        compile_kernels(problem, FrontSettings())
        began = time.process_time()
        ours = pipega.front(problem, seed=arguments.seed, evaluations=arguments.evaluations)
        seconds = time.process_time() - began
        peer = None if arguments.alone else nsga2(problem, seconds, arguments.seed)
        known = path.with_name("front.csv")
        best = np.loadtxt(known, delimiter=",", skiprows=1).T if known.exists() else (ours.cost, ours.resilience)
        row(f"{name}, pipega", seconds, ours.evaluations, ours.cost, ours.resilience, best)
        if peer:
            row(f"{name}, NSGA-II", seconds, peer.evaluations, peer.archive.cost, peer.archive.resilience, best)
            difference = np.abs(peer.score(ours.choices)[1] - ours.resilience).max()
            print(f"  The peer's own formula gives pipega's resilience to within {difference:.1e}.")


if __name__ == "__main__":
    main()
