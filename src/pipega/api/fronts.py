"""The front of cost against resilience, and handing one of its designs over."""

import logging
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from pipega import progress
from pipega.api.designs import reporter
from pipega.api.problem import Problem, compiled, inputs_of
from pipega.errors import InputError, Place
from pipega.io.output import json_bytes, read_json
from pipega.metrics.resilience import KINDS, Kind
from pipega.optimizers.evaluator import Budget
from pipega.optimizers.pareto.rounds import CHECKING_S, FrontRun, search_front
from pipega.optimizers.pareto.settings import FrontSettings, check_has_front
from pipega.report.files import FRONT, PICK, check_folder, write_design, write_folder
from pipega.report.outcome import Outcome
from pipega.spec.compiled import CompiledProblem
from pipega.verification.check import Verification
from pipega.verification.diagnosis import diagnose, log_diagnosis
from pipega.verification.front import Front, confirmed_front

log = logging.getLogger(__name__)

_HURRIED_S = 3.0  # the effort on checking after Ctrl-C, or a very short search
_DEFAULTS = {"resilience": "network", "seed": 0, "evaluations": None, "seconds": None, "hide_diameters": False}

Record = dict[str, Any]


def front(
    problem: Problem,
    *,
    seed: int = 0,
    seconds: float | None = None,
    evaluations: int | None = None,
    resilience: Kind = "network",
) -> Front:
    """What more money buys. `resilience` is network (Prasad and Park) or todini. With no budget, it stops by itself."""
    if resilience not in KINDS:
        raise InputError(f"resilience must be {' or '.join(KINDS)}, not {resilience!r}")
    log_diagnosis(compiled(problem))
    run = search_front(compiled(problem), FrontSettings(resilience=resilience), seed, Budget(evaluations, seconds))
    return confirmed_front(compiled(problem), run)


def write_front(problem: CompiledProblem, given: Record, options: Record, out: Path) -> tuple[Front, FrontRun]:
    """`given` are the settings that the user set, and `options` those that stand for a problem file."""
    check_has_front(problem)
    check_folder(out, FRONT + PICK, inputs := inputs_of(problem))
    from pipega.report.front_page import front_files  # slow to import, so not before the input is checked

    log_diagnosis(diagnose(problem))
    settings: Record = _DEFAULTS | given
    budget, measure = Budget(settings["evaluations"], settings["seconds"]), settings["resilience"]
    run = search_front(
        problem, FrontSettings(resilience=measure), settings["seed"], budget, reporter("least cost", budget)
    )
    log.info("%s evaluations in %.1f s of search. Checking the front.", f"{run.evaluations:,}", run.seconds)
    interrupted = progress.stop_asked()
    effort_s = _HURRIED_S if interrupted else min(CHECKING_S, _HURRIED_S + (budget.seconds or np.inf) / 10)
    if len(found := confirmed_front(problem, run, effort_s)):
        record = found.record() | {"interrupted": interrupted, "settings": settings}
        record |= {"inputs": inputs.hashes, "options": options}
        files = front_files(found, interrupted, effort_s / 2) | {"front.json": json_bytes(record, indent=None)}
        write_folder(out, FRONT + PICK, files, inputs)
    return found, run


def write_pick(problem: CompiledProblem, given: Record, options: Record, pick: str, out: Path) -> Outcome:
    """Hand over a design of the front in the folder: its number, or the knee."""
    check_folder(out, PICK, inputs := inputs_of(problem))
    record = _stored(problem, out / "front.json", given, options)
    count, number = len(record["choices"]), record["knee"] if pick == "knee" else int(pick)
    if number > count:
        raise InputError(f"--pick {number}: the front in {out} has designs 1 to {count}")
    verification = Verification(problem, np.array(record["choices"][number - 1], dtype=np.int64))
    on_front = {"design_number": number, "resilience": record["resilience"][number - 1]}
    outcome = Outcome(verification, inputs, settings=record["settings"], on_front=on_front)
    write_design(out, outcome)
    return outcome


def _stored(problem: CompiledProblem, path: Path, given: Record, options: Record) -> Record:
    """Refused unless it is of this problem and no setting asks for another, as its numbers would mean other designs."""
    with suppress(ValueError, KeyError, TypeError, AttributeError):
        record = read_json(path)
        if (
            list(record["inputs"].values()) == list(inputs_of(problem).hashes.values())
            and record["options"] == options
            and given.items() <= record["settings"].items()
        ):
            problem.system.check_range(np.array(record["choices"]))
            return record
    raise Place(path).error(
        "this front is damaged, or from other inputs or options; drop --pick to replace it, or choose another --out"
    )
