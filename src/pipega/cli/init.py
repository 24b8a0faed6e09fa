"""`pipega init`"""

from pathlib import Path
from typing import Annotated

from typer import Argument

from pipega.errors import Place
from pipega.io.output import check_destination, write_together
from pipega.workflow import workflow_root

_PARTS = ("Snakefile", "config", "data", "examples", "profiles", "workflow")


def init(folder: Annotated[Path, Argument(metavar="DIR", help="Where to write it.")]) -> None:
    """Write a working copy of the Snakemake workflow."""
    root = workflow_root()
    sources = [path for part in _PARTS for path in (root / part, *sorted((root / part).rglob("*")))]
    files = {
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
