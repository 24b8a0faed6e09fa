"""The plan of each selected study: checked before any job starts, and expanded into plain job settings."""

import hashlib
import math
import re
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from pipega.errors import InputError, Place
from pipega.experiments.studies.algorithms import checked_in_study
from pipega.experiments.studies.merging import Source
from pipega.experiments.studies.optimum import check_provable
from pipega.experiments.studies.points import MAX_JOBS, key_of, label, located, points_of
from pipega.experiments.studies.prepare import facts_of
from pipega.experiments.studies.readings import described
from pipega.experiments.studies.resources import Size
from pipega.experiments.studies.tasks import Task, batches_of, proofs_of
from pipega.io.output import file_hashes
from pipega.optimizers.custom.reference import is_reference
from pipega.spec.building import load_problem
from pipega.spec.compiled import CompiledProblem
from pipega.spec.schema import read_problem_file

_SMOKE_PROOF_S = 1.0
_JOB_SIZES = ("block", "blocks_per_job")  # no result depends on them


@dataclass(frozen=True)
class StudyPlan:
    """What rules take as params is plain dicts and lists, because Snakemake notices changes only in those."""

    description: dict[str, Any]  # what aggregation needs
    problems: dict[str, dict[str, Any]]
    inputs: dict[str, list[str]]  # by problem: every file that it reads
    searches: dict[str, dict[str, Any]]  # by name: each block of seeds
    batches: dict[str, Task]  # the same blocks, as jobs
    proofs: dict[str, Task]
    facts: dict[str, dict[str, Any] | None]  # by problem; None if it cannot be loaded
    sizes: dict[str, Size]

    def files(self, *keys: str) -> list[str]:
        """Those that its problems read, and those that they name under these keys."""
        named = (entry[key] for entry in self.problems.values() for key in keys if entry[key])
        return sorted({*named, *(file for files in self.inputs.values() for file in files)})


def plan_selected(source: Source) -> dict[str, StudyPlan]:
    points = {name: points_of(source, name) for name in source.config.studies}  # reports a mistake in any study
    load = cache(_loaded)
    plans = {}
    for name in source.config.run:
        problems = _problems(source, name)
        inputs = {key: _inputs(Path(entry["file"])) for key, entry in problems.items()}
        loaded = {key: load(entry["file"]) for key, entry in problems.items()}
        searches = _searches(source, name, points[name])
        _check(source, name, points[name], searches, loaded)
        study = source.config.studies[name]
        description = {
            "name": name,
            "title": study.title or name,
            "analysis": study.analysis,
            "scale": source.config.scale,
            "readings": described(study.readings),
            "problems": problems,
            "points": [{key: value for key, value in point.items() if key not in _JOB_SIZES} for point in points[name]],
        }
        facts = {key: facts_of(problem) if problem else None for key, problem in loaded.items()}
        sizes = {key: Size.of(problem) if problem else Size() for key, problem in loaded.items()}
        hashes = {key: file_hashes(map(Path, files)) for key, files in inputs.items()}
        batches, proofs = batches_of(searches, points[name], hashes, source.config.scale), proofs_of(problems, hashes)
        plans[name] = StudyPlan(description, problems, inputs, searches, batches, proofs, facts, sizes)
    return plans


def _loaded(file: str) -> CompiledProblem | None:
    """A fault in a problem's files is left to its own job, so that other studies can go on."""
    with suppress(InputError):
        return load_problem(file)
    return None


def _problems(source: Source, name: str) -> dict[str, dict[str, Any]]:
    problems = {}
    for key, entry in source.config.studies[name].problems.items():
        problems[key] = dict(entry) | ({"proof_seconds": _SMOKE_PROOF_S} if source.config.scale == "smoke" else {})
        for field in ("file", "designs", "printed"):
            if written := problems[key][field]:
                problems[key][field] = source.locate(str(written), "studies", name, "problems", key, field).as_posix()
    return problems


def _inputs(path: Path) -> list[str]:
    files = [file for file in read_problem_file(path)[0].files(path.parent) if isinstance(file, Path)]
    for missing in (file for file in files if not file.is_file()):
        raise Place(path).error(f"there is no file {missing}")
    return [file.as_posix() for file in (path, *files)]


def _searches(source: Source, name: str, points: list[dict[str, Any]]) -> dict[str, dict[str, Any]]:
    if sum(math.ceil(point["seeds"] / point["block"]) for point in points) > MAX_JOBS:
        raise source.document.place("studies", name).error(f"needs more than {MAX_JOBS:,} blocks; raise `block`")

    @cache
    def own_keys(algorithm: str, family: str) -> dict[str, Any]:
        reference = located(source, algorithm, key_of(source, name, family))
        return {"algorithm": str(reference), "source": file_hashes(reference.files())}

    searches = {}
    for point in points:
        # Named for the point alone, and cut at multiples of `block`, so that adding runs moves no others.
        digest = hashlib.sha256(point["configuration"].encode()).hexdigest()[:6]
        folder = re.sub(r"[^A-Za-z0-9.]+", "-", " ".join([point["family"], *map(label, point["axes"].values())]))
        keys = ("configuration", "problem", "algorithm", "settings", "evaluations", "details")
        job = {key: point[key] for key in keys}
        if is_reference(point["algorithm"]):
            job |= own_keys(point["algorithm"], point["family"])
        for first in range(0, point["seeds"], point["block"]):
            seeds = {"first_seed": first, "seeds": min(point["block"], point["seeds"] - first)}
            searches[f"{folder[:60].strip('.-')}_{digest}/from_seed_{first}"] = job | seeds
    return searches


def _check(
    source: Source,
    name: str,
    points: list[dict[str, Any]],
    searches: dict[str, dict[str, Any]],
    loaded: dict[str, CompiledProblem | None],
) -> None:
    """Refuse an algorithm, or a proof, that cannot take its problem."""
    algorithms = {job["configuration"]: job["algorithm"] for job in searches.values()}
    key: tuple[str, ...] = ()
    try:
        for point in points:
            key = (*key_of(source, name, point["family"]), "algorithm")
            if problem := loaded[point["problem"]]:
                checked_in_study(problem, algorithms[point["configuration"]], **point["settings"])
        for problem_name, problem in loaded.items():
            key = ("studies", name, "problems", problem_name, "target")
            if problem and source.config.studies[name].problems[problem_name].target == "proved":
                check_provable(problem)
    except InputError as error:
        raise source.document.place(*key).error(str(error)) from None
