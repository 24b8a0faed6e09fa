"""Head loss in every option of every conduit, at any flows, by the solver's own law."""

import numpy as np

from pipega.engines.native.conduits import Conduit
from pipega.engines.native.kernels.friction import losses
from pipega.engines.native.kernels.lanes import WIDTH
from pipega.engines.native.kernels.layout import Law, Pipes
from pipega.numerics.records import Record


class LossTable:
    """Entries run conduit by conduit, and option by option within each."""

    def __init__(self, law: Law, conduits: list[Conduit], copies: int = 1) -> None:
        self._law = Record(law)
        self.columns = {
            name: np.tile(np.concatenate([conduit.tables[name] for conduit in conduits]), copies)
            for name in conduits[0].tables
        }
        self._pipes: Record | None = None

    def loss_m(self, flow_m3s: np.ndarray) -> np.ndarray:
        self._pipes = self._pipes or Record(Pipes(*(_in_rows(self.columns[name]) for name in Pipes._fields)))
        rows = _in_rows(flow_m3s)
        losses(self._law, self._pipes, rows)
        return rows.ravel()[: len(flow_m3s)]

    def flow_for(self, loss_m: np.ndarray) -> np.ndarray:
        """A flow at or just above that which loses this much head, by bisection on its logarithm."""
        low, high = np.full(len(loss_m), 1e-15), np.full(len(loss_m), 1e6)
        for _ in range(40):
            middle = np.sqrt(low * high)
            enough = self.loss_m(middle) >= loss_m
            low, high = np.where(enough, low, middle), np.where(enough, middle, high)
        return high


def _in_rows(values: np.ndarray) -> np.ndarray:
    return np.concatenate([values, np.ones(-len(values) % WIDTH)]).reshape(-1, WIDTH)
