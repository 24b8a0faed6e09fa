"""`pipega compare`"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from pipega.cli.monitor import Reply, monitored
from pipega.cli.options import Out


@monitored
def compare(
    folders: Annotated[list[Path], Argument(metavar="DIR DIR...", help="The output folders of two or more runs.")],
    out: Out,
    units: Annotated[str | None, Option(help="si or us. Default: those of the first folder.")] = None,
) -> Reply:
    """Set results side by side, with a map of the works that they share and those that differ."""
    from pipega.api.comparisons import compared
    from pipega.report.summary import of_comparison

    return Reply(0, [*of_comparison(compared(folders, out, units).figures()), f"See {out / 'compare.html'}"])
