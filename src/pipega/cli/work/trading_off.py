"""Searching for a front, writing it, and handing one of its designs over."""

import logging
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from pipega.cli.work.handing_over import print_costs, print_coverage
from pipega.cli.work.progress import amount, monitored
from pipega.errors import InputError, Place
from pipega.io.output import check_destination, file_hashes, json_bytes, read_json, write_together
from pipega.metrics.resilience import TITLES
from pipega.optimizers.evaluator import Budget
from pipega.optimizers.pareto.rounds import CHECKING_S, FrontRun, search_front
from pipega.optimizers.pareto.settings import FRONT, FrontSettings, check_has_front
from pipega.report.files import NAMES, handover_files
from pipega.report.outcome import Outcome
from pipega.spec.compiled import CompiledProblem
from pipega.verification.check import Verification
from pipega.verification.diagnosis import log_diagnosis
from pipega.verification.front import Front, confirmed_front
from pipega.verification.selection import best_confirmed, result_of

log = logging.getLogger(__name__)

_PAGE, _DESIGN_PAGE, _RECORD = "report.html", "design.html", "front.json"
_OF_THE_FRONT = ("front.csv", "front_designs.csv", _RECORD, _PAGE)
_OF_A_DESIGN = (*(name for name in NAMES if name != _PAGE), _DESIGN_PAGE, "result.json")
_HURRIED_S = 3.0  # the effort on checking after Ctrl-C, or a very short search
_DEFAULTS = {"resilience": "network", "seed": 0, "evaluations": None, "seconds": None, "hide_diameters": False}

Record = dict[str, Any]


def front_and_pick(problem: CompiledProblem, asked: Record, inline: Record, pick: str | None, out: Path) -> bool:
    """Write the outputs, and say whether any design is feasible."""
    check_has_front(problem)
    check_destination(out, _OF_THE_FRONT + _OF_A_DESIGN, problem.files)
    given = {key: value for key, value in asked.items() if value is not None}
    options = {key: "table" if isinstance(value, Path) else value for key, value in inline.items() if value is not None}
    made_from = {"inputs": file_hashes(problem.files), "options": options}
    record = _stored(problem, out, made_from, given) if pick else None
    record = record or _search_and_write(problem, _DEFAULTS | given, made_from, out)
    if record and pick:
        _hand_over(problem, record, pick, out)
    return bool(record)


def _stored(problem: CompiledProblem, out: Path, made_from: Record, given: Record) -> Record | None:
    """The front in the folder, if it is of this problem and no option asks for another."""
    if not (out / _RECORD).exists():
        return None
    with suppress(ValueError, KeyError, TypeError, AttributeError):
        record = read_json(out / _RECORD)
        if (
            list(record["inputs"].values()) == list(made_from["inputs"].values())
            and record["options"] == made_from["options"]
            and given.items() <= record["settings"].items()
        ):
            problem.system.check_range(np.array(record["choices"]))
            return record
    # Its numbers would mean other designs on a new front.
    raise Place(out / _RECORD).error(
        "this front is damaged, or from other inputs or options; drop --pick to replace it, or choose another --out"
    )


def _search_and_write(problem: CompiledProblem, settings: Record, made_from: Record, out: Path) -> Record | None:
    from pipega.report.front_page import front_files  # slow to import, so not before the input is checked

    budget = Budget(settings["evaluations"], settings["seconds"])
    log_diagnosis(problem)
    with monitored() as monitor:

        def watch(evaluations: int, best: float) -> bool:
            shares = [evaluations / budget.evaluations] if budget.evaluations else []
            shares += [monitor.seconds / budget.seconds] if budget.seconds else []
            return monitor.show(f"{evaluations:,} evaluations, least cost {amount(best)}", max(shares, default=None))

        run = search_front(problem, FrontSettings(resilience=settings["resilience"]), settings["seed"], budget, watch)
        log.info("%s evaluations in %.1f s of search. Checking the front.", f"{run.evaluations:,}", run.seconds)
        # Still under the monitor, so that a first Ctrl-C does not lose the outputs.
        interrupted = monitor.interrupted
        effort_s = _HURRIED_S if interrupted else min(CHECKING_S, _HURRIED_S + (budget.seconds or np.inf) / 10)
        front = confirmed_front(problem, run, effort_s)
        record = _record(front) | {"interrupted": interrupted, "settings": settings} | made_from
        if len(front):
            files = front_files(front, interrupted, effort_s / 2)
            _replace(out, files | {_RECORD: json_bytes(record, indent=None)}, _OF_A_DESIGN)
    if not len(front):
        _explain_none(problem, run)
        return None
    _summarise(front, out)
    return record


def _replace(out: Path, files: dict[str, bytes], outdated: tuple[str, ...]) -> None:
    write_together({out / name: content for name, content in files.items()})
    for name in set(outdated) - set(files):
        (out / name).unlink(missing_ok=True)


def _record(front: Front) -> Record:
    return {
        "engine": front.problem.engine,
        "evaluations": front.evaluations,
        "complete": front.is_complete,
        "knee": (front.knee or 0) + 1,
        "cost": front.cost.tolist(),
        "resilience": front.resilience.tolist(),
        "confirmed": [check.confirmed for check in front.checks],
        "choices": front.choices.tolist(),
    }


def _explain_none(problem: CompiledProblem, run: FrontRun) -> None:
    verification = best_confirmed(problem, [run.cheap_end])
    if verification.own.feasible:
        log.error("No front was found: resilience has no meaning where the sources have no power to spare.")
        return
    failures = "\n  ".join(verification.own.failures())
    log.error("No feasible design was found, so nothing was written. The closest one fails here:\n  %s", failures)
    for line in Outcome(verification).advice:
        log.info("%s", line)


def _summarise(front: Front, out: Path) -> None:
    print(f"{len(front):,} design{'s' * (len(front) > 1)} on the front{', which is exact' * front.is_complete}.")
    for name, place in (("Cheapest", 0), ("Knee", front.knee or 0), ("Most resilient", len(front) - 1)):
        print(
            f"  {name}: design {place + 1}, cost {front.total_cost[place]:,.2f}, "
            f"{TITLES[front.measure].replace('Network', 'network')} {front.resilience[place]:.4f}"
        )
    print(*front.standing(), Verification(front.problem, front.choices[0]).checked(), sep="\n")
    print(f"See {out / _PAGE}")


def _hand_over(problem: CompiledProblem, record: Record, pick: str, out: Path) -> None:
    count, number = len(record["choices"]), record["knee"] if pick == "knee" else int(pick)
    if number > count:
        raise InputError(f"--pick {number}: the front in {out} has designs 1 to {count}")
    verification = Verification(problem, np.array(record["choices"][number - 1], dtype=np.int64))
    result, resilience = result_of(verification, FRONT, []), record["resilience"][number - 1]
    files = handover_files(Outcome(verification))
    about = {"design_number": number, "resilience": resilience, "cost": result.cost, "feasible": result.feasible}
    about |= {"design": result.design, "diameter_unit": problem.diameter_unit, "engine": result.engine}
    about |= verification.record() | {key: record[key] for key in ("settings", "inputs")}
    files |= {_DESIGN_PAGE: files.pop(_PAGE), "result.json": json_bytes(about)}
    _replace(out, files, _OF_A_DESIGN)
    print(f"Design {number}: cost {result.cost:,.2f}, resilience {resilience:.4f}.")
    print_costs(verification)
    print(verification.headline())
    print_coverage(verification)
    print(f"See {out / _DESIGN_PAGE}")
