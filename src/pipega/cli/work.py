"""What each command does once its options are read: call the API, and print what came of it."""

import json
import logging
import os
import shlex
import subprocess
import sys
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from pipega.api import designs, fronts, proofs
from pipega.api.problem import inputs_of
from pipega.cli.monitor import monitored
from pipega.numerics.threads import thread_count
from pipega.progress import amount
from pipega.report import summary
from pipega.report.files import DESIGN, check_folder, page_name, write_design
from pipega.report.outcome import Outcome
from pipega.report.record import evaluation_record
from pipega.spec.compiled import CompiledProblem
from pipega.verification.assessment import Assessment
from pipega.verification.selection import best_confirmed

log = logging.getLogger(__name__)


def evaluate(problem: CompiledProblem, design: Path | None, as_json: bool, out: Path | None) -> None:
    outcome = designs.check(problem, design)
    if out:
        write_design(out, outcome)
    own, network = outcome.verification.own, problem.system.network
    if not own.solved:
        log.warning("Unsolved: %s.", own.failures()[0])
    elif negative := int((own.least_head_m < network.elevation_m)[own.system.supplied].sum()):
        log.warning("The pressure is negative at %d of %d junctions.", negative, network.junction_count)
    if as_json:
        print(json.dumps(evaluation_record(outcome), indent=2, allow_nan=False))
    else:
        _say(summary.of_evaluation(outcome), out and out / page_name(outcome))


def search(problem: CompiledProblem, out: Path, **given: Any) -> bool:
    """Says whether the design is feasible, as `front` and `prove` do."""
    check_folder(out, DESIGN, inputs_of(problem))
    settings = designs.Settings(**given)
    with monitored():
        outcome = designs.search(problem, settings, workers=min(thread_count(), settings.runs))
        outcome = replace(outcome, accepting=_accepting(out)) if outcome.verification.proposed else outcome
        write_design(out, outcome := designs.with_ungrouped_cost(outcome, settings))
    evaluations, seconds = sum(run.evaluations for run in outcome.runs), sum(run.seconds for run in outcome.runs)
    log.info("%s evaluations in %.1f s of search.", f"{evaluations:,}", seconds)
    if not outcome.feasible:
        _explain(outcome, "No feasible design was found.")
    _say(
        summary.of_design(outcome) if outcome.feasible or outcome.verification.proposed else [],
        out / page_name(outcome),
    )
    return outcome.feasible


def _accepting(out: Path) -> str:
    """The command that was typed, with the waivers that it has just written."""
    words, replaced = iter(sys.argv[1:]), ("--out", "--waive")
    kept = []
    for word in words:
        if word in replaced:
            next(words, None)
        elif word.partition("=")[0] not in replaced:
            kept.append(word)
    kept += ["--waive", str(out / "waivers.csv"), "--out", str(out / "accepted")]
    return "pipega " + (subprocess.list2cmdline(kept) if os.name == "nt" else shlex.join(kept))


def front(
    problem: CompiledProblem, given: dict[str, Any], options: dict[str, Any], pick: str | None, out: Path
) -> bool:
    if not (pick and (out / "front.json").exists()):
        with monitored():
            found, run = fronts.write_front(problem, given, options, out)
        if not len(found):
            if (closest := best_confirmed(problem, [run.cheap_end])).own.feasible:
                log.error("No front was found: resilience has no meaning where the sources have no power to spare.")
            else:
                _explain(Outcome(closest), "No feasible design was found, so nothing was written.")
            return False
        _say(summary.of_front(found), out / "report.html")
    if pick:
        outcome = fronts.write_pick(problem, given, options, pick, out)
        _say(summary.of_design(outcome), out / page_name(outcome))
    return True


def prove(problem: CompiledProblem, seconds: float | None, out: Path) -> bool:
    with monitored():
        proof, verification = proofs.write_proof(problem, seconds, out)
    if proof.lower_bound is None:
        log.error("No feasible design exists: every choice of these sizes breaks a limit.")
    elif proof.cost is None:
        log.error("No feasible design was found. If there is one, it costs %s at least.", amount(proof.lower_bound))
    if proof.disputed_cost is not None:
        log.warning(
            "pipega's solver and EPANET do not agree whether a design that costs %s is feasible, so it is not ruled"
            " out.",
            amount(proof.disputed_cost),
        )
    if proof.trusted_boxes:
        log.info("For %s of the nodes, the bound is HiGHS's and could not be checked.", f"{proof.trusted_boxes:,}")
    _say(summary.of_proof(proof, verification) if verification else [])
    return verification is not None and verification.own.feasible


def _say(lines: Iterable[str], page: Path | None = None) -> None:
    for line in [*lines, f"See {page}"] if page else lines:
        print(line)


def _explain(outcome: Outcome, headline: str) -> None:
    verification, problem = outcome.verification, outcome.verification.problem
    failed = Assessment(problem, verification.design, problem.solver) if verification.own.feasible else verification.own
    log.error("%s The closest one fails here:\n  %s", headline, "\n  ".join(failed.failures()))
    for line in outcome.advice:
        log.info("%s", line)
