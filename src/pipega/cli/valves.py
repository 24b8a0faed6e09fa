"""`pipega valves`"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from pipega.cli.options import GENETIC, NO_FEASIBLE_DESIGN, Closing, Effort, Out, Threads
from pipega.errors import InputError


def valves(
    network: Annotated[
        Path, Argument(metavar="NETWORK", help="An EPANET .inp file, or a problem file that closes valves.")
    ],
    out: Out,
    effort: Effort,
    inline: Closing,
    algorithm: Annotated[str | None, Option(help=f"annealing (the default), evolution_program, {GENETIC}.")] = None,
    threads: Threads = None,
) -> None:
    """Find the valve closures that leave the least excess pressure."""
    from pipega.cli import work
    from pipega.cli.opening import open_problem

    problem = open_problem(network, inline, "close", threads)
    if problem.objective.is_cost:
        raise InputError(f"{network}: no decision has the action close; to size pipes, use `pipega optimize`")
    if not work.search(problem, out, algorithm=algorithm, **vars(effort)):
        raise Exit(NO_FEASIBLE_DESIGN)
