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
        Path, Argument(metavar="NETWORK", help="An EPANET .inp file, or a problem file that closes or sets valves.")
    ],
    out: Out,
    effort: Effort,
    inline: Closing,
    algorithm: Annotated[
        str | None, Option(help=f"annealing (the default; with PRVs, memetic), evolution_program, {GENETIC}.")
    ] = None,
    threads: Threads = None,
) -> Reply:
    """Find the valve closures, or the pressure-reducing valves, that leave the least pressure."""
    from pipega.cli import work
    from pipega.cli.opening import open_problem
    from pipega.model.pressure_valves import pressure_valves

    problem = open_problem(network, inline, "close", threads)
    if not (problem.system.closes_valves or pressure_valves(problem.system)):
        raise InputError(
            f"{network}: no decision has the action close, prv or set; to size pipes, use `pipega optimize`"
        )
    return work.search(problem, out, algorithm=algorithm, **vars(effort))
