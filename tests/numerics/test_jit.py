"""The cache of compiled kernels, seen from a program that has numba code of its own."""

import os
import subprocess
import sys

from support import write

PROGRAM = """
import numba
from pipega.numerics.jit import kernel

@kernel
def ours(x):
    return x + 1

@numba.njit(cache=True)
def theirs(x):
    return x + 2

print(ours(1), theirs(1), len(ours.stats.cache_hits))
"""


def run(folder, cache):
    environment = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    environment["NUMBA_CACHE_DIR"] = str(cache)
    command = [sys.executable, write(folder, "program.py", PROGRAM)]
    return subprocess.run(command, env=environment, capture_output=True, check=True, text=True).stdout.split()


def test_a_kernel_is_compiled_once_and_a_programs_own_functions_keep_numbas_usual_folder(tmp_path):
    cache = tmp_path / "cache"
    assert [run(tmp_path, cache), run(tmp_path, cache)] == [["2", "3", "0"], ["2", "3", "1"]]
    (ours,), (theirs,) = cache.rglob("*ours*.nbi"), cache.rglob("*theirs*.nbi")
    assert theirs.parent.name.startswith(tmp_path.name)
    assert ours.parent != theirs.parent


def test_with_no_cache_folder_to_write_to_a_kernel_runs_uncached(tmp_path):
    """numba would fall back on `__pycache__`, where an edit to a callee goes unseen."""
    assert run(tmp_path, write(tmp_path, "a file", "") / "cache") == ["2", "3", "0"]
    assert not list(tmp_path.rglob("*ours*.nbi"))
