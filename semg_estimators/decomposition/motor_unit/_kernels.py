"""The compiled loops of the search and of matching; see `decomposition._kernels`.

Positive floats sort as their bits do, and a maximum of integers is
vectorised where one of floats is not. Times are in working samples.
"""

import numpy as np
from numba import int32, intp

from ..._base import Array
from .._kernels import FLAT, INTS, ROWS, compiled, inlined
from ._halves import HALVES, value_of

# Statistics
MIN_GAIN = 0.01  # in log-odds: a smaller gain may be rounding, and could be undone for ever
REFRACTORY = 16  # 8 ms: two discharges of a unit within them count as one
_SHIFT = 16  # that a discharge may move; similar potentials can be centred this far apart
_MAX_FRACTION = 0.49  # of a sample, so that an exact time rounds to the matched one
_STRETCH = 16  # 8 ms hold at most one discharge of a candidate; a power of two

# Speed and latency
FRAME = 96  # 47 ms are settled at a time
LOOK_AHEAD = 48  # matched with the frame, since potentials that lie there overlap it
_MAX_PASSES = 8  # over a frame; two or three settle nearly all
_MAX_ADDED = 64  # discharges in one pass
_RUN = 256  # cells whose maximum is taken at once


class PeakTable:
    """Collects the highest sample of each stretch of several sources."""

    def __init__(self, n_times: int, n_sources: int) -> None:
        self._maxima = np.zeros((n_times // _STRETCH, n_sources), dtype=np.int32)

    def add(self, sources: Array, start: int) -> None:
        """Take float32 rows from `start` on, which is a whole number of stretches."""
        _stretch_maxima(sources.view(np.int32), self._maxima[start // _STRETCH :])

    def highest(self, count: int) -> tuple[Array, Array]:
        """Return the times and heights of the peaks, highest first, (n_sources, count).

        Of two neighbouring stretches only the higher holds a peak.
        """
        maxima = self._maxima
        rising = maxima[1:] > maxima[:-1]
        maxima[:-1] *= ~rising
        maxima[1:] *= rising
        # With its stretch in the low half of a number, a peak needs sorting but no indirection.
        peaks = maxima.T.astype(np.int64, order="C") << 32
        peaks |= np.arange(len(maxima))
        peaks.partition(max(len(maxima) - count, 0))
        bits, stretches = np.divmod(np.sort(peaks[:, -count:])[:, ::-1], 2**32)
        return _STRETCH * stretches + bits % _STRETCH, bits.astype(np.int32).view(np.float32)


@compiled(int32[:, ::1], int32[:, ::1])
def _stretch_maxima(bits: Array, maxima: Array) -> None:
    """Raise `maxima` to the highest of each `_STRETCH` rows, with its place in the last bits."""
    for row in range(len(bits)):
        values, highest, place = bits[row], maxima[row // _STRETCH], row % _STRETCH
        for k in range(len(values)):
            value = np.int32(values[k] & -_STRETCH | place)
            highest[k] = value if value > highest[k] else highest[k]


@inlined
def _bits(odds: Array, extra: Array | None, cell: int) -> np.int32:
    value = odds[cell] if extra is None else odds[cell] + value_of(extra[cell])
    return np.float32(value).view(np.int32)


@inlined
def _best(odds: Array, extra: Array | None, bar: float) -> int:
    """Return where `odds` plus any `extra` is highest, or -1 if it nowhere exceeds `bar` >= 0."""
    best, where = np.float32(bar).view(np.int32), -1
    for first in range(0, len(odds), _RUN):
        highest = np.int32(0)
        for cell in range(np.uintp(first), np.uintp(min(first + _RUN, len(odds)))):
            bits = _bits(odds, extra, cell)
            highest = bits if bits > highest else highest
        if highest > best:
            best, where = highest, first
    while where >= 0 and _bits(odds, extra, where) != best:
        where += 1
    return where


@inlined
def _put(odds: Array, effects: Array, cell: int, gain: np.float32) -> None:
    """Take a spike out of the odds (gain -1), or put it back (1)."""
    unit = cell % len(effects)
    offset = cell - unit - (effects.shape[1] - len(effects)) // 2
    into, effect = odds[max(offset, 0) :], effects[unit, max(-offset, 0) :]
    for i in range(min(len(into), len(effect))):
        into[i] += gain * value_of(effect[i])


@inlined
def _best_instead(odds: Array, effects: Array, cell: int, low: int, high: int) -> int:
    """Return the best spike in place of this one, which may be itself; -1 for none."""
    n_units = len(effects)
    unit = cell % n_units
    row, effect = cell - unit, effects[unit]
    origin = row - (len(effect) - n_units) // 2
    first = max(row - _SHIFT * n_units, low)
    last = min(row + (_SHIFT + 1) * n_units, high)
    own = odds[cell] + value_of(effect[cell - origin])
    stands = own > -MIN_GAIN
    best = _best(odds[first:last], effect[first - origin :], own + MIN_GAIN if stands else 0.0)
    return first + best if best >= 0 else cell if stands else -1


@inlined
def _pulse(odds: Array, effects: Array, cell: int) -> tuple[float, float]:
    """Return a spike's time to a fraction of a sample, and its odds with only the others out."""
    n_units = len(effects)
    unit = cell % n_units
    effect, middle = effects[unit], (effects.shape[1] - n_units) // 2 + unit
    left = odds[cell - n_units] + value_of(effect[middle - n_units])
    centre = odds[cell] + value_of(effect[middle])
    right = odds[cell + n_units] + value_of(effect[middle + n_units])
    # The top of the parabola through the three.
    fraction = (right - left) / (2 * max(2 * centre - left - right, MIN_GAIN))
    return cell // n_units + max(-_MAX_FRACTION, min(fraction, _MAX_FRACTION)), centre


@compiled(ROWS, HALVES, FLAT, INTS, INTS, intp, intp, intp)
def match_frames(
    table: Array,
    tables: Array,
    costs: Array,
    times: Array,
    units: Array,
    start: int,
    stop: int,
    limit: int,
) -> tuple[Array, Array, Array, Array]:
    """Settle the frames from row `start` to `stop`, looking ahead no further than `limit`.

    `table` holds the odds, and `tables` each unit's effect on them. The given spikes are in order
    of time, and taken out already. Returns the times and units of the settled spikes and then the
    pending ones, and the exact time and the score of each settled one.
    """
    n_units, out, back = len(costs), np.float32(-1), np.float32(1)
    odds, effects = table.reshape(-1), tables.reshape(n_units, -1)
    room = len(times) + n_units * ((stop - start + LOOK_AHEAD) // REFRACTORY + 1)
    cells, exact_times, scores = np.empty(room, np.intp), np.empty(room), np.empty(room)
    settled = count = taken = np.intp(0)
    for first in range(start, stop, FRAME):
        low, high = first * n_units, min(first + FRAME + LOOK_AHEAD, limit) * n_units
        while taken < len(times) and times[taken] * n_units < high and count < room:
            cells[count] = times[taken] * n_units + units[taken]
            count, taken = count + 1, taken + 1

        for _ in range(_MAX_PASSES):
            changed = False
            # Move, relabel or remove each spike, and then add the likeliest new ones.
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
                cells[i] = cell
                changed = True
            for _ in range(_MAX_ADDED):
                cell = low + _best(odds[low:high], None, MIN_GAIN)
                if cell < low or count == room:
                    break
                _put(odds, effects, cell, out)
                cells[count] = cell
                count += 1
                changed = True
            if not changed:
                break

        # In order, so that the next frame does not depend on where a call ended.
        for i in range(settled + 1, count):
            while i > settled and cells[i - 1] > cells[i]:
                cells[i - 1], cells[i] = cells[i], cells[i - 1]
                i -= 1
        while settled < count and cells[settled] < low + FRAME * n_units:
            exact_times[settled], height = _pulse(odds, effects, cells[settled])
            scores[settled] = height + costs[cells[settled] % n_units]
            settled += 1

    times, units = np.empty(count, np.intp), np.empty(count, np.intp)
    for i in range(count):
        times[i], units[i] = divmod(cells[i], n_units)
    return times, units, exact_times[:settled], scores[:settled]


@compiled(ROWS, INTS, INTS, ROWS)
def add_pulses(columns: Array, times: Array, units: Array, pulses: Array) -> None:
    """Add each unit's row of `pulses` to its column, centred on each of its times."""
    for i in range(len(times)):
        first = times[i] - pulses.shape[1] // 2
        for row in range(max(first, 0), min(first + pulses.shape[1], len(columns))):
            columns[row, units[i]] += pulses[units[i], row - first]
