"""Compiling every kernel ahead of use, by running each algorithm on a toy network."""

import tempfile
from collections.abc import Iterable
from pathlib import Path

from pipega.problems.loading import load_problem
from pipega.search.algorithms import ALGORITHMS, preset_settings
from pipega.search.ledger import Budget
from pipega.search.runs import run_search

_NETWORK = """[JUNCTIONS]
a 0 1
b 0 1
[RESERVOIRS]
r 50
[PIPES]
1 r a 100 100 100
2 a b 100 100 100
3 b r 100 100 100
[OPTIONS]
Units LPS
[END]
"""
_PROBLEM = "{network: toy.inp, decisions: [{pipes: all, action: close}], limits: {min_pressure: 10 m}}"


def compile_kernels_of(algorithms: Iterable[str]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "toy.inp").write_text(_NETWORK)
        Path(folder, "toy.yaml").write_text(_PROBLEM)
        problem = load_problem(Path(folder, "toy.yaml"))
    for name in algorithms:
        name = "annealing" if name == "memetic" else name  # it has no other kernels
        changes = {"solver": "linear_theory"} if name == "evolution_program" else {}
        run_search(problem, name, preset_settings(name, **changes), 0, Budget(300))


if __name__ == "__main__":
    compile_kernels_of(ALGORITHMS)
