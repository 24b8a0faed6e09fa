"""Making a network ready for a problem about its pumping: its prices, its day and its step.

All three are written into the file, so that EPANET's own energy report on design.inp gives the bill.
"""

import logging
import math
from pathlib import Path

import numpy as np

from pipega.errors import Place, some
from pipega.io.documents import Document
from pipega.io.sources import Source
from pipega.io.tables import read_table
from pipega.model.loadings import hours
from pipega.model.objectives import ENERGY_BILL
from pipega.network.editing import Editor
from pipega.network.model import Network
from pipega.network.units import DAY_S
from pipega.spec.decisions.entry import EquipmentEntry
from pipega.spec.fields import as_seconds
from pipega.spec.loadings import asked_period_s
from pipega.spec.schema import LoadingEntry, ProblemFile
from pipega.spec.strict import REPEATS, fine_step_s

log = logging.getLogger(__name__)

_FACTORS_A_LINE = 12


def ready_for_pumping(
    spec: ProblemFile, document: Document, folder: Path, network: Network
) -> tuple[ProblemFile, Network]:
    """With no loading, the problem is for one day."""
    energy, operation = spec.energy, network.operation
    if not (spec.is_of_pumping or (energy and energy.tariffs)):
        return spec, network
    if not operation.pumps:
        raise Place(network.inp.path).error(
            "has no pump, so there is no pumping to price or schedule. Add the pumps under [PUMPS], with their"
            " curves; a reservoir or a negative demand that stands in for one uses no energy"
        )
    if not spec.loadings:
        period_s = usual_period_s(network)
        day = LoadingEntry.model_validate({"name": hours(period_s), "period": f"{period_s} s"})
        spec = spec.model_copy(update={"loadings": [day]})
    if not (period_s := next(filter(None, (asked_period_s(entry, network) for entry in spec.loadings)), 0)):
        raise document.place("loadings").error("pumping needs a loading with a period, such as 24 h")
    editor = Editor(network)
    if energy and energy.tariffs:
        _set_tariff(editor, read_tariffs(folder / energy.tariffs))
    elif energy and energy.price_per_kwh is not None:
        _set_price(editor, energy.price_per_kwh, "PRIC")
    if not any(entry.period == "file" for entry in spec.loadings) and period_s != operation.duration_s:
        editor.set_time("Duration", period_s)
    # At a coarse step a full tank stays shut, and an empty one gives water, until the next. A search would use that.
    # Pipes would be too slow to size at a fine one, so with those it is left to the further loadings.
    is_fine = spec.controls_pumps and all(isinstance(entry, EquipmentEntry) for entry in spec.decisions)
    if is_fine and spec.verify == "strict" and (step_s := fine_step_s(network, REPEATS * period_s)):
        editor.set_time("Hydraulic Timestep", step_s)
        editor.set_time("Rule Timestep", min(step_s, operation.rule_step_s))
    network = editor.edited([], is_final=True)
    if spec.minimised == ENERGY_BILL:
        _check_priced(network)
    return spec, network


def usual_period_s(network: Network) -> int:
    return min(network.operation.duration_s or DAY_S, DAY_S)


def read_tariffs(source: Source) -> dict[int, float]:
    """The price from each time on the clock, in order."""
    table, prices = read_table(source, ["hour", "time_h", "price_per_kwh"], strict=True), dict[int, float]()
    column = table.needs(["hour", "time_h"])
    table.needs(["price_per_kwh"])
    for row in table.rows:
        try:
            time_s = as_seconds(text[:5].rstrip(":")) if ":" in (text := row.text(column)) else None
        except ValueError:
            raise row.place.error(f"{column} should be like 7, 7.5 or 7:30, not '{text}'") from None
        time_s = 60 * round(60 * row.number(column)) if time_s is None else time_s
        if not 0 <= time_s < DAY_S:
            raise row.place.error(f"{column} is when a price begins, from 0 (midnight) to under 24, not {text}")
        if time_s in prices:
            raise row.place.error(f"{column} {text} is listed twice")
        if (price := row.number("price_per_kwh")) < 0:
            raise row.place.error("the price is negative")
        prices[time_s] = price
    if not any(prices.values()):
        raise table.header.error("has no price above zero")
    return dict(sorted(prices.items()))


def _set_price(editor: Editor, price: float, *replaced: str) -> None:
    for record in editor.network.inp.records("ENERGY"):
        if not record.tokens[0].upper().startswith("DEMA") and record.tokens[-2].upper().startswith(replaced):
            editor.remove(record)
    editor.add("ENERGY", "Global", "Price", price)


def _set_tariff(editor: Editor, prices: dict[int, float]) -> None:
    """Patterns share one step. If a price changes within it, all are written again at a shorter one."""
    operation, inp = editor.network.operation, editor.network.inp
    offset_s = operation.clock_start_s - operation.pattern_start_s
    step_s = math.gcd(operation.pattern_step_s, DAY_S, *(time_s - offset_s for time_s in prices))
    clock_s = (np.arange(0, DAY_S, step_s) + offset_s) % DAY_S
    factors = np.array(list(prices.values()))[np.searchsorted(list(prices), clock_s, side="right") - 1]
    patterns: dict[str, list[str | float]] = {}
    if (parts := operation.pattern_step_s // step_s) > 1:
        editor.set_time("Pattern Timestep", step_s)
        for record in inp.records("PATTERNS"):
            patterns.setdefault(record.tokens[0], []).extend(k for k in record.tokens[1:] for _ in range(parts))
            editor.remove(record)
    patterns[name := editor.new_id("tariff")] = factors.tolist()
    for pattern, values in patterns.items():
        for first in range(0, len(values) or 1, _FACTORS_A_LINE):
            editor.add("PATTERNS", pattern, *values[first : first + _FACTORS_A_LINE])
    _set_price(editor, 1.0, "PRIC", "PATT")
    editor.add("ENERGY", "Global", "Pattern", name)


def _check_priced(network: Network) -> None:
    operation = network.operation
    free = [k for k in operation.pumps if not (k.price_per_kwh and operation.patterns[k.tariff].any())]
    names = some(network.links[pump.link].id for pump in free)
    if len(free) == len(operation.pumps) and not operation.demand_charge:
        raise Place(network.inp.path).error(
            "has no price of energy. Add `Global Price` under [ENERGY]; or give --price-per-kwh, or --tariffs with a"
            " table of hour and price_per_kwh (in a problem file, these are keys of `energy`)"
        )
    if free:
        log.warning("The file gives no price of energy for pump %s, which so runs for nothing.", names)
