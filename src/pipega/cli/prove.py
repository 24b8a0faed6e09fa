"""`pipega prove`"""

from typing import Annotated

from typer import Exit, Option

from pipega.cli.options import NO_FEASIBLE_DESIGN, Out, ProblemPath, Sizing, Threads, positive


def prove(
    problem: ProblemPath,
    out: Out,
    inline: Sizing,
    seconds: Annotated[float | None, Option(callback=positive, help="When to settle for a gap. Default: 300.")] = None,
    threads: Threads = None,
) -> None:
    """Bound the least possible cost from below, and prove a design optimal if the gap closes."""
    from pipega.cli import work
    from pipega.cli.opening import open_problem, steady_by_default

    if not work.prove(open_problem(problem, steady_by_default(problem, inline), "size", threads), seconds, out):
        raise Exit(NO_FEASIBLE_DESIGN)
