"""Running a proof and writing it out."""

import logging
from dataclasses import replace
from pathlib import Path

from pipega.bounds.proof import DEFAULT_SECONDS, bound_cost
from pipega.cli.work.handing_over import print_coverage
from pipega.cli.work.progress import amount, monitored
from pipega.io.output import check_destination, file_hashes, json_bytes, write_together
from pipega.report.handover import design_rows, table_bytes
from pipega.spec.compiled import CompiledProblem
from pipega.verification.check import Verification

log = logging.getLogger(__name__)

# Not design.csv, so that a proof can share a folder with the search that it bounds.
_OUTPUTS = ("proof.json", "proof_design.csv", "proof_design.inp")


def write_proof(problem: CompiledProblem, seconds: float | None, out: Path) -> bool:
    """Write the proof, and say whether a feasible design is known."""
    check_destination(out, _OUTPUTS, problem.files)
    inputs = file_hashes(problem.files)
    with monitored() as monitor:
        proof = bound_cost(problem, DEFAULT_SECONDS if seconds is None else seconds, watcher=monitor.show_proof)
        verification = None if proof.choices is None else Verification(problem, proof.choices)
        if verification and not verification.own.feasible:
            proof = replace(proof, proved=False)
        record = proof.record() | (verification.record() if verification else {})
        contents = [json_bytes(record | {"hazen_williams": vars(problem.system.hazen_williams), "inputs": inputs})]
        if verification:
            contents += [table_bytes(design_rows(problem, verification.design)), verification.inp]
        write_together({out / name: content for name, content in zip(_OUTPUTS, contents, strict=False)})
        for name in _OUTPUTS[len(contents) :]:  # left by an earlier proof, and not of this one
            (out / name).unlink(missing_ok=True)
    if proof.lower_bound is None:
        log.error("No feasible design exists: every choice of these sizes breaks a limit.")
    elif proof.cost is None:
        log.error("No feasible design was found. If there is one, it costs %s at least.", amount(proof.lower_bound))
    elif proof.proved:
        print(f"Proved: {amount(proof.cost)} is the least cost ({proof.boxes:,} boxes, {proof.seconds:.1f} s).")
    else:
        print(
            f"Not proved: the least cost is from {amount(proof.lower_bound)} to {amount(proof.cost)}, a gap of"
            f" {proof.gap:.2%}."
        )
    if proof.disputed_cost is not None:
        log.warning(
            "pipega's solver and EPANET do not agree whether a design that costs %s is feasible, so it is not ruled"
            " out.",
            amount(proof.disputed_cost),
        )
    if proof.trusted_boxes:
        log.info("For %s of the boxes, the bound is HiGHS's and could not be checked.", f"{proof.trusted_boxes:,}")
    if verification:
        if verification.has_own_constants:
            print("This holds under the problem's own Hazen-Williams constants, which EPANET cannot use.")
        print(verification.headline())
        print_coverage(verification)
    return verification is not None and verification.own.feasible
