"""Which source files each stage depends on."""

import ast

from pipega.experiments.studies.sources import stage_files
from pipega.io.imports import PACKAGE, imported_modules

SOURCE = """
"import pipega.text"
import os, pipega.a as a
from . import (
    b,  # import pipega.remark
)
if TYPE_CHECKING:
    import pipega.types
def later():
    try: from pipega.c import d
    except ImportError: import pipega.e
"""


def test_imports_are_those_that_can_run():
    found = set(imported_modules(ast.parse(SOURCE), "pipega.io"))
    assert found == {"os", "pipega.a", "pipega.io", "pipega.io.b", "pipega.c", "pipega.c.d", "pipega.e"}


def test_a_search_depends_on_the_solver_and_on_its_own_algorithm_alone():
    solver, genetic, memetic = (
        PACKAGE / name for name in ("engines/native/engine.py", "optimizers/genetic/sizing.py", "optimizers/auto.py")
    )
    assert {solver, genetic, memetic} & set(stage_files("search", "simple_ga")) == {solver, genetic}
    assert {solver, genetic, memetic} & set(stage_files("search", "mine.py:search")) == {solver}
    assert solver in stage_files("prepare")
    assert set(stage_files("prepare")) < set(stage_files("search", "mine.py:search"))  # which names the kernels' file


def test_only_rendering_depends_on_the_plots():
    stages = ("prepare", "search", "optimum", "verify", "aggregate", "render")
    assert [stage for stage in stages if PACKAGE / "report/plots.py" in stage_files(stage)] == ["render"]
