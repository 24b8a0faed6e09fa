"""`pipega schedule`"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from pipega.cli.monitor import Reply, monitored
from pipega.cli.options import GENETIC, Effort, Out, Scheduling, Threads
from pipega.errors import InputError


@monitored
def schedule(
    network: Annotated[
        Path, Argument(metavar="NETWORK", help="An EPANET .inp file, or a problem file that schedules pumps.")
    ],
    out: Out,
    effort: Effort,
    inline: Scheduling,
    algorithm: Annotated[str | None, Option(help=f"memetic (the default), annealing, {GENETIC}.")] = None,
    threads: Threads = None,
) -> Reply:
    """Find when each pump should run, for the least energy bill."""
    from pipega.cli import work
    from pipega.cli.opening import open_problem

    action = {"time": "schedule", "level": "trigger"}.get((inline.by or "time").lower())
    if not action:
        raise InputError(f"--by takes time or level, not '{inline.by}'")
    problem = open_problem(network, inline, action, threads)
    if not problem.system.pump_controls:
        raise InputError(f"{network}: no decision has the action schedule or trigger; use `pipega optimize`")
    return work.search(problem, out, algorithm=algorithm, **vars(effort))
