"""`action: renew`"""

import logging
from collections.abc import Hashable
from operator import attrgetter
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from pipega.errors import some
from pipega.io.documents import Keyword
from pipega.io.sources import Source
from pipega.model.constraints import Cap
from pipega.model.decisions import PARALLEL, PIPE, Effect, Option, Options
from pipega.network.model import Link
from pipega.spec.decisions.entry import DecisionEntry, Inputs
from pipega.spec.decisions.new_pipes import NewPipes, effects_of, unbuilt
from pipega.spec.fields import Listed
from pipega.spec.selection import SAME_DIAMETER, SAME_SIZE

log = logging.getLogger(__name__)

Renewal = Annotated[Literal["replace", "duplicate", "reline"], Keyword]


class Renew(NewPipes):
    """Keep each pipe at no cost, or take one of `options`."""

    action: Literal["renew"] = "renew"
    options: Annotated[list[Renewal], Listed, Field(min_length=1)] = ["replace", "duplicate"]  # noqa: RUF012
    allow_smaller: bool = False  # or an optimiser would lay thin pipes as throttles

    subject: ClassVar[str] = "Renewal of"

    def likeness(self, pipe: Link) -> Hashable:
        return DecisionEntry.likeness(self, pipe)

    def options_of(self, pipe: Link, inputs: Inputs) -> Options:
        listed = [Option("keep", pipe.diameter_m)]
        for option in self.products("replace", inputs) if "replace" in self.options else ():
            is_smaller = (option.sets("diameter_m", PIPE) or 0) < (1 - SAME_SIZE) * pipe.diameter_m
            listed.append(option._replace(is_barred=is_smaller and not self.allow_smaller))
        linings = self._linings(pipe, inputs) if "reline" in self.options else []
        if "duplicate" not in self.options:
            return Options((*listed, *linings), default=0)
        # An open main must not be laid past a pipe that is closed on purpose.
        doubled = self.products("duplicate", inputs, PARALLEL, Effect("is_open", pipe.is_open, PARALLEL))
        alone = unbuilt(doubled[0], PARALLEL).effects
        listed, linings = ([k._replace(effects=k.effects + alone) for k in part] for part in (listed, linings))
        return Options((*listed, *doubled, *linings), default=0)

    def caps(self, limits: Any) -> dict[str, Cap]:
        failure = "pipes replaced by smaller ones: {}. That needs `allow_smaller: true`, or --allow-smaller"
        return {} if self.allow_smaller else {"allow_smaller": Cap(attrgetter("is_barred"), 0, failure)}

    def _linings(self, pipe: Link, inputs: Inputs) -> list[Option]:
        relining, linings = inputs.relining, {}
        assert relining
        for row in np.flatnonzero(np.abs(relining.diameter_m / pipe.diameter_m - 1) <= SAME_DIAMETER).tolist():
            narrows, name = relining.bore_m[row] != relining.diameter_m[row], str(relining.name[row])
            effects = (k for k in effects_of(relining, row, inputs.network) if narrows or k.attribute != "diameter_m")
            cost_per_m = float(relining.cost_per_m[row] * self.cost_factor)
            linings[name] = Option("reline", pipe.diameter_m, cost_per_m, tuple(effects), name)
        return [linings[name] for name in sorted(linings)]

    def missing_table(self, catalogue: Source | None, relining: Source | None) -> str | None:
        if self._lays_pipes and (missing := super().missing_table(catalogue, relining)):
            return missing
        if "reline" in self.options and not relining:
            return "the option reline needs a table of its prices: the key 'relining'"
        return None

    @property
    def _lays_pipes(self) -> bool:
        return set(self.options) != {"reline"}

    def check(self, options: dict[int, Options], inputs: Inputs) -> None:
        network, catalogue = inputs.network, inputs.catalogue
        if "reline" in self.options and not any(each[-1].action == "reline" for each in options.values()):
            sizes = sorted({round(network.links[pipe].diameter_m / network.units.diameter_m, 4) for pipe in options})
            listed = some((f"{size:g}" for size in sizes), 30)
            raise inputs.at("options").error(
                f"the relining table fits none of these pipes, whose diameters are {listed} {network.units.diameter}"
            )
        if self._lays_pipes and catalogue and np.isnan(catalogue.roughness).any():
            log.warning("%s gives no roughness, so a new pipe is taken to be as rough as the old one.", catalogue.path)
