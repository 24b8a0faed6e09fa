"""Which limit needs each piece of work in a renewal."""

import numpy as np

from pipega.hydraulics import measures as m
from pipega.hydraulics.limits import LIMITS, rooms_of
from pipega.problems.problem import Problem
from pipega.verdict.standing import element_names, moment_name


def needs(problem: Problem, design: np.ndarray) -> dict[int, str]:
    """By decision that is not to keep a pipe: the limit that suffers most if that work alone is dropped."""
    found = {}
    for decision in sorted({work.decision for work in problem.works if work.menu.renews and design[work.decision]}):
        without = design.copy()
        without[decision] = 0
        found[decision] = _worst_harm(problem, without)
    return found


def _worst_harm(problem: Problem, without: np.ndarray) -> str:
    system, worst, words = problem.system, -m.TOLERANCE_M, "saves pumping" if problem.system.energy_price else ""
    for moments in problem.solver.each_group(without):
        if not moments.solved:
            return f"supply ({system.scenario_name(moments.scenarios[int(moments.status.argmax())])})"
        for kind, room in rooms_of(moments).items():
            row, element = divmod(int(room.argmin()), room.shape[1])
            # A tank that runs dry takes pressures with it, and is the cause.
            weighed = room[row, element] * LIMITS[kind].weight
            if weighed < -m.TOLERANCE_M and (weighed := weighed - 1e30 * (kind == "tank_level")) < worst:
                scenario = moments.scenarios[row if moments.time_s is None else 0]
                when = moment_name(system, scenario, np.nan if moments.time_s is None else moments.time_s[row])
                name = element_names(system, kind)[element]
                worst, words = weighed, f"{kind.replace('_', ' ')} at {LIMITS[kind].element} {name} ({when})"
    return words
