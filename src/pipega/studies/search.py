from typing import Any

from pipega.experiments.studies.kernels import compile_kernels
from pipega.experiments.studies.search import run_batch

__all__ = ["compile_kernels"]


def run_searches(job: dict[str, Any], problem_file: str, prepared: str, output: str) -> None:
    run_batch([job], {job["problem"]: problem_file}, output)
