"""Part of stage 3: the true optimum of a problem, against which success is measured."""

from dataclasses import asdict
from pathlib import Path

from pipega.bounds.enumeration import MAX_VALVES, enumerate_valves
from pipega.bounds.proof import bound_cost
from pipega.bounds.relaxation import check_boundable
from pipega.errors import Place
from pipega.io.output import file_hashes, write_json
from pipega.spec.building import load_problem
from pipega.spec.compiled import CompiledProblem


def check_provable(problem: CompiledProblem) -> None:
    if not problem.system.closes_valves:
        check_boundable(problem)
    elif len(problem.pipes) > MAX_VALVES:
        raise Place(problem.files[0]).error(f"has {len(problem.pipes)} valves, and a proof is limited to {MAX_VALVES}")


def find_optimum(problem_file: str, seconds: float, output: str) -> None:
    """By enumeration for valves, and by branch and bound for sizes."""
    problem = load_problem(problem_file, hide_diameters=True)
    if problem.system.closes_valves:
        found = asdict(enumerate_valves(problem)) | {"proved": True}
    else:
        proof = bound_cost(problem, seconds)
        found = proof.record() | {"objective": proof.cost}
    write_json(Path(output), found | {"inputs": file_hashes(problem.files)})
