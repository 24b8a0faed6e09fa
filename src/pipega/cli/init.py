"""`pipega init`"""

from pathlib import Path
from typing import Annotated

from typer import Argument

from pipega.errors import Place
from pipega.io.output import check_destination, write_together
from pipega.workflow import workflow_root

_PARTS = ("config", "data", "examples", "profiles")
_SNAKEFILE = b"""\
# Runs the studies in config/config.yaml. The rules are the installed pipega's, so upgrading it upgrades them.

from pathlib import Path

from pipega.workflow import SNAKEFILE


module pipega:
    snakefile:
        SNAKEFILE
    config:
        config | {"workflow_folder": str(Path(workflow.snakefile).parent)}


use rule * from pipega
"""


def init(folder: Annotated[Path, Argument(metavar="DIR", help="Where to write it.")]) -> None:
    """Write a folder for studies: a Snakefile, a config, the data, examples and cluster profiles."""
    root = workflow_root()
    sources = [path for part in _PARTS for path in sorted((root / part).rglob("*"))]
    files = {folder / "Snakefile": _SNAKEFILE} | {
        folder / path.relative_to(root): path.read_bytes()
        for path in sources
        if path.is_file() and "__pycache__" not in path.parts
    }
    check_destination(folder, [], [])
    for path, content in files.items():
        if path.exists() and (path.is_dir() or path.read_bytes() != content):
            raise Place(path).error("already exists and differs from pipega's copy; choose an empty folder")
    write_together({path: content for path, content in files.items() if not path.exists()})
    for path, content in files.items():
        if content.startswith(b"#!"):
            mode = path.stat().st_mode
            path.chmod(mode | (mode & 0o444) >> 2)  # whoever may read a script may run it
    print(f"Wrote the workflow to {folder}. From there, try: snakemake --cores all --config scale=smoke")
