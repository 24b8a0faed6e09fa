"""`action: close`"""

from typing import Any, ClassVar, Literal

from pipega.model.constraints import Cap
from pipega.model.decisions import Effect, Option, Options
from pipega.model.options import PLACEHOLDER_DIAMETER_M
from pipega.model.system import System
from pipega.network.model import Link, Network
from pipega.spec.decisions.entry import DecisionEntry, Inputs


def _closes(option: Option) -> bool:
    return option.action == "closed"


class Close(DecisionEntry):
    """Open or close each pipe's valve, to cut excess pressure."""

    action: Literal["close"] = "close"

    subject: ClassVar[str] = "Valve closures for"
    ignored_keys: ClassVar[tuple[str, ...]] = ("optional", "min_diameter", "max_diameter")

    def options_of(self, pipe: Link, inputs: Inputs) -> Options:
        closed = Option("closed", 0.0, effects=(Effect("is_open", False),))
        return Options((closed, Option("open", pipe.diameter_m)), default=1, heading="status")

    def caps(self, limits: Any) -> dict[str, Cap]:
        most = limits.max_closed
        return (
            {} if most is None else {"max_closed": Cap(_closes, most, f"{{}} valves are closed, and the cap is {most}")}
        )

    def candidates(self, pipes: list[int], network: Network) -> list[int]:
        return [pipe for pipe in System(network, [], []).dispensable if not self.refusal(network.links[pipe], network)]

    def refusal(self, pipe: Link, network: Network) -> str | None:
        if pipe.kind != "pipe":
            cause = f"it is a {pipe.kind}"
        elif pipe.operators:
            cause = f"[{pipe.operators[0].section}] operates it, on line {pipe.operators[0].line}"
        elif pipe.diameter_m < PLACEHOLDER_DIAMETER_M:
            cause = "its diameter is a placeholder"
        elif not pipe.is_open:
            cause = "it is closed already"
        else:
            return None
        return f"cannot be given a valve: {cause}"
