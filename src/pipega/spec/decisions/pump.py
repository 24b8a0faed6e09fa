"""`action: pump`"""

from collections.abc import Iterator, Sequence
from typing import Annotated, ClassVar, Literal

from pydantic import Field

from pipega.io.documents import Keyword
from pipega.metrics.pumps import LINK_FAULT, PUMP_CURVE
from pipega.model.constraints import Constraint
from pipega.model.decisions import Option, Options
from pipega.model.installations import EquipmentDecision, Installation
from pipega.model.loadings import Loading
from pipega.network.editing import Editor
from pipega.network.model import Network
from pipega.spec.decisions.entry import Inputs
from pipega.spec.decisions.new_pumps import NewPumps, add_curves
from pipega.spec.equipment_catalogues import PumpModel
from pipega.spec.fields import Listed, ids_or
from pipega.spec.ids import pump_ids

Work = Annotated[Literal["replace", "parallel"], Keyword]
_FIRST_KEYWORD = 3  # its position in a line of [PUMPS]


class Pump(NewPumps):
    """Keep each pump at no cost, or take one of `options` with a pump from the catalogue."""

    action: Literal["pump"] = "pump"
    pumps: Annotated[list[str] | str, ids_or("all", "pump")]
    options: Annotated[list[Work], Listed, Field(min_length=1)] = ["replace", "parallel"]  # noqa: RUF012

    names_pipes: ClassVar[bool] = False

    def installations(self, inputs: Inputs) -> list[Installation]:
        models, network = self.models(inputs), inputs.network
        works = [(action, model) for action in dict.fromkeys(self.options) for model in models]
        return [_Station(network, link, works) for link in pump_ids(network).named(self.pumps, inputs.at, "pumps")]


class _Station(Installation):
    def __init__(self, network: Network, link: int, works: Sequence[tuple[str, PumpModel]]) -> None:
        self._pump, self._link, self._works = network.pump_links.tolist().index(link), link, works
        listed = (Option("keep", 0.0), *(Option(action, 0.0, product=k.name, cost=k.cost) for action, k in works))
        self.decisions = [EquipmentDecision("pump", network.links[self._link].id, Options(listed, default=0))]
        self.feeds = [network.node_ids[network.links[self._link].end]]

    def install(self, editor: Editor, choices: Sequence[int]) -> None:
        if not choices[0]:
            return
        (action, model), network = self._works[choices[0] - 1], editor.network
        link, inp = network.links[self._link], network.inp
        words = link.record.tokens
        pairs = {k: words[k].upper().startswith(("HEAD", "POWER")) for k in range(_FIRST_KEYWORD, len(words) - 1, 2)}
        energy = [k for k in inp.records("ENERGY") if k.tokens[0].upper().startswith("PUMP") and k.tokens[1] == link.id]
        efficiencies = [record for record in energy if record.tokens[-2].upper().startswith("EFFI")]
        if action == "replace":
            curve = add_curves(editor, link.id, model)
            for position in (position for position, is_curve in pairs.items() if is_curve):
                editor.set_token(link.record, position, "HEAD")
                editor.set_token(link.record, position + 1, curve)
            for record in efficiencies:
                editor.remove(record)
            return
        name = editor.new_id(f"{link.id}_new")
        speeds = [word for k, is_curve in pairs.items() if not is_curve for word in words[k : k + 2]]
        editor.add("PUMPS", name, *words[1:_FIRST_KEYWORD], "HEAD", add_curves(editor, name, model), *speeds)
        for record in inp.statuses(link.id)[-1:]:
            editor.add("STATUS", name, record.tokens[-1])
        for record in (record for record in energy if record not in efficiencies):
            editor.add("ENERGY", "PUMP", name, *record.tokens[2:])
        editor.follow(name, link)
        start, end = editor.point(link.start), editor.point(link.end)
        if start is not None and end is not None:  # or it would be drawn on top of the other
            editor.add("VERTICES", name, *((start + end) / 2 + (end - start)[::-1] * (-0.3, 0.3)).tolist())

    def constraints(self, network: Network, loading: Loading, choices: Sequence[int]) -> Iterator[Constraint]:
        """A new pump is not excused what the old one was."""
        if choices[0] and self._works[choices[0] - 1][0] == "replace":
            for limit, element in ((PUMP_CURVE, self._pump), (LINK_FAULT, self._link)):
                yield loading.constraints[limit].unwaived(element)
