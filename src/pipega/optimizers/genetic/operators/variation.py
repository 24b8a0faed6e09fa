"""Crossover and mutation on strings of genes.

A *place* is a bit of a binary string, or a whole gene of an integer one. `places` holds (gene, bit) for
each, most significant bit first.
"""

import numpy as np

from pipega.numerics.chance import Stream, below, bits, two_below, uniform
from pipega.numerics.jit import inlined, kernel
from pipega.optimizers.genetic.operators.coding import INTEGER, decode, encode

CROSSOVERS = ("one_point", "two_point", "uniform")
ONE_POINT, TWO_POINT, UNIFORM, BY_GENE = range(4)
MUTATIONS = ("bit", "uniform", "step")
BIT, RESET, STEP = range(3)


@inlined
def _exchange(first: np.ndarray, second: np.ndarray, gene: int, mask: int) -> None:
    differing = (first[gene] ^ second[gene]) & mask
    first[gene] ^= differing
    second[gene] ^= differing


@inlined
def _exchange_tails(first: np.ndarray, second: np.ndarray, coding: int, cut: np.ndarray) -> None:
    _exchange(first, second, cut[0], -1 if coding == INTEGER else (2 << cut[1]) - 1)
    for gene in range(np.uint64(cut[0] + 1), np.uint64(len(first))):
        first[gene], second[gene] = second[gene], first[gene]


@kernel
def cross(stream: Stream, kind: int, coding: int, places: np.ndarray, first: np.ndarray, second: np.ndarray) -> None:
    """Turn two parents into their two children, in place."""
    gaps = len(places) - 1
    if kind == UNIFORM and coding == INTEGER:
        for start in range(0, len(first), 64):
            coins = np.int64(bits(stream))
            for offset in range(min(64, len(first) - start)):
                _exchange(first, second, np.uint64(start + offset), -((coins >> offset) & 1))
    elif kind == UNIFORM:
        for gene in range(len(first)):
            _exchange(first, second, gene, np.int64(bits(stream)))
    elif kind == TWO_POINT and gaps > 1:
        for gap in two_below(stream, gaps):
            _exchange_tails(first, second, coding, places[gap + 1])
    elif gaps > 0:
        _exchange_tails(first, second, coding, places[below(stream, gaps) + 1])


@kernel
def cross_by_gene(stream: Stream, chance: float, first: np.ndarray, second: np.ndarray) -> None:
    """Uniform crossover in which each gene is exchanged with this chance. At 1, the parents just change places."""
    for gene in range(len(first)):
        _exchange(first, second, gene, -np.int64(uniform(stream) < chance))


@kernel
def step(stream: Stream, coding: int, code: int, count: int, width: int, downward: float, turn_back: bool) -> int:
    """The next option down or up. A step off either end of the list leaves the gene as it is, or turns back."""
    choice = decode(coding, code, count, width) + (-1 if uniform(stream) < downward else 1)
    if turn_back:
        choice = 1 if choice < 0 else count - 2 if choice == count else choice
    return encode(coding, choice, count, width) if 0 <= choice < count else code


@inlined
def mutate(stream: Stream, kind: int, coding: int, code: int, bit: int, count: int, width: int, turn_back: bool) -> int:
    if kind == BIT:
        return code ^ (1 << bit)
    if kind == RESET:
        return encode(coding, below(stream, count), count, width)
    return step(stream, coding, code, count, width, 0.5, turn_back)
