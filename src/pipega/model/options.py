"""The attributes of links that a design can set."""

from typing import NamedTuple

import numpy as np

PLACEHOLDER_DIAMETER_M = 1e-4  # files write 0.0001 mm or inches for a pipe that is not there yet


class Pipes(NamedTuple):
    """The attributes of links: by link, by [design, link], or for one link by choice."""

    diameter_m: np.ndarray  # the bore
    roughness: np.ndarray
    is_open: np.ndarray  # it can carry water
    is_built: np.ndarray  # it is in the ground, and so can leak
    is_new: np.ndarray
    rating_m: np.ndarray  # the most pressure that it may bear

    def at(self, index: object) -> "Pipes":
        return Pipes(*(values[index] for values in self))  # type: ignore[call-overload]
