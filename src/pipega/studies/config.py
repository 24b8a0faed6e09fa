"""The workflow's configuration: validated before any job starts, and expanded into plain job settings."""

import hashlib
import math
import re
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PlainValidator

from pipega.errors import InputError, Place, suggestion
from pipega.files.documents import Document, Keyword, Number, Schema, read_document
from pipega.files.imports import PACKAGE
from pipega.files.numbers import parse_number
from pipega.problems.schema import read_problem_file
from pipega.search.algorithms import ALGORITHMS
from pipega.studies.readings import Reading, described, with_readings

MAX_JOBS = 50_000
_SMOKE_SEEDS, _SMOKE_EVALUATIONS, _SMOKE_PROOF_S = 3, 2000, 1.0
_SAFE_NAME = r"[A-Za-z0-9][A-Za-z0-9_-]*"  # these become folder names

Count = Annotated[int, Field(ge=1)]


def _target(value: Any) -> float | str:
    return "proved" if str(value).lower() == "proved" else parse_number(str(value))


def _analysis(name: Any) -> str:
    known = sorted(path.parent.name for path in PACKAGE.glob("papers/*/__init__.py"))  # importing them is slow
    if name not in known:
        raise ValueError(f"there is no analysis '{name}'; choose from {', '.join(known)}")
    return name


class ByScale(Schema):
    default: Count
    paper: Count | None = None
    smoke: Count | None = None

    def at(self, scale: str, smoke_cap: int) -> int:
        return getattr(self, scale) or (min(self.default, smoke_cap) if scale == "smoke" else self.default)


Scaled = Annotated[ByScale, BeforeValidator(lambda value: value if isinstance(value, dict) else {"default": value})]


class ProblemEntry(Schema):
    file: str
    target: Annotated[float | str, PlainValidator(_target)] | None = None
    proof_seconds: Annotated[Number, Field(gt=0)] = 900.0
    designs: str | None = None
    printed: str | None = None


class Effort(Schema):
    """What a study sets for all its configurations, and each may set for itself."""

    seeds: Scaled | None = None
    block: Count | None = None
    evaluations: Scaled | None = None
    details: bool | None = None


class Configuration(Effort):
    algorithm: Annotated[str, Keyword]
    problem: str | None = None
    settings: dict[str, Any] = Field(default_factory=dict)
    grid: dict[str, Annotated[list[Any], Field(min_length=1)]] = Field(default_factory=dict)


class Study(Effort):
    title: str | None = None
    analysis: Annotated[str, PlainValidator(_analysis)] | None = None
    problems: Annotated[dict[str, ProblemEntry], Field(min_length=1)]
    configurations: Annotated[dict[str, Configuration], Field(min_length=1)]
    readings: dict[str, Reading] = Field(default_factory=dict)


class Config(Schema):
    run: Annotated[list[str], BeforeValidator(lambda v: [v] if isinstance(v, str) else v), Field(min_length=1)]
    scale: Annotated[Literal["smoke", "default", "paper"], Keyword] = "default"
    studies: dict[str, Study]


@dataclass(frozen=True)
class StudyPlan:
    """Plain dicts and lists throughout, because Snakemake notices changes only in those."""

    description: dict[str, Any]  # what aggregation needs
    problems: dict[str, dict[str, Any]]
    inputs: dict[str, list[str]]  # by problem: every file that it reads
    searches: dict[str, dict[str, Any]]  # by job name


def plan_studies(path: Path, overrides: dict[str, Any]) -> dict[str, StudyPlan]:
    """The selected studies. `overrides` is what Snakemake got from --config and --configfile."""
    document = read_document(path)
    if not isinstance(document.data, dict):
        raise Place(path).error("the file should hold keys and values")
    data = _merged(document.data, overrides, (), document)
    config = document.validate(Config, data)
    for name in config.run:
        if name not in config.studies:
            hint = suggestion(name, config.studies) or f"; choose from {', '.join(config.studies)}"
            raise document.place("run").error(f"there is no study '{name}'{hint}")
    # A mistake in a study that is not selected is reported too.
    points = {name: _points(name, study, config.scale, document) for name, study in config.studies.items()}
    return {name: _plan(name, config.studies[name], points[name], config.scale, document) for name in config.run}


def _merged(base: dict[str, Any], overrides: dict[Any, Any], location: tuple[str, ...], document: Document) -> Any:
    merged = dict(base)
    for key, value in ((str(key), value) for key, value in overrides.items()):
        if isinstance(value, dict) and isinstance(merged.get(key), dict):
            merged[key] = _merged(merged[key], value, (*location, key), document)
        else:
            merged[key] = value
            document.elsewhere[tuple(part.lower() for part in (*location, key))] = "--config or --configfile"
    return merged


