"""The loops that NumPy cannot run fast, compiled by Numba.

Each is compiled for one signature when this module is first imported, and cached on disk, so no
call ever waits for the compiler. They release the interpreter's lock. Arrays of (n_times,
n_columns) come flat, and a *cell* is an index into them: row * n_columns + column.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba import float32, int32, intp

from .._base import Array

INTS, FLAT, ROWS, TABLES = intp[::1], float32[::1], float32[:, ::1], float32[:, :, ::1]
_READ = numba.types.Array(float32, 1, "C", readonly=True)


def compiled(*arguments: Any, in_any_order: bool = False) -> Callable[[Callable], Any]:
    """Compile for these types. Sums are vectorised only if they may be taken `in_any_order`."""

    def compile_(function: Callable) -> Any:
        options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
        options["fastmath"] = {"contract", "reassoc"} if in_any_order else False
        try:
            return numba.njit([arguments], cache=True, **options)(function)
        except (RuntimeError, OSError):  # nowhere to keep the cache
            return numba.njit([arguments], **options)(function)

    return compile_


# Compiled as part of its callers, and not at all when they come from the cache.
inlined = numba.extending.register_jitable(error_model="numpy", no_cfunc_wrapper=True)


@inlined
def add_clipped(target: Array, offset: int, values: Array, gain: np.float32) -> None:
    """Add `values` to `target` from `offset`, as far as they fall inside it."""
    into, source = target[offset if offset > 0 else 0 :], values[-offset if offset < 0 else 0 :]
    for i in range(len(into) if len(into) < len(source) else len(source)):
        into[i] += gain * source[i]


@compiled(FLAT, INTS, INTS, ROWS, float32)
def add_shapes(target: Array, cells: Array, units: Array, shapes: Array, gain: np.float32) -> None:
    """Add each unit's row of `shapes`, times `gain`, from each of its cells."""
    for i in range(len(cells)):
        add_clipped(target, cells[i], shapes[units[i]], gain)


@compiled(_READ, INTS, INTS, ROWS)
def gather_windows(signal: Array, cells: Array, units: Array, sums: Array) -> None:
    """Add the signal from each cell to its unit's row of `sums`, with zeros beyond the ends."""
    for i in range(len(cells)):
        add_clipped(sums[units[i]], -cells[i], signal, np.float32(1))


@compiled(INTS, INTS, int32[:, :, ::1])
def count_lags(times: Array, units: Array, counts: Array) -> None:
    """Count the pairs of spikes, sorted by time, as [unit, other unit, reach + lag]."""
    reach = counts.shape[2] // 2
    for one in range(len(times)):
        counts[units[one], units[one], reach] += 1
        for other in range(one + 1, len(times)):
            lag = times[other] - times[one]
            if lag > reach:
                break
            counts[units[one], units[other], reach + lag] += 1
            counts[units[other], units[one], reach - lag] += 1
