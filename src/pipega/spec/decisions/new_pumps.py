"""What the kinds of decision that buy pumps share."""

import logging
from typing import ClassVar

from pipega.io.sources import Source
from pipega.network.editing import Editor
from pipega.spec.decisions.entry import EquipmentEntry, Inputs
from pipega.spec.equipment_catalogues import PumpModel, read_pumps
from pipega.spec.fields import FileName

log = logging.getLogger(__name__)

UNPRICED = "Energy is not priced, so pumps are chosen by their purchase price alone. Give the problem the key `energy`."


class NewPumps(EquipmentEntry):
    catalogue: FileName

    adds_pumps: ClassVar[bool] = True

    @property
    def tables(self) -> list[Source | None]:
        return [*super().tables, self.catalogue]

    def models(self, inputs: Inputs) -> list[PumpModel]:
        if not inputs.prices_energy:
            log.warning("%s: %s", inputs.at(), UNPRICED)
        return read_pumps(inputs.folder / self.catalogue)


def add_curves(editor: Editor, pump: str, model: PumpModel) -> str:
    """Write a model's curves for a pump, and return the id of that of its head."""
    units, heads = editor.network.units, editor.new_id(f"{pump}_head")
    for flow_m3s, head_m in model.head_curve:
        editor.add("CURVES", heads, flow_m3s / units.flow_m3s, head_m / units.length_m)
    if model.efficiency_curve:
        editor.add("ENERGY", "PUMP", pump, "EFFIC", efficiencies := editor.new_id(f"{pump}_effic"))
        for flow_m3s, percent in model.efficiency_curve:
            editor.add("CURVES", efficiencies, flow_m3s / units.flow_m3s, percent)
    return heads
