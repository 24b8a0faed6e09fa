"""`action: duplicate`"""

from typing import ClassVar, Literal

from pipega.model.decisions import PARALLEL, Options
from pipega.network.model import Link
from pipega.spec.decisions.entry import Inputs
from pipega.spec.decisions.new_pipes import NewPipes, unbuilt


class Duplicate(NewPipes):
    """Lay a parallel pipe beside each, or none."""

    action: Literal["duplicate"] = "duplicate"

    subject: ClassVar[str] = "Pipe sizes for"
    ignored_keys: ClassVar[tuple[str, ...]] = ("optional",)

    def options_of(self, pipe: Link, inputs: Inputs) -> Options:
        sizes = self.products("duplicate", inputs, PARALLEL)
        return Options((unbuilt(sizes[0], PARALLEL), *sizes))
