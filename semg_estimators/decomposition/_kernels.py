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

FRAME = 96  # samples that are settled at a time
LOOK_AHEAD = 48  # samples after the frame that are matched with it
STRETCH = 16  # samples that hold at most one peak of a candidate
MIN_GAIN = 0.01
_SHIFT = 16  # samples that a discharge may move; similar potentials can be centred this far apart
_MAX_PASSES = 8
_MAX_ADDED = 64  # in one pass

_INTS, _FLAT, _ROWS = intp[::1], float32[::1], float32[:, ::1]
_READ = numba.types.Array(float32, 1, "C", readonly=True)


def _compiled(*arguments: Any) -> Callable[[Callable], Any]:
    def compile_(function: Callable) -> Any:
        options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
        try:
            return numba.njit([arguments], cache=True, **options)(function)
        except (RuntimeError, OSError):  # nowhere to keep the cache
            return numba.njit([arguments], **options)(function)

    return compile_


# Compiled as part of its callers, and not at all when they come from the cache.
_helper = numba.extending.register_jitable(error_model="numpy", no_cfunc_wrapper=True)


@_helper
def _add(target: Array, offset: int, values: Array, gain: np.float32) -> None:
    """Add `values` to `target` from `offset`, as far as they fall inside it."""
    into, source = target[offset if offset > 0 else 0 :], values[-offset if offset < 0 else 0 :]
    for i in range(len(into) if len(into) < len(source) else len(source)):
        into[i] += gain * source[i]


@_compiled(_FLAT, _INTS, _INTS, _ROWS, float32)
def add_shapes(target: Array, cells: Array, units: Array, shapes: Array, gain: np.float32) -> None:
    """Add each unit's row of `shapes`, times `gain`, from each of its cells."""
    for i in range(len(cells)):
        _add(target, cells[i], shapes[units[i]], gain)


@_compiled(_READ, _INTS, _INTS, _ROWS)
def gather_windows(signal: Array, cells: Array, units: Array, sums: Array) -> None:
    """Add the signal from each cell to its unit's row of `sums`, with zeros beyond the ends."""
    for i in range(len(cells)):
        _add(sums[units[i]], -cells[i], signal, np.float32(1))


@_compiled(int32[:, ::1], int32[:, ::1])
def stretch_maxima(bits: Array, maxima: Array) -> None:
    """Raise `maxima` to the highest of each `STRETCH` rows, with its place in the last bits.

    Both hold the bits of float32 numbers, which sort as the numbers do if these are positive.
    """
    for row in range(len(bits)):
        values, highest, place = bits[row], maxima[row // STRETCH], row % STRETCH
        for k in range(len(values)):
            value = np.int32(values[k] & -STRETCH | place)
            highest[k] = value if value > highest[k] else highest[k]


@_compiled(_INTS, _INTS, int32[:, :, ::1])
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


@_helper
def _best(odds: Array, extra: Array, bar: float) -> int:
    """Return where `odds` plus `extra` is highest, or -1 if it nowhere exceeds `bar` >= 0."""
    # Positive floats sort as their bits do, and a maximum of integers is vectorised.
    best, where = np.float32(bar).view(np.int32), -1
    for first in range(0, len(odds), 256):
        left, right, highest = odds[first : first + 256], extra[first:], np.int32(0)
        for i in range(len(left)):
            bits = np.float32(left[i] + right[i]).view(np.int32)
            highest = bits if bits > highest else highest
        if highest > best:
            best, where = highest, first
    while where >= 0 and np.float32(odds[where] + extra[where]).view(np.int32) != best:
        where += 1
    return where


@_helper
def _put(odds: Array, effects: Array, cell: int, gain: np.float32) -> None:
    """Take a spike out of the odds (gain -1), or put it back (1)."""
    unit = cell % len(effects)
    _add(odds, cell - unit - (effects.shape[1] - len(effects)) // 2, effects[unit], gain)


@_helper
def _best_instead(odds: Array, effects: Array, cell: int, low: int, high: int) -> int:
    """Return the best spike in place of this one, which may be itself; -1 for none."""
    n_units = len(effects)
    unit = cell % n_units
    effect, origin = effects[unit], cell - unit - (effects.shape[1] - n_units) // 2
    first, last = cell - unit - _SHIFT * n_units, cell - unit + (_SHIFT + 1) * n_units
    first, last = first if first > low else low, last if last < high else high
    own = odds[cell] + effect[cell - origin]
    stands = own > -MIN_GAIN
    best = _best(odds[first:last], effect[first - origin :], own + MIN_GAIN if stands else 0.0)
    return first + best if best >= 0 else cell if stands else -1


@_compiled(_FLAT, _ROWS, _INTS, intp, intp, intp, _INTS, _ROWS)
def match_frames(
    odds: Array,
    effects: Array,
    given: Array,
    start: int,
    stop: int,
    limit: int,
    cells: Array,
    peaks: Array,
) -> tuple[np.intp, np.intp]:
    """Settle the frames from row `start` to `stop`, looking ahead no further than `limit`.

    The spikes `given` are sorted, and taken out of the odds already. Fills `cells` with the
    settled spikes and then the pending ones, and `peaks` with the odds before, at and after each
    settled spike. Returns where the two groups end.
    """
    n_units, out, back = len(effects), np.float32(-1), np.float32(1)
    zeros = np.zeros((FRAME + LOOK_AHEAD) * n_units, np.float32)
    settled = count = taken = np.intp(0)
    for first in range(start, stop, FRAME):
        end = first + FRAME + LOOK_AHEAD
        low, high = first * n_units, (end if end < limit else limit) * n_units
        while taken < len(given) and given[taken] < high and count < len(cells):
            cells[count] = given[taken]
            count, taken = count + 1, taken + 1

        for _ in range(_MAX_PASSES):
            changed = False
            for i in range(count - 1, settled - 1, -1):
                cell = _best_instead(odds, effects, cells[i], low, high)
                if cell == cells[i]:
                    continue
                _put(odds, effects, cells[i], back)
                if cell >= 0:
                    _put(odds, effects, cell, out)
                else:
                    count -= 1
                    cell = cells[count]
                changed, cells[i] = True, cell
            for _ in range(_MAX_ADDED):
                cell = low + _best(odds[low:high], zeros, MIN_GAIN)
                if cell < low or count == len(cells):
                    break
                _put(odds, effects, cell, out)
                changed, cells[count], count = True, cell, count + 1
            if not changed:
                break

        # In order, so that the next frame does not depend on where a call ended.
        for i in range(settled + 1, count):
            while i > settled and cells[i - 1] > cells[i]:
                cells[i - 1], cells[i] = cells[i], cells[i - 1]
                i -= 1
        while settled < count and cells[settled] < low + FRAME * n_units:
            unit = cells[settled] % n_units
            centre = (effects.shape[1] - n_units) // 2 + unit
            for k in range(3):
                lag = (k - 1) * n_units
                peaks[settled, k] = odds[cells[settled] + lag] + effects[unit, centre + lag]
            settled += 1
    return settled, count
