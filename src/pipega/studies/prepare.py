"""Stage 1: check a problem once, and record what it was made from."""

from dataclasses import asdict
from pathlib import Path

from pipega.files.output import file_hashes, write_json
from pipega.problems.loading import load_problem


def prepare_problem(problem_file: str, output: str) -> None:
    problem = load_problem(problem_file)
    network = problem.system.network
    facts = {
        "inputs": file_hashes(problem.files),
        "engine": problem.engine,
        "junctions": network.junction_count,
        "links": len(network.links),
        "decisions": len(problem.pipes),
        "scenarios": len(problem.system.scenarios),
        "formula": network.formula,
        "hazen_williams": asdict(problem.system.hazen_williams) if network.formula == "H-W" else None,
    }
    write_json(Path(output), facts)
