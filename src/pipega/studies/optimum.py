"""Part of stage 3: the true optimum of a problem, against which success is measured."""

from dataclasses import asdict
from pathlib import Path

from pipega.files.output import file_hashes, write_json
from pipega.problems.loading import load_problem
from pipega.proof.bounds import bound_cost
from pipega.proof.enumeration import enumerate_valves


def find_optimum(problem_file: str, seconds: float, output: str) -> None:
    """By enumeration for valves, and by branch and bound for sizes."""
    problem = load_problem(problem_file)
    if problem.closes_valves:
        found = asdict(enumerate_valves(problem)) | {"proved": True}
    else:
        proof = bound_cost(problem, seconds)
        found = proof.record() | {"objective": proof.cost}
    write_json(Path(output), found | {"inputs": file_hashes(problem.files)})
