"""Branch and bound on the options of one node, with every bound checked."""

import time
from collections.abc import Iterator

import numpy as np

from pipega.bounds.incumbent import Incumbent
from pipega.bounds.programme import Estimate, Programme

_WHOLE = 1e-6  # shares this near to 0 or 1 are taken for a design

Subproblem = tuple[float, np.ndarray]  # a bound, and the options allowed


class Dive:
    """Depth first, so that each programme starts from the last. `open` always covers what is not ruled out."""

    def __init__(self, programme: Programme, best: Incumbent, root: Estimate, bound: float) -> None:
        self._programme, self.sizing, self._best, self._root = programme, programme.sizing, best, root
        self.open: list[Subproblem] = [(bound, root.if_taken < best.cutoff)]
        self.programmes = 0

    def admitted(self, until: float, most_programmes: int) -> Iterator[np.ndarray]:
        """Choices that the programme cannot rule out, as an option for each decision. The caller must offer each."""
        programme, sizing, best = self._programme, self.sizing, self._best
        while self.open and self.programmes < most_programmes and (not self.programmes or time.monotonic() < until):
            bound, allowed = self.open.pop()
            if bound >= best.cutoff:
                continue
            estimate = programme.estimate(allowed, until - time.monotonic()) if self.programmes else self._root
            self.programmes += 1
            bound, allowed = max(bound, estimate.bound), estimate.if_taken < best.cutoff
            if bound >= best.cutoff:
                continue
            if allowed.sum() == len(sizing.first):
                yield np.flatnonzero(allowed)
                continue
            share = np.zeros(len(allowed)) if estimate.share is None else np.where(allowed, estimate.share, 0.0)
            decision, parts = self._split(allowed, share)
            others = allowed & (sizing.owner != decision)
            self.open += [(max(bound, estimate.if_taken[part].min()), others | part) for part in parts]
            taken = np.flatnonzero(share > 1 - _WHOLE)
            if np.array_equal(sizing.owner[taken], np.arange(len(sizing.first))):
                yield taken

    def _split(self, allowed: np.ndarray, share: np.ndarray) -> tuple[int, list[np.ndarray]]:
        """The decision whose shares leave the most cost in doubt, and its options in two parts, neither empty."""
        sizing, first = self.sizing, self.sizing.first
        mean = np.add.reduceat(share * sizing.cost, first)[sizing.owner]
        spread = np.add.reduceat(share * np.abs(sizing.cost - mean), first) + 1e-200  # so that equal prices count
        doubt = np.add.reduceat(share * (1 - share), first) * spread
        decision = int(np.where(np.add.reduceat(allowed, first) > 1, np.fmax(doubt, 0), -1).argmax())
        own = allowed & (sizing.owner == decision)
        options = np.flatnonzero(own)
        middle = np.nan_to_num((share[options] * np.arange(len(options))).sum())
        smaller = own & (np.arange(len(own)) <= options[int(np.clip(middle + _WHOLE, 0, len(options) - 2))])
        return decision, [smaller, own & ~smaller]
