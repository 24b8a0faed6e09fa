"""`pipega prove`"""

from typing import Annotated

from typer import Option

from pipega.cli.monitor import Reply, monitored
from pipega.cli.options import Out, ProblemPath, Sizing, Threads, positive


@monitored
def prove(
    problem: ProblemPath,
    out: Out,
    inline: Sizing,
    seconds: Annotated[float | None, Option(callback=positive, help="When to settle for a gap. Default: 300.")] = None,
    threads: Threads = None,
) -> Reply:
    """Bound the least possible cost from below, and prove a design optimal if the gap closes."""
    from pipega.cli import work
    from pipega.cli.opening import open_problem, steady_by_default

    return work.prove(open_problem(problem, steady_by_default(problem, inline), "size", threads), seconds, out)
