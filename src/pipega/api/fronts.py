"""The front of cost against resilience, and handing one of its designs over."""

import logging
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from pipega import progress
from pipega.api.designs import diagnosis, reporter
from pipega.api.problem import Problem, compiled, inputs_of
from pipega.errors import InputError, Place
from pipega.io.output import json_bytes, read_json
from pipega.metrics.resilience import KINDS, Kind
from pipega.optimizers.evaluator import Budget
from pipega.optimizers.pareto.rounds import CHECKING_S, FrontRun, search_front
from pipega.optimizers.pareto.settings import FrontSettings, check_has_front
from pipega.report.files import Folder
from pipega.report.outcome import Outcome
from pipega.spec.compiled import CompiledProblem
from pipega.verification.check import Verification
from pipega.verification.front import Front, confirmed_front

log = logging.getLogger(__name__)

_LEAST_CHECKING_S = 3.0  # the effort on it after a very short search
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
    diagnosis(compiled(problem), seconds)
    run = search_front(compiled(problem), FrontSettings(resilience=resilience), seed, Budget(evaluations, seconds))
    return confirmed_front(compiled(problem), run)


def write_front(problem: CompiledProblem, given: Record, options: Record, folder: Folder) -> tuple[Front, FrontRun]:
    """`given` are the settings that the user set, and `options` those that stand for a problem file."""
    check_has_front(problem)
    from pipega.report.front_page import front_files  # slow to import, so not before the input is checked

    settings: Record = _DEFAULTS | given
    budget, measure = Budget(settings["evaluations"], settings["seconds"]), settings["resilience"]
    diagnosis(problem, budget.seconds)
    with progress.stage("searching", grace_s=np.inf):  # it ends by itself, once it has a sketch of the whole front
        run = search_front(
            problem, FrontSettings(resilience=measure), settings["seed"], budget, reporter("least cost", budget)
        )
    log.info("%s evaluations in %.1f s of search. Checking the front.", f"{run.evaluations:,}", run.seconds)
    if progress.stop_asked():
        log.warning("Interrupted. Keeping the front so far.")
    effort_s = min(CHECKING_S, _LEAST_CHECKING_S + (budget.seconds or np.inf) / 10)
    if len(found := confirmed_front(problem, run, effort_s)):
        interrupted = progress.stop_asked()
        record = found.record() | {"interrupted": interrupted, "settings": settings}
        record |= {"inputs": folder.inputs.hashes, "options": options}
        files = front_files(found, interrupted, effort_s / 2) | {"front.json": json_bytes(record, indent=None)}
        folder.write(files)
    return found, run


def picked(problem: CompiledProblem, given: Record, options: Record, pick: str, out: Path) -> Outcome:
    """A design of the front in the folder: its number, or the knee."""
    record = _stored(problem, out / "front.json", given, options)
    count, number = len(record["choices"]), record["knee"] if pick == "knee" else int(pick)
    if number > count:
        raise InputError(f"--pick {number}: the front in {out} has designs 1 to {count}")
    verification = Verification(problem, np.array(record["choices"][number - 1], dtype=np.int64))
    on_front = {"design_number": number, "resilience": record["resilience"][number - 1]}
    return Outcome(verification, inputs_of(problem), settings=record["settings"], on_front=on_front)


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
