"""The command line. Each command imports what it needs when it runs, so that --help is instant."""

import logging
import os
import sys
from typing import Annotated

import typer
from typer import Option

from pipega import __version__
from pipega.cli.compare import compare
from pipega.cli.evaluate import evaluate
from pipega.cli.front import front
from pipega.cli.init import init
from pipega.cli.optimize import optimize
from pipega.cli.options import BAD_INPUT, with_groups
from pipega.cli.prove import prove
from pipega.cli.schedule import schedule
from pipega.cli.valves import valves
from pipega.errors import InputError

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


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
    """Least-cost pipe sizes and pressure-cutting valve closures, confirmed by EPANET.

    Exit status: 0 done, 1 no feasible design, 2 bad input, 130 stopped before a design was verified.
    """


for command in (evaluate, optimize, front, valves, schedule, prove, compare, init):
    app.command()(with_groups(command))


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
