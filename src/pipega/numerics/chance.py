"""Random numbers for kernels: SplitMix64 (Steele, Lea and Flood 2014).

Its state is one integer, which is far cheaper to pass to a kernel than a numpy Generator.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pipega.numerics.jit import inlined, kernel

Stream = np.ndarray  # one uint64 of state
_STEP = np.uint64(0x9E3779B97F4A7C15)
_SHARE_BITS = 12
_SHARES = 1 << _SHARE_BITS


def stream_from(generator: np.random.Generator) -> Stream:
    return generator.integers(0, 2**64, size=1, dtype=np.uint64)


@kernel
def bits(stream: Stream) -> np.uint64:
    stream[0] += _STEP
    mixed = stream[0]
    mixed = (mixed ^ (mixed >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return mixed ^ (mixed >> np.uint64(31))


@inlined
def uniform(stream: Stream) -> float:
    """In [0, 1)."""
    return float(np.int64(bits(stream) >> np.uint64(11))) * 2.0**-53


@inlined
def uniform_if(stream: Stream, wanted: bool) -> float:
    """A draw that is put back unless it is wanted, which is quicker than a branch that cannot be predicted."""
    before, draw = stream[0], uniform(stream)
    stream[0] = before + _STEP * np.uint64(wanted)
    return draw


@inlined
def below(stream: Stream, count: int) -> int:
    return int(uniform(stream) * count)


@inlined
def two_below(stream: Stream, count: int) -> tuple[int, int]:
    """Two different numbers."""
    first, second = below(stream, count), below(stream, count - 1)
    return first, second + (second >= first)


class Trials(NamedTuple):
    """What `misses` needs to know of a probability."""

    scale: float
    by_share: np.ndarray  # the answer for each equal share of the draws, or -1 where it varies within the share


@lru_cache(maxsize=1)
def trials(probability: float) -> Trials:
    scale = math.inf if probability <= 0 else 0.0 if probability >= 1 else -1 / math.log1p(-probability)
    ends = np.minimum(-np.log(np.linspace(2.0**-60, 1 - 2.0**-53, _SHARES + 1)) * scale, _SHARES)
    most, least = (ends[:-1] + 1e-6).astype(np.int16), (ends[1:] - 1e-6).astype(np.int16)
    return Trials(scale, np.where((most == least) & (most < _SHARES), most, np.int16(-1)))


@kernel
def misses(stream: Stream, chance: Trials) -> int:
    """How many trials fail before one succeeds: a draw for each hit, in place of one for each trial."""
    draw = bits(stream) >> np.uint64(11)
    known = int(chance.by_share[draw >> np.uint64(53 - _SHARE_BITS)])
    if known >= 0:
        return known
    return int(min(-math.log(float(np.int64(draw)) * 2.0**-53 + 2.0**-54) * chance.scale, 2.0**60))
