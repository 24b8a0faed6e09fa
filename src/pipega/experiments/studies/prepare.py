"""Stage 1: check a problem once, and record what it was made from."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pipega.io.output import file_hashes, write_json

if TYPE_CHECKING:
    from pipega.spec.compiled import CompiledProblem


def facts_of(problem: "CompiledProblem") -> dict[str, Any]:
    network = problem.system.network
    return {
        "inputs": file_hashes(problem.files),
        "engine": problem.engine,
        "junctions": network.junction_count,
        "links": len(network.links),
        "decisions": len(problem.pipes),
        "scenarios": len(problem.system.scenarios),
        "formula": network.formula,
        "hazen_williams": asdict(problem.system.hazen_williams) if network.formula == "H-W" else None,
    }


def prepare_problem(problem_file: str, output: str, facts: dict[str, Any] | None = None) -> None:
    """`facts` are those that planning found. If it could not load the problem, this job says why."""
    if facts is None:
        from pipega.spec.building import load_problem

        facts = facts_of(load_problem(problem_file))
    write_json(Path(output), facts)
