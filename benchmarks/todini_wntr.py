"""Todini's index from pipega and from WNTR (the extra `wntr`), on WNTR's pumped example networks with tanks.

WNTR takes power from reservoirs and pumps alone. The second comparison adds each tank's Q·H to that.
"""

import tempfile
from pathlib import Path

import numpy as np
import wntr

import pipega
from pipega.api.problem import compiled
from pipega.metrics.resilience import powers_of

_MIN_PRESSURE_M = 20.0


def ours(network):
    limits, day = pipega.Limits(min_pressure=f"{_MIN_PRESSURE_M} m"), pipega.Loading(name="day", period="24 h")
    problem = compiled(pipega.Problem(network=network, limits=limits, loadings=[day]))
    results = next(problem.solver.each_group(np.zeros(0, dtype=np.int64)))
    return dict(zip(results.time_s.tolist(), powers_of(results).resilience(1.0), strict=True))


def theirs(network, folder):
    model = wntr.network.WaterNetworkModel(str(network))
    model.options.time.duration = 24 * 3600
    results = wntr.sim.EpanetSimulator(model).run_sim(str(Path(folder, "run")))
    head, pressure, demand = (results.node[key].astype(float) for key in ("head", "pressure", "demand"))
    index = wntr.metrics.todini_index(head, pressure, demand, results.link["flowrate"], model, _MIN_PRESSURE_M)
    surplus = (demand * (pressure - _MIN_PRESSURE_M))[model.junction_name_list].sum(axis=1)
    from_tanks = -(demand * head)[model.tank_name_list].sum(axis=1)
    return index, surplus / (surplus / index + from_tanks)


def main():
    print(f"WNTR {wntr.__version__}, at every hour of a day")
    for name in ("Net1", "Net3"):
        network = Path(wntr.__file__).parent / f"library/networks/{name}.inp"
        with tempfile.TemporaryDirectory() as folder:
            by_time, (index, with_tanks) = ours(network), theirs(network, folder)
        own = np.array([by_time[time_s] for time_s in index.index])
        print(
            f"{name}: pipega {own.min():.3f} to {own.max():.3f}; WNTR {index.min():.3f} to {index.max():.3f}; "
            f"with tanks in WNTR's sum, the largest difference is {np.abs(own - with_tanks).max():.1e}"
        )


if __name__ == "__main__":
    main()