def _points(name: str, study: Study, scale: str, document: Document) -> list[dict[str, Any]]:
    """A configuration for each point of each grid. A smoke run keeps only the ends of each axis."""
    for folder, place in [(name, ()), *((problem, ("problems", problem)) for problem in study.problems)]:
        if not re.fullmatch(_SAFE_NAME, folder):
            raise document.place("studies", name, *place).error(
                f"the name '{folder}' may hold only letters, digits, _ and -"
            )
    points: dict[str, dict[str, Any]] = {}
    reading_place = partial(document.place, "studies", name, "readings")
    for family, entry in with_readings(study.configurations, study.readings, scale, reading_place).items():
        at = ("studies", name, "configurations", family)
        if entry.algorithm not in ALGORITHMS:
            hint = suggestion(entry.algorithm, ALGORITHMS) or f"; choose from {', '.join(ALGORITHMS)}"
            raise document.place(*at, "algorithm").error(f"there is no algorithm '{entry.algorithm}'{hint}")
        if math.prod(map(len, entry.grid.values())) > MAX_JOBS:
            raise document.place(*at, "grid").error(f"has more points than the limit of {MAX_JOBS:,}")
        axes = {
            key.lower(): v[:: max(1, len(v) - 1)] if scale == "smoke" and key != "problem" else v
            for key, v in entry.grid.items()
        }
        for values in product(*axes.values()):
            point = _point(study, entry, dict(zip(axes, values, strict=True)), scale, document, at)
            if points.setdefault(point["configuration"], point) is not point:
                raise document.place(*at).error(f"'{point['configuration']}' is listed twice")
    return list(points.values())


def _point(
    study: Study, entry: Configuration, axes: dict[str, Any], scale: str, document: Document, at: tuple[str, ...]
) -> dict[str, Any]:
    schema, preset = ALGORITHMS[entry.algorithm].schema, ALGORITHMS[entry.algorithm].preset
    problem = str(axes.get("problem", entry.problem or next(iter(study.problems))))
    if problem not in study.problems:
        raise document.place(*at, "problem").error(
            f"the study has no problem '{problem}'{suggestion(problem, study.problems)}"
        )
    fixed = preset | {key.lower(): value for key, value in entry.settings.items()}
    varied = {key: value for key, value in axes.items() if key != "problem"}
    try:
        settings = document.validate(schema, fixed | varied, *at, "grid" if varied else "settings")
    except InputError:
        document.validate(schema, fixed, *at, "settings")  # names the right line if the fault is not in the grid
        raise
    seeds, evaluations = (entry.seeds or study.seeds or ByScale(default=30), entry.evaluations or study.evaluations)
    budget = evaluations.at(scale, _SMOKE_EVALUATIONS) if evaluations else None
    resolved = settings.model_dump()
    labels = {key: problem if key == "problem" else resolved[key] for key in axes}
    return {
        "configuration": " ".join([at[-1], *(f"{key}={_label(value)}" for key, value in labels.items())]),
        "family": at[-1],
        "axes": labels,
        "problem": problem,
        "algorithm": entry.algorithm,
        "settings": resolved,
        "evaluations": budget or (_SMOKE_EVALUATIONS if scale == "smoke" else None),
        "details": next(flag for flag in (entry.details, study.details, True) if flag is not None),
        "seeds": seeds.at(scale, _SMOKE_SEEDS),
        "block": entry.block or study.block or 25,
    }


def _label(value: Any) -> str:
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def _plan(name: str, study: Study, points: list[dict[str, Any]], scale: str, document: Document) -> StudyPlan:
    if sum(math.ceil(point["seeds"] / point["block"]) for point in points) > MAX_JOBS:
        raise document.place("studies", name).error(f"needs more than {MAX_JOBS:,} jobs; raise `block`")
    searches = {}
    for point in points:
        # Named for the point alone, and cut at multiples of `block`, so that adding runs moves no others.
        digest = hashlib.sha256(point["configuration"].encode()).hexdigest()[:6]
        folder = re.sub(r"[^A-Za-z0-9.]+", "-", " ".join([point["family"], *map(_label, point["axes"].values())]))
        job = {
            key: point[key] for key in ("configuration", "problem", "algorithm", "settings", "evaluations", "details")
        }
        for first in range(0, point["seeds"], point["block"]):
            count = min(point["block"], point["seeds"] - first)
            searches[f"{folder[:60].strip('.-')}_{digest}/from_seed_{first}"] = job | {
                "first_seed": first,
                "seeds": count,
            }
    problems: dict[str, dict[str, Any]] = {}
    inputs = {}
    for key, entry in study.problems.items():
        problems[key] = dict(entry) | ({"proof_seconds": _SMOKE_PROOF_S} if scale == "smoke" else {})
        for field in ("file", "designs", "printed"):
            if problems[key][field] and not Path(problems[key][field]).is_file():
                raise document.place("studies", name, "problems", key, field).error(
                    f"there is no file {problems[key][field]}"
                )
        path = Path(entry.file)
        spec, _ = read_problem_file(path)
        for missing in (file for file in spec.files(path.parent) if not file.is_file()):
            raise Place(path).error(f"there is no file {missing}")
        inputs[key] = [file.as_posix() for file in (path, *spec.files(path.parent))]
    description = {
        "name": name,
        "title": study.title or name,
        "analysis": study.analysis,
        "scale": scale,
        "readings": described(study.readings),
        "problems": problems,
        "points": [{key: value for key, value in point.items() if key != "block"} for point in points],
    }
    return StudyPlan(description, problems, inputs, searches)
