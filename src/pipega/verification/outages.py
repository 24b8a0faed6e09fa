"""How many single bursts each of several designs survives, since an index of resilience is only a proxy."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from pipega import progress
from pipega.engines.choosing import choose_engine
from pipega.model import measures as m
from pipega.model.loadings import Scenario
from pipega.spec.compiled import CompiledProblem
from pipega.spec.variants import as_written

FEWEST_TRIED = 30
_GRACE_S = 0.3


@dataclass(frozen=True, eq=False)
class Survival:
    share: np.ndarray  # by design: of its open pipes, those whose burst leaves every junction its minimum pressure
    pipes: int  # that some design has open
    on_loops: int  # the loss of any other cuts a junction off
    tried: int  # of those; the share is an estimate if they are fewer


def _loadings(problem: CompiledProblem) -> list[int]:
    """A burst during a fire is not asked for. If there are only fires, their other demands serve."""
    drawn = [index for index, loading in enumerate(problem.system.written) if not loading.at_rest]
    return [index for index in drawn if not problem.system.loadings[index].fires_m3s] or drawn


def pipes_on_loops(problem: CompiledProblem) -> list[int]:
    return [link for link in problem.system.dispensable if problem.system.network.is_pipe[link]]


def outage_s(problem: CompiledProblem) -> float:
    """The effort of one burst in one design."""
    system = problem.system
    states = sum(system.steps(Scenario(index)) for index in _loadings(problem))
    return problem.solver.evaluation_s() * states / sum(map(system.steps, system.scenarios))


def survival(problem: CompiledProblem, designs: np.ndarray, effort_s: float) -> Survival:
    """Where all bursts would take more effort than this, the same random sample is tried in every design."""
    problem = as_written(problem)
    network, on_loops = problem.system.network, np.array(pipes_on_loops(problem), dtype=np.int64)
    affordable = max(FEWEST_TRIED, int(effort_s / (len(designs) * outage_s(problem))))
    sample = np.random.default_rng(0).permutation(on_loops)[:affordable].tolist()
    is_open = np.array([problem.system.pipes_of(design).is_open & network.is_pipe for design in designs])
    survived = np.zeros(len(designs))
    system = replace(problem.system, outages=tuple(sorted(sample)))
    engine = choose_engine(system)[0]
    assert engine

    def burst(pipe: int) -> int:
        if len(rows := np.flatnonzero(is_open[:, pipe])):
            scenarios = tuple(Scenario(index, pipe) for index in _loadings(problem))
            survived[rows] += engine.measure(designs[rows], scenarios)[m.MAX_DEFICIT] == 0
        return pipe

    tried = [burst(pipe) for pipe in sample[:1]]  # even after a stop
    with suppress(progress.Stopped), progress.stage("trying bursts", grace_s=_GRACE_S):
        for pipe in sample[1:]:
            progress.checkpoint()
            tried.append(burst(pipe))
    survived *= is_open[:, on_loops].sum(axis=1) / np.maximum(is_open[:, tried].sum(axis=1), 1)
    share = survived / np.maximum(is_open.sum(axis=1), 1)
    return Survival(share, int((problem.system.can_open & network.is_pipe).sum()), len(on_loops), len(tried))
