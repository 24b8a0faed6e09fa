"""`pipega optimize`"""

from typing import Annotated

from typer import Exit, Option

from pipega.cli.options import (
    GENETIC,
    NO_FEASIBLE_DESIGN,
    Effort,
    Out,
    ProblemPath,
    Request,
    Sizing,
    Threads,
    positive,
)
from pipega.errors import InputError


def optimize(
    problem: ProblemPath,
    out: Out,
    effort: Effort,
    inline: Sizing,
    algorithm: Annotated[str | None, Option(help=f"memetic (the default), annealing, {GENETIC}.")] = None,
    start_from_file: Annotated[bool, Option("--start-from-file", help="Begin from the file's own diameters.")] = False,
    hide_diameters: Annotated[
        bool, Option("--hide-diameters", help="Do not show the search the file's own diameters, as for a benchmark.")
    ] = False,
    prove: Annotated[
        float | None, Option(callback=positive, metavar="SECONDS", help="Then bound the cost from below.")
    ] = None,
    threads: Threads = None,
) -> None:
    """Find the cheapest pipe sizes. With no budget, the search stops by itself; Ctrl-C keeps the best so far."""
    from pipega.cli.work.opening import open_problem, steady_by_default
    from pipega.cli.work.searching import search_and_hand_over

    if start_from_file and hide_diameters:
        raise InputError("--start-from-file and --hide-diameters contradict each other")
    if prove is not None:
        inline = steady_by_default(problem, inline)
    request = Request(
        algorithm, **vars(effort), start_from_file=start_from_file, prove_seconds=prove, hide_diameters=hide_diameters
    )
    if not search_and_hand_over(open_problem(problem, inline, "size", threads, hide_diameters), request, out):
        raise Exit(NO_FEASIBLE_DESIGN)
