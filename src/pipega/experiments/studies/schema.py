"""The keys of the workflow's config."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PlainValidator

from pipega.experiments.studies.readings import Reading
from pipega.io.documents import Keyword, Number, Schema
from pipega.io.imports import PACKAGE
from pipega.io.numbers import parse_number
from pipega.optimizers.custom.reference import Reference, is_reference

Count = Annotated[int, Field(ge=1)]


def _target(value: Any) -> float | str:
    return "proved" if str(value).lower() == "proved" else parse_number(str(value))


def _analysis(name: Any) -> str:
    # Listed from the folders, since importing the analyses would slow every plan.
    known = sorted(path.parent.name for path in PACKAGE.glob("experiments/papers/*/__init__.py"))
    if name not in known:
        raise ValueError(f"there is no analysis '{name}'; choose from {', '.join(known)}")
    return name


def _folder(value: Any) -> str:
    if not isinstance(value, str | int) or not str(value).strip() or set(str(value)) & set("{}<>"):
        raise ValueError("should name a folder, with none of { } < >")  # Snakemake would expand those
    return Path(str(value)).expanduser().as_posix()


def _algorithm(name: Any) -> str:
    if not isinstance(name, str):
        raise ValueError("should be a name, or file.py:function")
    return str(Reference.parse(name)) if is_reference(name) else name.strip().lower()


class ByScale(Schema):
    default: Count
    paper: Count | None = None
    smoke: Count | None = None

    def at(self, scale: str, smoke_cap: int | None = None) -> int:
        capped = min(self.default, smoke_cap) if smoke_cap and scale == "smoke" else self.default
        return getattr(self, scale) or capped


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
    blocks_per_job: Count | None = None
    evaluations: Scaled | None = None
    details: bool | None = None


class Configuration(Effort):
    algorithm: Annotated[str, PlainValidator(_algorithm)]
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
    results: Annotated[str, PlainValidator(_folder)] = "results"
    seeds: Scaled | None = None  # these two override those of every study and configuration
    evaluations: Scaled | None = None
    studies: dict[str, Study]
