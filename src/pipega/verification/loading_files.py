"""An .inp file for each loading, in which a checker can press Run and find the pressures that were reported."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pipega import progress
from pipega.engines.epanet.exporting import scenario_inp
from pipega.model.loadings import Loading, Scenario
from pipega.model.results import SimulationResults
from pipega.verification.assessment import Assessment
from pipega.verification.check import Verification
from pipega.verification.hydrants import worst_fires
from pipega.verification.margins import moment_name

FOLDERS = FOLDER, FURTHER, STAGES, EARLIER = "loadings", "loadings/further", "stages", "stages/loadings"
_DEVICES = re.compile(r"(?i)^(con|prn|aux|nul|com\d|lpt\d)(?= *(\.|$))")  # no file on Windows may be so named
_LONGEST_NAME = 60


class LoadingFile(NamedTuple):
    path: str  # within the output folder
    shows: str  # the name of its scenario
    content: bytes
    results: SimulationResults | None  # what running it gives; None for a further loading


def loading_files(verification: Verification) -> Iterator[LoadingFile]:
    """Those as written, and then the further runs. A fire is at its worst hydrant, and every pipe is in service."""
    taken: set[str] = set()
    written = verification.inp, verification.in_epanet.system.pipes_of(verification.design)
    for assessment, index, scenario in _scenarios(verification):
        progress.checkpoint()
        system, loading = assessment.system, assessment.system.loadings[index]
        is_further = loading.is_further or assessment is verification.day
        results = assessment.periods.get(index)
        if not loading.period_s:
            results = assessment.engine.results(assessment.design, [scenario])
        moment_s = results.when_s[0] if results and not loading.period_s else np.nan
        if system.loadings[scenario.loading].follows and np.isnan(moment_s):
            continue  # the period stopped before that moment, which the verification reports
        path = file_path(FURTHER if is_further else FOLDER, loading.name, taken)
        content = scenario_inp(system, written, scenario, moment_s)
        yield LoadingFile(path, moment_name(system, scenario, moment_s), content, None if is_further else results)


def _scenarios(verification: Verification) -> Iterator[tuple[Assessment, int, Scenario]]:
    for assessment in filter(None, (verification.in_epanet, verification.day)):
        loadings, fires = assessment.system.loadings, worst_fires(assessment)
        for index, loading in enumerate(loadings):
            if its_fires := [fire for (written, _), fire in fires.items() if written == index]:
                yield assessment, index, min(its_fires, key=lambda fire: (fire.holds, fire.margin_m)).scenario
            elif not loading.fires_m3s and (
                loading.derived_from is None or _run(loading) != _run(loadings[loading.derived_from])
            ):
                yield assessment, index, Scenario(index)


def _run(loading: Loading) -> tuple[object, ...]:
    """A further loading that only adds a rule is the same run as the written one."""
    return loading.at_s, loading.period_s, loading.step_s, loading.follows


def file_path(folder: str, name: str, taken: set[str]) -> str:
    stem = _DEVICES.sub(r"\1_", re.sub(r"[^\w ,.+-]", "_", name)[:_LONGEST_NAME].strip(" .")) or "loading"
    paths = (f"{folder}/{stem}{f' {number + 1}' * (number > 0)}.inp" for number in range(len(taken) + 1))
    taken.add((path := next(path for path in paths if path.casefold() not in taken)).casefold())
    return path
