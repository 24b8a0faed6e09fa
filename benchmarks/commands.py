"""Whole `pipega optimize` commands, timed, and their `design.inp` run in EPANET with none of pipega's code."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import Any, NamedTuple

import epanet
import numpy as np

SIZES_MM = (40, 50, 65, 80, 100, 125, 150, 200, 250, 300, 350, 400, 450, 500, 600, 700, 800, 1000)
_HEAD, _ELEVATION, _MIN_LEVEL, _DEMAND, _ENERGY, _PUMP, _TANK = 10, 0, 20, 32, 13, 2, 2


def price_list(folder: Path) -> Path:
    """An invented one, at 0.06 d^1.3 a metre."""
    path = folder / "invented_prices.csv"
    path.write_text("diameter_mm,cost_per_m\n" + "".join(f"{size},{0.06 * size**1.3:.1f}\n" for size in SIZES_MM))
    return path


def optimize(out: Path, *arguments: object) -> dict[str, Any]:
    """`result.json`, with the command's seconds of wall time and of processor, and its peak memory."""
    began = time.perf_counter()
    command = [sys.executable, "-m", "pipega", "optimize", *map(str, arguments), "--out", str(out)]
    out.mkdir(parents=True, exist_ok=True)
    with (out / "terminal.txt").open("w") as terminal:
        _, status, usage = os.wait4(subprocess.Popen(command, stdout=terminal, stderr=terminal).pid, 0)
    if os.waitstatus_to_exitcode(status) not in (0, 1) or not (out / "result.json").exists():
        raise RuntimeError((out / "terminal.txt").read_text())
    times = {"seconds": time.perf_counter() - began, "cpu_s": usage.ru_utime + usage.ru_stime}
    return json.loads((out / "result.json").read_text()) | times | {"peak_mb": usage.ru_maxrss / 1024}


class Day(NamedTuple):
    lowest_m: dict[str, float]  # the pressure at each junction with demand
    dry_tanks: int
    end_levels_m: np.ndarray
    start_levels_m: np.ndarray
    energy_kwh: float

    @property
    def least_pressure_m(self) -> float:
        return min(self.lowest_m.values())


def press_run(path: Path, hours: float, hydraulic_step_s: int | None = None) -> Day:
    handle = epanet.EN_createproject()[1]
    assert epanet.EN_open(handle, str(path), os.devnull, "")[0] == 0
    epanet.EN_settimeparam(handle, 0, int(3600 * hours))
    if hydraulic_step_s:
        epanet.EN_settimeparam(handle, 1, hydraulic_step_s)
    metre = 0.3048 if epanet.EN_getflowunits(handle)[1] < 5 else 1.0
    nodes, links = (range(1, epanet.EN_getcount(handle, kind)[1] + 1) for kind in (0, 2))
    kinds = np.array([epanet.EN_getnodetype(handle, node)[1] for node in nodes])
    pumps = [link for link in links if epanet.EN_getlinktype(handle, link)[1] == _PUMP]

    def values(quantity: int) -> np.ndarray:
        return np.array(epanet.EN_getnodevalues(handle, quantity)[1])

    epanet.EN_openH(handle)
    epanet.EN_initH(handle, 0)
    pressures, draws, energy_kwh, step_s = [], np.zeros(len(kinds), dtype=bool), 0.0, 1
    while step_s and epanet.EN_runH(handle)[0] < 100:
        pressures.append((values(_HEAD) - values(_ELEVATION)) * metre)
        draws |= (values(_DEMAND) > 0) & (kinds == 0)
        power_kw = sum(epanet.EN_getlinkvalue(handle, pump, _ENERGY)[1] for pump in pumps)
        step_s = epanet.EN_nextH(handle)[1]
        energy_kwh += power_kw * step_s / 3600
    levels, lowest = np.array(pressures)[:, kinds == _TANK], values(_MIN_LEVEL)[kinds == _TANK] * metre
    least = np.min(pressures, axis=0).tolist()
    lowest_m = {epanet.EN_getnodeid(handle, node)[1]: least[node - 1] for node in nodes if draws[node - 1]}
    epanet.EN_closeH(handle)
    epanet.EN_close(handle)
    epanet.EN_deleteproject(handle)
    dry = int((levels.min(axis=0) <= lowest + 1e-6).sum())
    return Day(lowest_m, dry, levels[-1], levels[0], energy_kwh)
