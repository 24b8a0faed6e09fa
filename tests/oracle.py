"""Small networks written out as files and judged in stock EPANET, with none of pipega's code."""

import os
from dataclasses import dataclass, field, replace
from itertools import product
from typing import NamedTuple

import epanet
import numpy as np


class Pipe(NamedTuple):
    id: str
    start: str
    end: str
    length: float
    diameter: float
    roughness: float = 120
    status: str = "Open"
    is_new: bool = False
    rating_m: float = np.inf
    obeys: str = ""  # the pipe whose controls and rules it follows, if not its own


@dataclass(frozen=True)
class Town:
    """In metres and L/s. Controls, rules and leaks are by pipe, with {} for its id."""

    junctions: dict  # id: (elevation, demand)
    pipes: tuple
    rest: str
    controls: dict = field(default_factory=dict)
    rules: dict = field(default_factory=dict)
    leaks: dict = field(default_factory=dict)
    sources: str = "[RESERVOIRS]\nR 60"
    hours: int = 0

    def text(self, outage=None, draw=None, multiplier=1.0):
        demands = {
            name: multiplier * demand + (draw or {}).get(name, 0) for name, (_, demand) in self.junctions.items()
        }
        lines = ["[JUNCTIONS]", *(f"{name} {self.junctions[name][0]} {demand}" for name, demand in demands.items())]
        lines += [self.sources, "[PIPES]"]
        lines += [
            " ".join(map(str, [*pipe[:6], 0, "Closed" if pipe.id == outage else pipe.status])) for pipe in self.pipes
        ]
        working = [(pipe.id, pipe.obeys or pipe.id) for pipe in self.pipes if pipe.id != outage]
        lines += [self.rest, "[CONTROLS]", *(c.format(i) for i, key in working for c in self.controls.get(key, ()))]
        lines += ["[RULES]", *(f"RULE r{i}\n{self.rules[key].format(i)}" for i, key in working if key in self.rules)]
        lines += ["[LEAKAGE]", *(f"{pipe.id} {self.leaks[pipe.id]}" for pipe in self.pipes if pipe.id in self.leaks)]
        return "\n".join([*lines, "[TIMES]", f"Duration {self.hours}", "[OPTIONS]", "Units LPS", "[END]", ""])


class Run(NamedTuple):
    """By [step, node or link], in the file's order and units."""

    time_s: np.ndarray
    pressure: np.ndarray  # as a head
    velocity: np.ndarray
    headloss: np.ndarray
    energy_kwh: float
    warning: int  # the largest code
    nodes: list


def run(path, hours=None, accuracy=None, step_s=None):
    """Open the file and press Run."""
    handle = epanet.EN_createproject()[1]
    try:
        assert epanet.EN_open(handle, str(path), os.devnull, "")[0] == 0
        if hours is not None:
            epanet.EN_settimeparam(handle, 0, int(3600 * hours))
        if step_s:
            epanet.EN_settimeparam(handle, 1, step_s)
        if accuracy:
            epanet.EN_setoption(handle, 1, accuracy)
        nodes = [epanet.EN_getnodeid(handle, k + 1)[1] for k in range(epanet.EN_getcount(handle, 0)[1])]
        pumps = [k + 1 for k in range(epanet.EN_getcount(handle, 2)[1]) if epanet.EN_getlinktype(handle, k + 1)[1] == 2]
        steps, energy_kwh, warning, step_s = [], 0.0, epanet.EN_openH(handle)[0], 1
        epanet.EN_initH(handle, 0)
        while step_s and warning < 100:
            code, time_s = epanet.EN_runH(handle)
            pressure = np.subtract(*(epanet.EN_getnodevalues(handle, key)[1] for key in (10, 0)))
            steps.append((time_s, pressure, *(epanet.EN_getlinkvalues(handle, key)[1] for key in (9, 10))))
            power_kw = sum(epanet.EN_getlinkvalue(handle, pump, 13)[1] for pump in pumps)
            step_s = epanet.EN_nextH(handle)[1]
            energy_kwh, warning = energy_kwh + power_kw * step_s / 3600, max(warning, code)
        epanet.EN_closeH(handle)
        return Run(*map(np.array, zip(*steps, strict=True)), energy_kwh, warning, nodes)
    finally:
        epanet.EN_close(handle)
        epanet.EN_deleteproject(handle)


def run_text(folder, text, **options):
    (folder / "oracle.inp").write_text(text)
    return run(folder / "oracle.inp", **options)


def every_variant(town, menus):
    """(cost, town) for each way to choose, cheapest first. `menus` lists (cost, {pipe id: pipes}) by decision."""
    for picks in sorted(product(*menus), key=lambda picks: sum(cost for cost, _ in picks)):
        changes = {name: pipes for _, change in picks for name, pipes in change.items()}
        pipes = tuple(new for pipe in town.pipes for new in changes.get(pipe.id, [pipe]))
        yield sum(cost for cost, _ in picks), replace(town, pipes=pipes)


def cheapest(town, menus, holds):
    return next((cost for cost, variant in every_variant(town, menus) if holds(variant)), None)


def sized(pipe, prices, **changes):
    return [
        (price * pipe.length, {pipe.id: [pipe._replace(diameter=size, is_new=True, **changes)]})
        for size, price in prices.items()
    ]


def doubled(pipe, prices, **changes):
    parallel = pipe._replace(id=f"{pipe.id}x", is_new=True, obeys=pipe.id, **changes)
    return [
        (price * pipe.length, {pipe.id: [pipe, parallel._replace(diameter=size)]}) for size, price in prices.items()
    ]


def price_list(prices):
    return "diameter_mm,cost_per_m\n" + "".join(f"{size},{price}\n" for size, price in prices.items())


def looped_town(rng, diameters=(100, 150)):
    """Two loops of five junctions, fed by one main."""
    junctions = {name: (round(rng.uniform(5, 20), 1), round(rng.uniform(2, 7), 1)) for name in "ABCDE"}
    pipes = tuple(
        Pipe(f"p{k}", *ends, int(rng.uniform(200, 900)), 200 if k == 0 else int(rng.choice(diameters)), 90)
        for k, ends in enumerate(["RA", "AB", "AC", "BD", "CD", "CE", "DE"])
    )
    return Town(junctions, pipes, "")
