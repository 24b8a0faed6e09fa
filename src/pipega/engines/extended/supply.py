"""Which designs cut a junction off. To the kernels a shut link is only a large resistance, so they solve those too."""

import numpy as np

from pipega.engines.extended.kernels.reach import spread
from pipega.model.system import System


class Supply:
    """Arrays are by [run, link] or [run, junction]."""

    def __init__(self, system: System) -> None:
        self._system, network = system, system.network
        order = np.argsort(network.ends.ravel(), kind="stable")
        against, link = np.divmod(order, len(network.links))
        self._start = np.searchsorted(network.ends.ravel()[order], np.arange(len(network.nodes) + 1))
        self._link, self._other = link, network.ends[1 - against, link]
        self._passes = ~(np.array([each.one_way for each in network.links])[link] & (against == 1))
        rows, links = system.option_table.rows, system.option_table.link
        always_open = np.bincount(links, ~rows.is_open & (np.arange(len(links)) >= len(network.links))) == 0
        self._always_open = always_open & system.can_open
        self.can_fail = bool(system.outages) or bool(self.cuts_off(self._always_open[None])[0])

    def shuts_more(self, is_open: np.ndarray) -> bool:
        """Whether a link is shut that no design shuts."""
        return bool((self._always_open & ~is_open).any())

    def cuts_off(self, is_open: np.ndarray) -> np.ndarray:
        """By run: whether a junction that some design supplies is left without water."""
        inflows = np.zeros((len(is_open), self._system.network.junction_count), dtype=bool)
        if self._system.inflows:
            inflows[:, self._system.inflows] = self.joined(is_open)[:, self._system.inflows]
        return (self._system.supplied & ~self._reached(is_open, inflows, self._passes)).any(axis=1)

    def joined(self, is_open: np.ndarray) -> np.ndarray:
        """Whether open links join each junction to a source, whichever way they pass water."""
        return self._reached(is_open, False, np.ones_like(self._passes))

    def _reached(self, is_open: np.ndarray, fed: np.ndarray | bool, passes: np.ndarray) -> np.ndarray:
        junctions, reached = self._system.network.junction_count, np.ones((len(is_open), len(self._start) - 1), bool)
        reached[:, :junctions] = fed
        spread(
            self._start,
            self._link,
            self._other,
            passes,
            np.array(is_open, order="C"),
            reached,
            np.empty_like(self._start),
        )
        return reached[:, :junctions]
