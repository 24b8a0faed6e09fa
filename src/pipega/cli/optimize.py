"""`pipega optimize`"""

from typing import Annotated

from typer import Option

from pipega.cli.monitor import Reply, monitored
from pipega.cli.options import GENETIC, Effort, Out, ProblemPath, Sizing, Threads, positive
from pipega.errors import InputError


@monitored
def optimize(
    problem: ProblemPath,
    out: Out,
    effort: Effort,
    inline: Sizing,
    algorithm: Annotated[str | None, Option(help=f"memetic (the default), annealing, {GENETIC}.")] = None,
    start_from_file: Annotated[bool, Option("--start-from-file", help="Begin from the existing diameters.")] = False,
    hide_diameters: Annotated[
        bool, Option("--hide-diameters", help="Do not show the search the existing diameters, as for a benchmark.")
    ] = False,
    prove: Annotated[
        float | None, Option(callback=positive, metavar="SECONDS", help="Then bound the cost from below.")
    ] = None,
    threads: Threads = None,
) -> Reply:
    """Find the cheapest pipe sizes. With no budget, the search stops by itself; Ctrl-C keeps the best so far."""
    from pipega.cli import work
    from pipega.cli.opening import open_problem, steady_by_default

    if start_from_file and hide_diameters:
        raise InputError("--start-from-file and --hide-diameters contradict each other")
    if prove is not None:
        inline = steady_by_default(problem, inline)
    opened = open_problem(problem, inline, "size", threads, hide_diameters)
    return work.search(
        opened, out, algorithm=algorithm, **vars(effort), start_from_file=start_from_file, prove_seconds=prove
    )
