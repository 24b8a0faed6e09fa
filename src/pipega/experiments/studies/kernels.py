"""Part of stage 1: fill numba's cache once, or the jobs that start together would each compile."""

from pathlib import Path

from pipega.io.output import write_json
from pipega.optimizers.registry import ALGORITHMS
from pipega.optimizers.warm_up import compile_kernels_of


def compile_kernels(output: str) -> None:
    compile_kernels_of(ALGORITHMS)
    write_json(Path(output), {"compiled": list(ALGORITHMS)})
