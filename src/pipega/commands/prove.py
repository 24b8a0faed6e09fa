"""`pipega prove`"""

from typing import Annotated

from typer import Exit, Option

from pipega.commands.options import NO_FEASIBLE_DESIGN, Out, ProblemPath, Sizing, positive


def prove(
    problem: ProblemPath,
    out: Out,
    inline: Sizing,
    seconds: Annotated[float | None, Option(callback=positive, help="When to settle for a gap. Default: 300.")] = None,
) -> None:
    """Bound the least possible cost from below, and prove a design optimal if the gap closes."""
    from pipega.commands.work.opening import open_problem
    from pipega.commands.work.proving import write_proof

    if not write_proof(open_problem(problem, inline, "size"), seconds, out):
        raise Exit(NO_FEASIBLE_DESIGN)
