"""`pipega evaluate`"""

from pathlib import Path
from typing import Annotated

from typer import Option

from pipega.cli.monitor import Reply, monitored
from pipega.cli.options import ProblemPath, Sizing, Threads


@monitored
def evaluate(
    problem: ProblemPath,
    inline: Sizing,
    design: Annotated[
        Path | None, Option(help="A table of pipes and diameters. Default: the existing network.")
    ] = None,
    json: Annotated[bool, Option("--json", help="Print JSON, with the head at every junction.")] = False,
    out: Annotated[Path | None, Option(help="Also write the report and its tables to this folder.")] = None,
    threads: Threads = None,
) -> Reply:
    """Price one design, and check it against the limits."""
    from pipega.cli import work
    from pipega.cli.opening import open_problem

    action = "size" if inline.catalogue or design or inline.renew else None
    return work.evaluate(open_problem(problem, inline, action, threads), design, json, out)
