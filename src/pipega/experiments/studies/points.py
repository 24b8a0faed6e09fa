"""A study's configurations, expanded to one for each point of each grid."""

import math
import re
from contextlib import suppress
from functools import partial
from itertools import product
from typing import Any

from pipega.errors import InputError, suggestion
from pipega.experiments.studies.algorithms import IN_STUDIES
from pipega.experiments.studies.merging import Source
from pipega.experiments.studies.readings import with_readings
from pipega.experiments.studies.schema import ByScale, Configuration
from pipega.optimizers.custom.reference import Reference, is_reference
from pipega.optimizers.registry import no_such_algorithm

MAX_JOBS = 50_000
_SMOKE_SEEDS, _SMOKE_EVALUATIONS = 3, 2000
_SAFE_NAME = r"[A-Za-z0-9][A-Za-z0-9_-]*"  # these become folder names
# An axis becomes a column of the table of runs, beside these.
_COLUMNS = {
    "configuration", "family", "algorithm", "seed", "objective", "feasible", "evaluations", "best_at_evaluation",
    "unsolved", "seconds", "score", "overcost", "success", "evaluations_to_target",
}  # fmt: skip


def points_of(source: Source, name: str) -> list[dict[str, Any]]:
    """A smoke run keeps only the ends of each axis."""
    study, scale, place = source.config.studies[name], source.config.scale, source.document.place
    for folder, key in [(name, ()), *((problem, ("problems", problem)) for problem in study.problems)]:
        if not re.fullmatch(_SAFE_NAME, folder):
            raise place("studies", name, *key).error(f"the name '{folder}' may hold only letters, digits, _ and -")
    points: dict[str, dict[str, Any]] = {}
    families = with_readings(study.configurations, study.readings, scale, partial(place, "studies", name, "readings"))
    for family, entry in families.items():
        at, is_own = key_of(source, name, family), is_reference(entry.algorithm)
        if not is_own and entry.algorithm not in IN_STUDIES:
            raise place(*at, "algorithm").error(no_such_algorithm(entry.algorithm))
        if is_own and name not in source.config.run:
            continue  # its file need not be here
        if math.prod(map(len, entry.grid.values())) > MAX_JOBS:
            raise place(*at, "grid").error(f"has more points than the limit of {MAX_JOBS:,}")
        axes = {}
        for axis, values in entry.grid.items():
            axis = axis if is_own and axis.lower() != "problem" else axis.lower()
            if is_own and axis in _COLUMNS:
                raise place(*at, "grid", axis).error(f"a grid cannot vary '{axis}', which is a column of the runs")
            axes[axis] = values[:: max(1, len(values) - 1)] if scale == "smoke" and axis != "problem" else values
        own = _own_algorithm(source, entry, at, [axis for axis in axes if axis != "problem"]) if is_own else None
        for chosen in product(*axes.values()):
            point = _point(source, name, family, entry, dict(zip(axes, chosen, strict=True)), own)
            if points.setdefault(point["configuration"], point) is not point:
                raise place(*at).error(f"'{point['configuration']}' is listed twice")
    return list(points.values())


def key_of(source: Source, study: str, family: str) -> tuple[str, ...]:
    """Where a configuration stands in the config. A reading's copy stands where its original does."""
    declared = family if family in source.config.studies[study].configurations else family.rpartition(" [")[0]
    return "studies", study, "configurations", declared


def located(source: Source, algorithm: str, at: tuple[str, ...]) -> Reference:
    written = Reference.parse(algorithm)
    return Reference(source.locate(written.path.as_posix(), *at, "algorithm"), written.name)


def _own_algorithm(source: Source, entry: Configuration, at: tuple[str, ...], axes: list[str]) -> Reference:
    reference = located(source, entry.algorithm, at)
    try:
        reference.check([*entry.settings, *axes])
    except InputError as error:
        raise source.document.place(*at).error(str(error)) from None
    return reference


def _point(
    source: Source, name: str, family: str, entry: Configuration, axes: dict[str, Any], own: Reference | None
) -> dict[str, Any]:
    config, study, at = source.config, source.config.studies[name], key_of(source, name, family)
    problem = str(axes.get("problem", entry.problem or next(iter(study.problems))))
    if problem not in study.problems:
        hint = suggestion(problem, study.problems)
        raise source.document.place(*at, "problem").error(f"the study has no problem '{problem}'{hint}")
    varied = {key: value for key, value in axes.items() if key != "problem"}
    if own:
        given = entry.settings | varied
        settings = {key: _typed(value, own.takes_text(key)) for key, value in given.items()}
    else:
        settings = _settings(source, entry, varied, at)
    labels = {key: problem if key == "problem" else settings[key] for key in axes}
    seeds = _count(config.scale, config.seeds, entry.seeds or study.seeds or ByScale(default=30), _SMOKE_SEEDS)
    budget = _count(config.scale, config.evaluations, entry.evaluations or study.evaluations, _SMOKE_EVALUATIONS)
    return {
        "configuration": " ".join([family, *(f"{key}={label(value)}" for key, value in labels.items())]),
        "family": family,
        "axes": labels,
        "problem": problem,
        "algorithm": entry.algorithm,
        "settings": settings,
        "evaluations": budget,
        "details": next(flag for flag in (entry.details, study.details, True) if flag is not None),
        "seeds": seeds,
        "block": entry.block or study.block or 25,
        "blocks_per_job": entry.blocks_per_job or study.blocks_per_job or 1,
    }


def _count(scale: str, overriding: ByScale | None, own: ByScale | None, smoke_cap: int) -> int | None:
    if overriding:
        return overriding.at(scale)
    return own.at(scale, smoke_cap) if own else smoke_cap if scale == "smoke" else None


def _settings(source: Source, entry: Configuration, varied: dict[str, Any], at: tuple[str, ...]) -> dict[str, Any]:
    algorithm, validate = IN_STUDIES[entry.algorithm], source.document.validate
    fixed = algorithm.preset | {key.lower(): value for key, value in entry.settings.items()}
    try:
        return validate(algorithm.schema, fixed | varied, *at, "grid" if varied else "settings").model_dump()
    except InputError:
        validate(algorithm.schema, fixed, *at, "settings")  # names the right line if the fault is not in the grid
        raise


def _typed(value: Any, as_text: bool) -> Any:
    """A setting for a user's function. The config file is read as text, and Snakemake's YAML takes 1e-3 for text."""
    if isinstance(value, list):
        return [_typed(item, as_text) for item in value]
    if isinstance(value, dict):
        return {str(key): _typed(item, as_text) for key, item in value.items()}
    if value is None:
        return None
    text = str(value)
    if as_text:
        return text
    for kind in (int, float):
        with suppress(ValueError, OverflowError):
            if math.isfinite(number := kind(text)):  # results are JSON, which has no infinity
                return number
    return {"true": True, "yes": True, "false": False, "no": False}.get(text.lower(), text)


def label(value: Any) -> str:
    return f"{value:.12g}" if isinstance(value, float) else str(value)
