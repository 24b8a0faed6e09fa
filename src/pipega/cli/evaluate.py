"""`pipega evaluate`"""

from pathlib import Path
from typing import Annotated

from typer import Option

from pipega.cli.options import (
    ProblemPath,
    Sizing,
    Threads,
)


def evaluate(
    problem: ProblemPath,
    inline: Sizing,
    design: Annotated[Path | None, Option(help="A table of pipes and diameters. Default: the file's own.")] = None,
    json: Annotated[bool, Option("--json", help="Print JSON, with the head at every junction.")] = False,
    out: Annotated[Path | None, Option(help="Also write the report and its tables to this folder.")] = None,
    threads: Threads = None,
) -> None:
    """Price one design, and check it against the limits."""
    from pipega.cli.work.evaluating import print_evaluation
    from pipega.cli.work.opening import open_problem

    print_evaluation(
        open_problem(problem, inline, "size" if inline.catalogue or design or inline.renew else None, threads),
        design,
        json,
        out,
    )
