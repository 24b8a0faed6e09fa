"""The options that several commands take, declared once. It imports nothing slow, so that --help is instant."""

import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass, is_dataclass
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, BadParameter, Option

NO_FEASIBLE_DESIGN, BAD_INPUT, STOPPED = 1, 2, 130
GENETIC = "simple_ga, improved_ga, abdel_gawad or pseudo_genetic; or your own, as file.py:function"


def positive(seconds: float | None) -> float | None:
    if seconds is not None and not 0 < seconds < math.inf:
        raise BadParameter("must be a number of seconds above zero")
    return seconds


def inline(text: str, *names: str, **more: Any) -> Any:
    """An option that stands in for a key of a problem file."""
    return Option(*names, help=text, rich_help_panel="With an .inp file in place of a problem file", **more)


ProblemPath = Annotated[Path, Argument(metavar="PROBLEM", help="A problem file (.yaml), or an EPANET .inp file.")]
Threads = Annotated[
    int | None, Option(min=1, max=1024, help="The most cores to use. Default: all. Results are the same.")
]
Out = Annotated[Path, Option(help="The folder for the results.")]


@dataclass(frozen=True)
class Inline:
    """The options that stand in for a problem file."""

    min_pressure: Annotated[str | None, inline('Such as "20 m"; also ft, psi, kPa or bar.')] = None
    max_pressure: Annotated[str | None, inline("In the same units.")] = None
    min_velocity: Annotated[str | None, inline('Such as "0.3 m/s"; also ft/s.')] = None
    max_velocity: Annotated[str | None, inline("In the same units.")] = None
    max_headloss: Annotated[str | None, inline('Such as "10 m/km"; also ft/kft.')] = None
    nodes: Annotated[Path | None, inline("A table of limits for single junctions.")] = None
    junctions: Annotated[str | None, inline("Where pressure limits apply: all, or with_demand.")] = None
    period: Annotated[str | None, inline('The time to follow: file (its duration; the default), "24h", or 0.')] = None
    tanks: Annotated[Path | None, inline("A table of the levels that tanks must keep.")] = None
    fire_flow: Annotated[str | None, inline('Such as "25 L/s": drawn at each hydrant in turn, at peak demand.')] = None
    fire_pressure: Annotated[str | None, inline("The least pressure during a fire. Default: --min-pressure.")] = None
    fire_velocity: Annotated[str | None, inline("The most in a fire, or none. Default: --max-velocity.")] = None
    hydrants: Annotated[str | None, inline("all (the default), ids with commas between, or a table.")] = None
    waive: Annotated[
        str | None, Option(help="Limits to relax: existing, unreachable, or a table like waivers.csv.")
    ] = None
    waiver_tolerance: Annotated[str | None, Option(help='How much worse a waived limit may get. Default: "0.5 m".')] = (
        None
    )
    verify: Annotated[
        str | None,
        Option(help="strict (the default) adds longer and finer runs, and fires at any hour; or as-written."),
    ] = None
    units: Annotated[
        str | None, Option(help="si or us, for every output. By default, reports are in the units typed.")
    ] = None


@dataclass(frozen=True)
class Sizing(Inline):
    catalogue: Annotated[Path | None, inline("The price list (CSV or .xlsx). All pipes are sized.")] = None
    renew: Annotated[bool | None, inline("Keep, replace or duplicate each pipe.", "--renew")] = None
    allow_smaller: Annotated[bool | None, inline("Let --renew lay smaller pipes.", "--allow-smaller")] = None
    same_size: Annotated[str | None, inline("runs: one size for each unbranched run of pipes.")] = None
    pipe_limits: Annotated[str | None, inline("Where limits on velocity and head loss apply: all, or new.")] = None
    committed: Annotated[Path | None, Option(help="A table like design.csv, of works that are already decided.")] = None
    budget: Annotated[str | None, Option(help="The most to spend. It goes on the least shortfall of pressure.")] = None


@dataclass(frozen=True)
class Closing(Inline):
    valves: Annotated[
        str | None, inline("The pipes that have valves: ids with commas between, or a table with a pipe column.")
    ] = None
    max_closed: Annotated[int | None, inline("The most valves to close.", min=0)] = None
    prvs: Annotated[
        int | None, inline("The most pressure-reducing valves to add. Pipes then close only with the two above.", min=0)
    ] = None
    prv_sites: Annotated[str | None, inline("The pipes that may take one, as for --valves. Default: all.")] = None
    set_prvs: Annotated[str | None, inline("PRVs in the file whose settings to choose: all, or ids.")] = None
    settings: Annotated[str | None, inline("Of these valves: fixed (the default), day-night or hourly.")] = None
    objective: Annotated[
        str | None, inline("average_pressure (the default with PRVs), leakage or excess_pressure.")
    ] = None


@dataclass(frozen=True)
class Scheduling(Inline):
    period: Annotated[str | None, inline("The time to follow. Default: the file's duration, up to 24 h.")] = None
    pumps: Annotated[str | None, inline("all (the default), or ids with commas between.")] = None
    by: Annotated[str | None, inline("time (the default), or level: of a tank, in each band of the tariff.")] = None
    max_starts: Annotated[int | None, inline("The most starts of each pump in a day.", min=0)] = None
    every: Annotated[str | None, inline('How often a timetable may switch. Default: "1 h".')] = None
    speeds: Annotated[str | None, inline("For variable drives, such as 0.8,0.9,1.")] = None
    tank: Annotated[str | None, inline("The tank for --by level. Default: each pump's own.")] = None
    price_per_kwh: Annotated[str | None, inline("In place of the file's prices.")] = None
    tariffs: Annotated[Path | None, inline("A table of hour and price_per_kwh, in place of them.")] = None


@dataclass(frozen=True)
class Effort:
    seed: Annotated[int, Option(min=0, help="Run k uses this seed plus k.")] = 0
    runs: Annotated[int, Option(min=1, help="Independent runs, spread over all cores.")] = 1
    evaluations: Annotated[int | None, Option(min=1, help="The most simulations in each run.")] = None
    seconds: Annotated[float | None, Option(callback=positive, help="The most seconds for each run.")] = None


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer the fields of each dataclass argument as options of the command's own."""
    own = inspect.signature(command).parameters
    groups = {name: entry.annotation for name, entry in own.items() if is_dataclass(entry.annotation)}
    fields = {name: inspect.signature(group).parameters for name, group in groups.items()}  # type: ignore[arg-type]
    flat = [entry for name in own for entry in (fields[name].values() if name in groups else [own[name]])]

    @wraps(command)
    def spread(**given: Any) -> None:
        built = {name: own[name].annotation(**{key: given.pop(key) for key in fields[name]}) for name in groups}
        command(**built, **given)

    spread.__signature__ = inspect.Signature([entry.replace(kind=entry.KEYWORD_ONLY) for entry in flat])  # type: ignore[attr-defined]
    spread.__annotations__ = {entry.name: entry.annotation for entry in flat}
    return spread
