"""`pipega valves`"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from pipega.cli.monitor import Reply, monitored
from pipega.cli.options import GENETIC, Closing, Effort, Out, Threads
from pipega.errors import InputError


@monitored
def valves(
    network: Annotated[
        Path, Argument(metavar="NETWORK", help="An EPANET .inp file, or a problem file that closes valves.")
    ],
    out: Out,
    effort: Effort,
    inline: Closing,
    algorithm: Annotated[str | None, Option(help=f"annealing (the default), evolution_program, {GENETIC}.")] = None,
    threads: Threads = None,
) -> Reply:
    """Find the valve closures that leave the least excess pressure."""
    from pipega.cli import work
    from pipega.cli.opening import open_problem

    problem = open_problem(network, inline, "close", threads)
    if not problem.system.closes_valves:
        raise InputError(f"{network}: no decision has the action close; to size pipes, use `pipega optimize`")
    return work.search(problem, out, algorithm=algorithm, **vars(effort))
