"""What each command does once its options are read: call the API, and say what came of it."""

import json
import logging
import os
import shlex
import subprocess
import sys
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from pipega import progress
from pipega.api import designs, fronts, proofs
from pipega.api.handover import hand_over
from pipega.api.limit_prices import with_limit_prices
from pipega.api.problem import inputs_of
from pipega.cli.monitor import Reply
from pipega.cli.options import BAD_INPUT, NO_FEASIBLE_DESIGN, STOPPED
from pipega.numerics.threads import thread_count
from pipega.report import summary
from pipega.report.files import DESIGN, FRONT, PICK, PROOF, Folder, page_name
from pipega.report.outcome import Outcome
from pipega.report.record import evaluation_record
from pipega.spec.compiled import CompiledProblem
from pipega.verification.assessment import Assessment
from pipega.verification.selection import best_confirmed

log = logging.getLogger(__name__)


def evaluate(problem: CompiledProblem, design: Path | None, as_json: bool, out: Path | None) -> Reply:
    outcome = designs.given_design(problem, design)
    folder = Folder(out, DESIGN, outcome.inputs) if out else None
    outcome = _hand_over(outcome, folder) if folder else designs.verified(outcome)
    if outcome.unverified:
        return _reply(outcome, folder)
    own, network = outcome.verification.own, outcome.verification.problem.system.network
    if not own.solved:
        log.warning("Unsolved: %s.", own.failures()[0])
    elif negative := int((own.least_head_m < network.elevation_m)[own.system.supplied].sum()):
        log.warning("The pressure is negative at %d of %d junctions.", negative, network.junction_count)
    if as_json:
        return Reply(_status(0, folder), [json.dumps(evaluation_record(outcome), indent=2, allow_nan=False)])
    return _reply(outcome, folder, summary.of_evaluation(outcome))


def search(problem: CompiledProblem, out: Path, **given: Any) -> Reply:
    folder, settings = Folder(out, DESIGN, inputs_of(problem)), designs.Settings(**given)
    outcome = designs.search(problem, settings, workers=min(thread_count(), settings.runs))
    evaluations, seconds = sum(run.evaluations for run in outcome.runs), sum(run.seconds for run in outcome.runs)
    if outcome.runs:
        log.info("%s evaluations in %.1f s of search.", f"{evaluations:,}", seconds)
    if outcome.interrupted:
        log.warning("Interrupted. Keeping the best design so far.")
    further = (partial(step, settings) for step in (designs.with_proof, designs.with_ungrouped_cost))
    outcome = _hand_over(outcome, folder, partial(_with_accepting, folder), *further, with_limit_prices)
    if outcome.unverified or outcome.is_acceptable:
        return _reply(outcome, folder, summary.of_design(outcome))
    if outcome.plan:
        log.error("No acceptable plan was found. This is the closest.")
        return _reply(outcome, folder, [*summary.of_design(outcome), *outcome.advice], NO_FEASIBLE_DESIGN)
    _explain(outcome, "No feasible design was found.")
    return _reply(
        outcome, folder, summary.of_design(outcome) if outcome.verification.proposed else [], NO_FEASIBLE_DESIGN
    )


def _with_accepting(folder: Folder, outcome: Outcome) -> Outcome:
    if not outcome.verification.proposed:
        return outcome
    return replace(outcome, accepting=_command(waive=folder.path / "waivers.csv", out=folder.path / "accepted"))


def _hand_over(outcome: Outcome, folder: Folder, *further: Callable[[Outcome], Outcome]) -> Outcome:
    return hand_over(replace(outcome, command=_command(out=Path("repeated"))), folder, *further)


def _command(**changed: Path) -> str:
    """The command that was typed, with other values for these options."""
    words, replaced = iter(sys.argv[1:]), [f"--{name}" for name in changed]
    kept = []
    for word in words:
        if word in replaced:
            next(words, None)
        elif word.partition("=")[0] not in replaced:
            kept.append(word)
    kept += [word for name, value in changed.items() for word in (f"--{name}", str(value))]
    return "pipega " + (subprocess.list2cmdline(kept) if os.name == "nt" else shlex.join(kept))


def front(
    problem: CompiledProblem, given: dict[str, Any], options: dict[str, Any], pick: str | None, out: Path
) -> Reply:
    folder, lines = Folder(out, FRONT + PICK, inputs_of(problem)), []
    if not (pick and (out / "front.json").exists()):
        found, run = fronts.write_front(problem, given, options, folder)
        if not len(found):
            if (closest := best_confirmed(problem, [run.cheap_end])).own.feasible:
                log.error("No front was found: resilience has no meaning where the sources have no power to spare.")
            else:
                _explain(Outcome(closest), "No feasible design was found, so nothing was written.")
            return Reply(NO_FEASIBLE_DESIGN)
        lines = [*summary.of_front(found), f"See {folder.path / 'report.html'}"]
    if not pick:
        return Reply(_status(0, folder), lines)
    folder.names = PICK
    outcome = _hand_over(fronts.picked(problem, given, options, pick, folder.path), folder)
    reply = _reply(outcome, folder, summary.of_design(outcome))
    return reply._replace(lines=[*lines, *reply.lines])


def prove(problem: CompiledProblem, seconds: float | None, out: Path) -> Reply:
    proof, verification = proofs.write_proof(problem, seconds, folder := Folder(out, PROOF, inputs_of(problem)))
    if proof.lower_bound is None:
        log.error("No feasible design exists: every choice of these sizes breaks a limit.")
    elif proof.cost is None:
        bound = progress.amount(proof.lower_bound)
        log.error("No feasible design was found. If there is one, it costs %s at least.", bound)
    if proof.disputed_cost is not None:
        log.warning(
            "pipega's solver and EPANET do not agree whether a design that costs %s is feasible, so it is not ruled"
            " out.",
            progress.amount(proof.disputed_cost),
        )
    if proof.trusted_boxes:
        log.info("For %s of the nodes, the bound is HiGHS's and could not be checked.", f"{proof.trusted_boxes:,}")
    status = _status(0 if verification and verification.own.feasible else NO_FEASIBLE_DESIGN, folder)
    return Reply(status, list(summary.of_proof(proof, verification)) if verification else [])


def _status(status: int, folder: Folder | None) -> int:
    """A script must not read the folder that it named if the run is in another."""
    return BAD_INPUT if folder and folder.has_moved else status


def _reply(outcome: Outcome, folder: Folder | None, lines: Iterable[str] = (), status: int = 0) -> Reply:
    if outcome.unverified:
        lines, status = [*summary.figure_of_merit(outcome, brief=True), outcome.why_unverified], STOPPED
    lines = [*lines, *outcome.left_out()]
    return Reply(_status(status, folder), lines + ([f"See {folder.path / page_name(outcome)}"] if folder else []))


def _explain(outcome: Outcome, headline: str) -> None:
    verification, problem = outcome.verification, outcome.verification.problem
    failed = Assessment(problem, verification.design, problem.solver) if verification.own.feasible else verification.own
    log.error("%s The closest one fails here:\n  %s", headline, "\n  ".join(failed.failures()))
    for line in outcome.advice:
        log.info("%s", line)
