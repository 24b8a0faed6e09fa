"""`action: size`"""

import logging
from typing import ClassVar, Literal

from pipega.errors import some
from pipega.model.decisions import PIPE, Effect, Options
from pipega.network.model import Link, Network
from pipega.spec.decisions.entry import Inputs
from pipega.spec.decisions.new_pipes import NewPipes, unbuilt

log = logging.getLogger(__name__)


class Size(NewPipes):
    """Choose each pipe's diameter from the price list. An `optional` pipe may be left unbuilt."""

    action: Literal["size"] = "size"
    optional: bool = False

    subject: ClassVar[str] = "Pipe sizes for"

    def options_of(self, pipe: Link, inputs: Inputs) -> Options:
        if not self.optional:
            return Options(tuple(self.products("size", inputs)))
        sizes = self.products("size", inputs, PIPE, Effect("is_open", True))
        return Options((unbuilt(sizes[0], PIPE), *sizes))

    def refusal(self, pipe: Link, network: Network) -> str | None:
        if not (self.optional and pipe.operators):
            return None
        record, inp = pipe.operators[0], network.inp
        operator = "[CONTROLS]"
        if record.section == "RULES":
            heads = [r for r in inp.records("RULES") if r.line < record.line and r.tokens[0].upper().startswith("RULE")]
            operator = f"rule {heads[-1].tokens[-1]} in [RULES]"
        return f"cannot be optional: {operator} operates it, on line {record.line} of {inp.path.name}"

    def check(self, options: dict[int, Options], inputs: Inputs) -> None:
        links = inputs.network.links
        if not self.optional and (closed := [links[pipe].id for pipe in options if not links[pipe].is_open]):
            log.warning("These pipes are closed in the network file, and stay closed when sized: %s.", some(closed))
