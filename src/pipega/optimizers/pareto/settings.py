"""What a search for a front can be told, and which problems it takes."""

from typing import Annotated

import numpy as np

from pipega.errors import Place
from pipega.io.documents import Keyword, Schema
from pipega.metrics.resilience import Kind
from pipega.spec.compiled import CompiledProblem
from pipega.spec.stages import refuse_plan

FRONT = "front"  # its name as an algorithm in a study


class FrontSettings(Schema):
    resilience: Annotated[Kind, Keyword] = "network"
    gradients: bool = True  # without them the population works alone


def check_has_front(problem: CompiledProblem) -> None:
    refuse_plan(problem, "a front")
    place, system = Place(problem.files[0]), problem.system
    if not problem.objective.is_cost:
        raise place.error("a front sets the cost of pipes against resilience, so it cannot take valve decisions")
    if system.installations:
        raise place.error("a front is of pipes alone; write the valves, pumps and tanks into the network file")
    if not problem.pipes:
        raise place.error("there are no decisions to make; name the pipes to size, and a price list")
    if not any(np.isfinite(loading.min_head_m).any() for loading in system.loadings):
        raise place.error(
            "resilience is measured from a minimum pressure, and there is none; "
            "set min_pressure under limits, or --min-pressure with an .inp file"
        )
    if not any(loading.draws.any() or loading.fires_m3s for loading in system.loadings):
        raise place.error("no junction draws water, so resilience has no meaning")
