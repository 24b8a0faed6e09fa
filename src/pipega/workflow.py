"""Where the installed workflow is. Users' Snakefiles import `SNAKEFILE` from here, so that name is public."""

from pathlib import Path


def workflow_root() -> Path:
    """The workflow inside an installed package, or else that of the checkout that the package runs from."""
    package = Path(__file__).parent
    return package / "bundled" if (package / "bundled").is_dir() else package.parents[1]


SNAKEFILE = str(workflow_root() / "workflow/Snakefile")
