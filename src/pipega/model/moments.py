"""The moments of a period at which a fire would be hardest to meet."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pipega.model.loadings import Loading
from pipega.model.system import System
from pipega.network.model import Network
from pipega.network.operation import Operation

USUAL_MOMENTS = 10  # that are tried for a fire, where more are allowed
MOST_STEPS_EACH = 10  # for each that the clock calls for; past this, controls chatter
_NEARLY_M = 1e-3  # from full or empty: a tank's inlet is then still open, and so is its outlet


class Moment(NamedTuple):
    """The state that a period has reached."""

    time_s: int
    tank_head_m: np.ndarray
    is_open: np.ndarray  # by switched link
    setting: np.ndarray  # as the engine holds it; 0 if there is none


def switched_links(network: Network) -> list[int]:
    """Those whose status or setting can change in a period, other than of themselves."""
    links = enumerate(network.links)
    return [k for k, link in links if link.kind == "pump" or (link.operators and link.kind != "check valve")]


def moments_among(
    system: System, loading: Loading, time_s: np.ndarray, head_m: np.ndarray, is_open: np.ndarray, setting: np.ndarray
) -> list[Moment]:
    """From the solved steps of a period: the loading's one moment, if they reach it, or the worst of any."""
    network = system.network
    tank_m, tanks = head_m[:, network.tank_nodes], network.operation.tanks
    if not loading.most_moments:
        step = int(np.searchsorted(time_s, loading.at_s, side="right")) - 1
        level_m = np.array([np.interp(loading.at_s, time_s, column) for column in tank_m.T])
        return [Moment(loading.at_s, level_m, is_open[step], setting[step])] * bool(time_s[-1] >= loading.at_s)

    # A fire may start anywhere within a step, so each tank is taken at its lowest in it.
    empty_m, full_m = np.array([(tank.min_head_m, tank.max_head_m) for tank in tanks]).reshape(-1, 2).T
    is_empty, lowest_m = tank_m <= empty_m + 1e-6, np.minimum(tank_m, np.vstack([tank_m[1:], tank_m[-1:]]))
    lowest_m = np.where(is_empty, empty_m, np.clip(lowest_m, empty_m + _NEARLY_M, full_m - _NEARLY_M))
    pressure_m = (head_m[:, : network.junction_count] - network.elevation_m)[:, system.supplied]
    # Once a tank has run dry and left a zone without water, it is the period that has failed, and not a fire.
    is_starved = is_empty.any(axis=1) & (pressure_m[:, loading.draws[system.supplied]] < 0).any(axis=1)
    rows = np.flatnonzero(~is_starved | is_starved.all())
    states = np.hstack([is_open, setting, is_empty])[rows]
    strain = np.hstack([pattern_strain(network.operation, time_s[rows].tolist()), -lowest_m[rows].round(3)])
    chosen = rows[worst_moments(states, strain, -pressure_m[rows].mean(axis=1), loading.most_moments)]
    return [Moment(int(time_s[step]), lowest_m[step], is_open[step], setting[step]) for step in chosen]


def pattern_strain(operation: Operation, times_s: Sequence[int]) -> np.ndarray:
    """By [moment, pattern in use]: values that rise as demands do, and as inflows and reservoirs' heads fall."""
    multipliers = np.array([operation.multipliers(time_s) for time_s in times_s])
    base, pattern = operation.demand_base_m3s, operation.demand_pattern
    giving = np.union1d(pattern[base < 0], operation.source_pattern)
    return np.hstack([multipliers[:, np.unique(pattern[base > 0])], -multipliers[:, giving]])


def worst_moments(states: np.ndarray, strain: np.ndarray, severity: np.ndarray, most: int) -> list[int]:
    """Rows that no other in the same state of pumps and valves outdoes in every column of `strain`.

    If there are more than `most`, each state's severest comes before any state's second.
    """
    state = np.unique(states, axis=0, return_inverse=True)[1].ravel()
    left = np.argsort(-severity, kind="stable")
    found: list[tuple[int, int]] = []  # each row after its place within its state
    while len(left):
        row, alike = left[0], left[state[left] == state[left[0]]]
        if (strain[alike] >= strain[row]).all(axis=1).sum() > (strain[alike] == strain[row]).all(axis=1).sum():
            left = left[1:]
            continue
        place = sum(state[other] == state[row] for _, other in found)
        found.append((place, int(row)))
        is_done = (strain[left] <= strain[row]).all(axis=1) | (place + 1 >= most)
        left = left[~(is_done & (state[left] == state[row]))]
    return [row for _, row in sorted(found, key=lambda each: each[0])[:most]]
