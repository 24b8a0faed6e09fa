"""Bounding the least cost from below."""

from dataclasses import replace

from pipega import progress
from pipega.api.problem import Problem, compiled
from pipega.bounds.proof import DEFAULT_SECONDS, Proof, bound_cost
from pipega.io.output import json_bytes
from pipega.report.files import Folder
from pipega.report.handover import design_rows, table_bytes
from pipega.spec.compiled import CompiledProblem
from pipega.verification.cautions import cautions
from pipega.verification.check import Verification


def prove(problem: Problem, *, seconds: float = DEFAULT_SECONDS) -> Proof:
    """Search for a good design, then bound the cost from below until the gap closes or the time is up.

    Raises `InputError` for a problem that it cannot bound.
    """
    return bound_cost(compiled(problem), seconds)


def report_proof(nodes: int, lower_bound: float, cost: float) -> bool:
    bound, best = progress.amount(lower_bound), progress.amount(cost)
    return progress.report(f"{nodes:,} branch-and-bound nodes, lower bound {bound}, best cost {best}", has_design=True)


def write_proof(problem: CompiledProblem, seconds: float | None, folder: Folder) -> tuple[Proof, Verification | None]:
    proof = bound_cost(problem, seconds or DEFAULT_SECONDS, watcher=report_proof)
    verification = None if proof.choices is None else Verification(problem, proof.choices)
    files = {}
    record: dict[str, object] = {"hazen_williams": vars(problem.system.hazen_williams), "inputs": folder.inputs.hashes}
    if verification:
        proof, record = (
            replace(proof, proved=proof.proved and verification.own.feasible),
            verification.record() | {"cautions": cautions(verification, None)} | record,
        )
        files = {"proof_design.csv": table_bytes(problem, design_rows(problem, verification.design))}
        files["proof_design.inp"] = verification.inp
    folder.write(files | {"proof.json": json_bytes(proof.record() | record)})
    return proof, verification
