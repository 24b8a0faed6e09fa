"""`pipega front`"""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import BadParameter, Option

from pipega.cli.monitor import Reply, monitored
from pipega.cli.options import Out, ProblemPath, Sizing, Threads, positive


def _measure(name: str | None) -> str | None:
    if name is not None and name.lower() not in ("network", "todini"):
        raise BadParameter("must be network or todini")
    return name and name.lower()


def _pick(name: str | None) -> str | None:
    if name is not None and name.lower() != "knee" and not (name.isdecimal() and len(name) < 9 and int(name) > 0):
        raise BadParameter("must be a design's number in front.csv, which counts from 1, or the word knee")
    return name and name.lower()


@dataclass(frozen=True)
class Asked:
    """None is an option that was not given."""

    resilience: Annotated[
        str | None, Option(callback=_measure, help="network (Prasad and Park; the default) or todini.")
    ] = None
    seed: Annotated[int | None, Option(min=0, help="Default: 0.")] = None
    evaluations: Annotated[int | None, Option(min=1, help="The most simulations.")] = None
    seconds: Annotated[float | None, Option(callback=positive, help="About how many seconds to take, at most.")] = None
    hide_diameters: Annotated[
        bool | None, Option("--hide-diameters", help="Do not show the search the existing diameters.")
    ] = None


@monitored
def front(
    problem: ProblemPath,
    out: Out,
    asked: Asked,
    inline: Sizing,
    pick: Annotated[
        str | None,
        Option(
            callback=_pick,
            metavar="K",
            help="Hand over this design, or the knee. A front that is already in --out is not searched for again.",
        ),
    ] = None,
    threads: Threads = None,
) -> Reply:
    """Set cost against resilience. With no budget, the search stops by itself; Ctrl-C keeps the front so far."""
    from pipega.cli import work
    from pipega.cli.opening import open_problem

    opened = open_problem(problem, inline, "size", threads, bool(asked.hide_diameters))
    given = {key: value for key, value in vars(asked).items() if value is not None}
    options = {key: "table" if isinstance(v, Path) else v for key, v in vars(inline).items() if v is not None}
    return work.front(opened, given, options, pick, out)
