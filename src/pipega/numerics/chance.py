"""Random numbers for kernels: SplitMix64 (Steele, Lea and Flood 2014).

Handing a numpy Generator to numba costs as much as evaluating a whole generation.
"""

import math

import numpy as np

from pipega.numerics.jit import inlined, kernel

Stream = np.ndarray  # one uint64 of state


def stream_from(generator: np.random.Generator) -> Stream:
    return generator.integers(0, 2**64, size=1, dtype=np.uint64)


@kernel
def bits(stream: Stream) -> np.uint64:
    stream[0] += np.uint64(0x9E3779B97F4A7C15)
    mixed = stream[0]
    mixed = (mixed ^ (mixed >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return mixed ^ (mixed >> np.uint64(31))


@inlined
def uniform(stream: Stream) -> float:
    """In [0, 1)."""
    return float(np.int64(bits(stream) >> np.uint64(11))) * 2.0**-53


@inlined
def below(stream: Stream, count: int) -> int:
    return int(uniform(stream) * count)


@inlined
def two_below(stream: Stream, count: int) -> tuple[int, int]:
    """Two different numbers."""
    first, second = below(stream, count), below(stream, count - 1)
    return first, second + (second >= first)


def miss_scale(probability: float) -> float:
    """What `misses` needs to know of a probability."""
    return math.inf if probability <= 0 else 0.0 if probability >= 1 else -1 / math.log1p(-probability)


@kernel
def misses(stream: Stream, scale: float) -> int:
    """How many trials fail before one succeeds: a draw for each hit, in place of one for each trial."""
    return int(min(-math.log(uniform(stream) + 2.0**-54) * scale, 2.0**60))
