"""The command line. Each command imports what it needs when it runs, so that --help is instant."""

import logging
import math
import os
import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from pipega import __version__
from pipega.errors import InputError

NO_FEASIBLE_DESIGN, BAD_INPUT = 1, 2
_INLINE = "With an .inp file in place of a problem file"

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


def _positive(seconds: float | None) -> float | None:
    if seconds is not None and not 0 < seconds < math.inf:
        raise typer.BadParameter("must be a number of seconds above zero")
    return seconds


ProblemPath = Annotated[Path, Argument(metavar="PROBLEM", help="A problem file (.yaml), or an EPANET .inp file.")]
Out = Annotated[Path, Option(help="The folder for the results.")]
Catalogue = Annotated[
    Path | None, Option(help="The price list (CSV or .xlsx). All pipes are sized.", rich_help_panel=_INLINE)
]
MinPressure = Annotated[str | None, Option(help='Such as "20 m"; also ft, psi, kPa or bar.', rich_help_panel=_INLINE)]
MaxPressure = Annotated[str | None, Option(help="In the same units.", rich_help_panel=_INLINE)]
MinVelocity = Annotated[str | None, Option(help='Such as "0.3 m/s"; also ft/s.', rich_help_panel=_INLINE)]
MaxVelocity = Annotated[str | None, Option(help="In the same units.", rich_help_panel=_INLINE)]
Nodes = Annotated[Path | None, Option(help="A table of limits for single junctions.", rich_help_panel=_INLINE)]
Junctions = Annotated[
    str | None, Option(help="Where pressure limits apply: all, or with_demand.", rich_help_panel=_INLINE)
]
Seed = Annotated[int, Option(min=0, help="Run k uses this seed plus k.")]
Runs = Annotated[int, Option(min=1, help="Independent runs, spread over all cores.")]
Evaluations = Annotated[int | None, Option(min=1, help="The most simulations in each run.")]
Seconds = Annotated[float | None, Option(callback=_positive, help="The most seconds for each run.")]
_GENETIC = "simple_ga, improved_ga, abdel_gawad or pseudo_genetic"


