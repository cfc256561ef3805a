"""Tables of float32 values kept as their upper 16 bits, the format known as bfloat16.

Each live frame reads tables that would not stay in the processor's cache at full width. Rounding
moves an entry by under 0.4 %, far less than timing a potential to a whole sample does.
"""

import numpy as np
from numba import uint16

from ..._base import Array
from .._kernels import TABLES, compiled, inlined

HALVES = uint16[:, :, ::1]


def halved(values: Array) -> Array:
    """Round float32 values to their upper halves."""
    bits = values.view(np.uint32) + np.uint32(2**15)
    bits >>= 16
    return bits.astype(np.uint16)


def widened(halves: Array) -> Array:
    """Return `halved` values as float32."""
    return (halves.astype(np.uint32) << 16).view(np.float32)


@inlined
def value_of(half: np.uint16) -> np.float32:
    """Return one `halved` value as float32, in compiled code."""
    return np.uint32(np.uint32(half) << 16).view(np.float32)


@compiled(TABLES, HALVES, in_any_order=True)
def multiply_pairs(pairs: Array, halves: Array) -> Array:
    """Return ``pairs[i] @ widened(halves[i]).T`` for matrices of two rows, one below the other."""
    products = np.empty((2 * len(pairs), halves.shape[1]), np.float32)
    for i in range(len(pairs)):
        for j in range(halves.shape[1]):
            first = second = np.float32(0)
            for k in range(halves.shape[2]):
                value = value_of(halves[i, j, k])
                first += pairs[i, 0, k] * value
                second += pairs[i, 1, k] * value
            products[2 * i, j], products[2 * i + 1, j] = first, second
    return products
