"""One option of a master plan. The workflow reruns it when anything that this imports changes."""

from pipega.api.designs import optimize
from pipega.api.problem import load_problem


def plan_works(problem_file: str, folder: str) -> None:
    optimize(load_problem(problem_file)).write(folder)
