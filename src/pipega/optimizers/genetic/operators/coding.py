"""Binary, Gray and integer codes for a choice among `count` options.

Where `count` is not a power of two, the codes are spread evenly over the options, in order: some options
get two neighbouring codes, and none gets more.
"""

import numpy as np

from pipega.numerics.jit import inlined, kernel
from pipega.numerics.rows import copy

CODINGS = ("integer", "binary", "gray")
INTEGER, BINARY, GRAY = range(3)
COUNT, WIDTH = 0, 1  # the rows of a `shape`, by gene


def gene_widths(coding: str, counts: np.ndarray) -> np.ndarray:
    """The places in each gene at which a string can be cut or mutated: its bits, or one for an integer."""
    return np.array([1 if coding == "integer" else max(1, int(count - 1).bit_length()) for count in counts])


@kernel
def encode(coding: int, choice: int, count: int, width: int) -> int:
    if coding == INTEGER:
        return choice
    code = ((choice << width) + count - 1) // count
    return code ^ (code >> 1) if coding == GRAY else code


@kernel
def decode(coding: int, code: int, count: int, width: int) -> int:
    if coding == INTEGER:
        return code
    if coding == GRAY:
        code ^= code >> 1
        code ^= code >> 2
        code ^= code >> 4
        code ^= code >> 8
    return (code * count) >> (width & 63)


@inlined
def decode_string(coding: int, string: np.ndarray, shape: np.ndarray, design: np.ndarray) -> None:
    if coding == INTEGER:
        copy(string, design)
        return
    counts, widths = shape[COUNT], shape[WIDTH]
    for gene in range(len(string)):
        design[gene] = decode(coding, string[gene], counts[gene], widths[gene])


@kernel
def encode_all(coding: int, designs: np.ndarray, shape: np.ndarray, strings: np.ndarray) -> None:
    for row in range(len(designs)):
        for gene in range(designs.shape[1]):
            strings[row, gene] = encode(coding, designs[row, gene], shape[COUNT, gene], shape[WIDTH, gene])
