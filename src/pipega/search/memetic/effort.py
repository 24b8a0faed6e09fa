"""A clock that counts work, not time, so that a schedule built on it repeats exactly for a seed."""

from pipega.problems.problem import Problem

MILP_STEP_S = 0.03
_LINK_S = {"native": 2e-8, "epanet": 1e-6}  # to solve one link in one scenario, roughly
_LARGE_NETWORK_LINKS = 1000  # past this, the factorisation makes each link dearer


def evaluation_s(problem: Problem, engine: str | None = None) -> float:
    system, links = problem.system, len(problem.system.network.links)
    states = sum(map(system.steps, system.scenarios))
    return _LINK_S[engine or problem.engine] * (links + 30) * states * (1 + links / _LARGE_NETWORK_LINKS)
