"""Stage 2: run configurations on blocks of seeds. Nothing here knows a target or a published design."""

import logging
from typing import Any

from pipega.experiments.studies.algorithms import IN_STUDIES, checked_in_study
from pipega.experiments.studies.blocks import write_blocks
from pipega.experiments.studies.prepare import facts_of
from pipega.optimizers.evaluator import Budget
from pipega.optimizers.runs import Run, run_search
from pipega.spec.building import load_problem
from pipega.spec.compiled import CompiledProblem

log = logging.getLogger(__name__)


def run_batch(jobs: list[dict[str, Any]], problem_files: dict[str, str], output: str) -> None:
    # The diameters are hidden, since a benchmark's network file may have a published design.
    problems = {name: load_problem(file, hide_diameters=True) for name, file in problem_files.items()}
    write_blocks(output, [_run_block(job, problems[job["problem"]]) for job in jobs])


def _run_block(job: dict[str, Any], problem: CompiledProblem) -> dict[str, Any]:
    log.info("Searching with %s.", job["configuration"])
    settings = checked_in_study(problem, job["algorithm"], **job["settings"])
    entry, runs = IN_STUDIES.get(job["algorithm"]), []
    stored_run: Any = entry and entry.function("stored_run")
    for seed in range(job["first_seed"], job["first_seed"] + job["seeds"]):
        if stored_run:
            runs.append(stored_run(problem, settings, seed, Budget(job["evaluations"]), job["details"]))
            continue
        run = run_search(problem, job["algorithm"], settings, seed, Budget(job["evaluations"]))
        log.info("Seed %d: %s after %d evaluations.", seed, run.objective or "nothing feasible", run.evaluations)
        runs.append(_stored(run, job["details"]))
    return {"job": job, "problem": facts_of(problem), "runs": runs}


def _stored(run: Run, details: bool) -> dict[str, Any]:
    names = (
        "seed",
        "objective",
        "feasible",
        "evaluations",
        "best_at_evaluation",
        "unsolved",
        "seconds",
        "improvements",
    )
    stored = {name: getattr(run, name) for name in names} | {"design": run.design.tolist()}
    if details:
        stored |= {
            "feasible_designs": run.feasible_designs.tolist(),
            "near_misses": run.near_misses.tolist(),
            "curve": {name: [float(f"{value:.7g}") for value in values] for name, values in run.curve.items()},
        }
    return stored