def _show_version(asked: bool) -> None:
    if asked:
        print(f"pipega {__version__}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Least-cost pipe sizes and pressure-cutting valve closures, in steady state, confirmed by EPANET.

    Exit status: 0 done, 1 no feasible design, 2 bad input.
    """


@app.command()
def evaluate(
    problem: ProblemPath,
    design: Annotated[Path | None, Option(help="A table of pipes and diameters. Default: the file's own.")] = None,
    json: Annotated[bool, Option("--json", help="Print JSON, with the head at every junction.")] = False,
    catalogue: Catalogue = None,
    min_pressure: MinPressure = None,
    max_pressure: MaxPressure = None,
    min_velocity: MinVelocity = None,
    max_velocity: MaxVelocity = None,
    nodes: Nodes = None,
    junctions: Junctions = None,
) -> None:
    """Price one design, and check it against the limits."""
    from pipega.commands.evaluate import evaluate
    from pipega.commands.opening import Inline, open_problem

    inline = Inline(catalogue, min_pressure, max_pressure, min_velocity, max_velocity, nodes, junctions)
    evaluate(open_problem(problem, inline, "size" if catalogue or design else None), design, json)


@app.command()
def optimize(
    problem: ProblemPath,
    out: Out,
    algorithm: Annotated[str | None, Option(help=f"memetic (the default), annealing, {_GENETIC}.")] = None,
    seed: Seed = 0,
    runs: Runs = 1,
    evaluations: Evaluations = None,
    seconds: Seconds = None,
    start_from_file: Annotated[bool, Option("--start-from-file", help="Begin from the file's own diameters.")] = False,
    prove: Annotated[
        float | None, Option(callback=_positive, metavar="SECONDS", help="Then bound the cost from below.")
    ] = None,
    catalogue: Catalogue = None,
    min_pressure: MinPressure = None,
    max_pressure: MaxPressure = None,
    min_velocity: MinVelocity = None,
    max_velocity: MaxVelocity = None,
    nodes: Nodes = None,
    junctions: Junctions = None,
) -> None:
    """Find the cheapest pipe sizes. With no budget, the search stops by itself; Ctrl-C keeps the best so far."""
    from pipega.commands.opening import Inline, open_problem
    from pipega.commands.optimize import Request, optimize

    inline = Inline(catalogue, min_pressure, max_pressure, min_velocity, max_velocity, nodes, junctions)
    request = Request(algorithm, seed, runs, evaluations, seconds, start_from_file, prove)
    if not optimize(open_problem(problem, inline, "size"), request, out):
        raise typer.Exit(NO_FEASIBLE_DESIGN)


@app.command()
def valves(
    network: Annotated[
        Path, Argument(metavar="NETWORK", help="An EPANET .inp file, or a problem file that closes valves.")
    ],
    out: Out,
    algorithm: Annotated[str | None, Option(help=f"annealing (the default), evolution_program, {_GENETIC}.")] = None,
    seed: Seed = 0,
    runs: Runs = 1,
    evaluations: Evaluations = None,
    seconds: Seconds = None,
    valves: Annotated[
        str | None,
        Option(
            help="The pipes that have valves: ids with commas between, or a table with a pipe column.",
            rich_help_panel=_INLINE,
        ),
    ] = None,
    max_closed: Annotated[int | None, Option(min=0, help="The most valves to close.", rich_help_panel=_INLINE)] = None,
    min_pressure: MinPressure = None,
    max_pressure: MaxPressure = None,
    min_velocity: MinVelocity = None,
    max_velocity: MaxVelocity = None,
    nodes: Nodes = None,
    junctions: Junctions = None,
) -> None:
    """Find the valve closures that leave the least excess pressure."""
    from pipega.commands.opening import Inline, open_problem
    from pipega.commands.optimize import Request, optimize

    inline = Inline(None, min_pressure, max_pressure, min_velocity, max_velocity, nodes, junctions, valves, max_closed)
    problem = open_problem(network, inline, "close")
    if not problem.closes_valves:
        raise InputError(f"{network}: no decision has the action close; to size pipes, use `pipega optimize`")
    if not optimize(problem, Request(algorithm, seed, runs, evaluations, seconds), out):
        raise typer.Exit(NO_FEASIBLE_DESIGN)


@app.command()
def prove(
    problem: ProblemPath,
    out: Out,
    seconds: Annotated[float | None, Option(callback=_positive, help="When to settle for a gap. Default: 300.")] = None,
    catalogue: Catalogue = None,
    min_pressure: MinPressure = None,
    max_pressure: MaxPressure = None,
    min_velocity: MinVelocity = None,
    max_velocity: MaxVelocity = None,
    nodes: Nodes = None,
    junctions: Junctions = None,
) -> None:
    """Bound the least possible cost from below, and prove a design optimal if the gap closes."""
    from pipega.commands.opening import Inline, open_problem
    from pipega.commands.prove import prove

    inline = Inline(catalogue, min_pressure, max_pressure, min_velocity, max_velocity, nodes, junctions)
    if not prove(open_problem(problem, inline, "size"), seconds, out):
        raise typer.Exit(NO_FEASIBLE_DESIGN)


@app.command()
def init(folder: Annotated[Path, Argument(metavar="DIR", help="Where to write it.")]) -> None:
    """Write a working copy of the Snakemake workflow."""
    from pipega.commands.init import init

    init(folder)


class _Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "" if record.levelno < logging.WARNING else f"{record.levelname.lower()}: "
        print(prefix + record.getMessage(), file=sys.stderr)


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # runs are spread over the cores; matrices are small
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")  # an accented id must not fail on a narrow console
    log = logging.getLogger("pipega")
    log.handlers = [_Messages()]
    log.setLevel(logging.INFO)
    try:
        app(prog_name="pipega")
    except InputError as error:
        log.error("%s", error)
        sys.exit(BAD_INPUT)
    except OSError as error:
        log.error("%s", f"{error.filename}: {error.strerror}" if error.filename else error)
        sys.exit(BAD_INPUT)
