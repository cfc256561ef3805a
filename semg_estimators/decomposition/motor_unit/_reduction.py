"""From a recording to the working signal: about 2 kHz, below 500 Hz, in principal components."""

import math
from fractions import Fraction
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.signal import firwin, resample_poly

from ..._base import Array
from .._arrays import padded, windows
from .._threads import parallel_map, pieces

PAD = 160  # zeros at each end of the working signal, so that no window leaves it
REACH = 12  # of the resampling filter, in working samples
RATE_HZ = 2048.0  # the working rate: twice what 500 Hz need, so that a sample times a discharge
_RATE_TOLERANCE, _MAX_UP = 0.12, 4  # a simple ratio that comes this near to it is good enough
_EMPHASIS = (-0.35, 1, -0.35)  # damps the slow waves, which are strong and alike in all units
_EXCERPT, _FADE = 4096, 32  # working samples: 2 s, and 16 ms at each end of it

# Statistics: artefacts
_PEAK_BLOCK = 512  # 0.25 s, in which each active unit fires
_RECURRING_ONE_IN, _MIN_RECURRING = 20, 4  # blocks that a peak must reach to be a unit's
_ARTEFACT_POWER = 16  # times that of such a peak: four times its size
_BLANK, _BLANK_FADE = 193, 65  # working samples around an artefact: 94 ms, with soft edges
# Statistics: components
_MIN_COMPONENTS = 8
_SMALL_GRID = 32  # channels, of which all are kept if no noise floor shows
_HIDDEN_FLOOR = 0.1  # their weak components then hold units, and the noise lies this far below
_NO_SIGNAL = 1e-8  # of the largest power: dead, duplicated and re-referenced channels leave this
_FLAT, _ABOVE_FLOOR = 1.1, 1.15  # margins on the spread that white noise gives its eigenvalues

# Speed
_GROUP = 36  # outputs in one product with the resampling matrix


class Reduction(NamedTuple):
    """The linear map to the working signal, whose sample n lies at n * down / up."""

    mean: Array  # (n_channels,)
    basis: Array  # (n_channels, n_components), scaled so that the noise floor is 1
    up: int
    down: int

    def length(self, n_times: int) -> int:
        """Return the working samples that `n_times` samples give."""
        return -(-n_times * self.up // self.down)

    def to_input(self, times: Array) -> Array:
        """Convert working times, whole or not, to sample indices."""
        return np.floor(times * self.down / self.up + 0.5).astype(np.intp)

    def sample_at(self, time: float) -> int:
        """Convert one working time as `to_input` does, without the cost of an array."""
        return math.floor(time * self.down / self.up + 0.5)

    def interpolate(self, working: Array, n_times: int) -> Array:
        """Bring columns at the working rate back to the rate of the recording."""
        if self.up == self.down or working.size == 0:
            return padded(working, 0, n_times)
        return resample_poly(working, self.down, self.up, axis=0)[:n_times]

    def apply(self, X: Array, start: int, stop: int, origin: int = 0) -> Array:
        """Return working samples `start` to `stop`, where X[0] is sample `origin`."""
        return self.resample(X, start, stop, origin) @ self.basis.astype(np.float32)

    def resample(self, X: Array, start: int, stop: int, origin: int = 0) -> Array:
        """Return the same in the recording's channels."""
        matrix, before = resampling_matrix(self.up, self.down, _GROUP)
        hop, n_in = _GROUP * self.down // self.up, matrix.shape[1]
        first, last = start // _GROUP, -(-stop // _GROUP)
        begin = first * hop - before - origin
        end = begin + (last - first - 1) * hop + n_in
        centred = self.centred(X[max(begin, 0) : max(end, 0)])
        centred = padded(centred, min(begin, 0), min(begin, 0) + end - begin)
        working = (matrix @ windows(centred, n_in)[::hop]).reshape(-1, X.shape[1])
        return working[start - first * _GROUP : stop - first * _GROUP]

    def centred(self, X: Array) -> Array:
        """Return X less the mean, which is taken off before the rounding to float32."""
        return np.subtract(X, self.mean, out=np.empty(X.shape, np.float32))


def reduce_signal(X: Array, fs: float, max_duration_s: float) -> tuple[Reduction, Array]:
    """Fit the reduction, and return it with the float32 working signal, `PAD` zeros at each end.

    Of a longer signal, evenly spread excerpts of two seconds are joined. Artefacts are faded out.
    """
    up, down = _resampling_ratio(fs)
    mean = X.mean(axis=0, dtype=np.float64)
    scale = float(np.ptp(X)) or 1.0  # so that no square leaves the range of float32
    channels = Reduction(mean, np.eye(X.shape[1]), up, down)
    n_times = channels.length(len(X))
    n_kept = min(n_times, round(max_duration_s * fs * up / down))
    parts, skips = _excerpts(n_times, n_kept)
    signal = np.zeros((n_kept + 2 * PAD, X.shape[1]), dtype=np.float32)

    def fill(index: int) -> None:
        part, skip = parts[index], skips[index]
        excerpt = channels.resample(X, part.start + skip, part.stop + skip) / scale
        if n_kept < n_times:
            fade_ends(excerpt)
        signal[PAD + part.start : PAD + part.stop] = excerpt

    def products(part: slice) -> Array:
        excerpt = signal[part][::2].astype(np.float64)
        return 2 * (excerpt.T @ excerpt)

    parallel_map(fill, range(len(parts)))
    _blank_artefacts(signal)
    covariance = np.sum(parallel_map(products, pieces(len(signal), _EXCERPT)), axis=0) / n_kept
    basis = _principal_components(covariance, max(1, n_kept // 2))
    return Reduction(mean, basis / scale, up, down), signal @ basis.astype(np.float32)


def fade_ends(excerpt: Array) -> None:
    """Fade an excerpt in and out, in place, so that joining it to another leaves no step."""
    fade = np.sin(np.linspace(0, np.pi / 2, _FADE))[: len(excerpt), None] ** 2
    excerpt[: len(fade)] *= fade
    excerpt[-len(fade) :] *= fade[::-1]


def recording_samples(reduction: Reduction, n_times: int, signal: Array, rows: Array) -> Array:
    """Return the samples of a recording that these rows of its working signal came from."""
    parts, skips = _excerpts(reduction.length(n_times), len(signal) - 2 * PAD)
    times = np.clip(rows - PAD, 0, parts[-1].stop - 1)
    times = times + skips[np.searchsorted([part.stop for part in parts], times, side="right")]
    return np.minimum(reduction.to_input(times), n_times - 1)


def _excerpts(n_times: int, n_kept: int) -> tuple[list[slice], Array]:
    """Return the parts of the working signal, and the samples left out before each."""
    parts = pieces(n_kept, _EXCERPT)
    return parts, np.linspace(0, n_times - n_kept, len(parts)).astype(int)


def _blank_artefacts(signal: Array) -> None:
    """Fade out rare transients, four times as large as the peaks that recur, in place."""
    power = np.einsum("tc,tc->t", signal, signal)
    peaks = np.sort(np.maximum.reduceat(power, np.arange(0, len(power), _PEAK_BLOCK)))
    n_recurring = max(_MIN_RECURRING, len(peaks) // _RECURRING_ONE_IN)
    limit = _ARTEFACT_POWER * peaks[max(0, len(peaks) - n_recurring)]
    if 0 < limit < peaks[-1]:
        near = maximum_filter1d(power > limit, _BLANK).astype(np.float32)
        fade = np.hanning(_BLANK_FADE) / (_BLANK_FADE // 2)
        signal *= 1 - np.convolve(near, fade, "same")[:, None]


def _principal_components(covariance: Array, n_independent: int) -> Array:
    """Keep the components above the noise, if its floor shows as a flat run of eigenvalues."""
    powers, vectors = np.linalg.eigh(covariance)
    powers, vectors = powers[::-1], vectors[:, ::-1]
    rank = int(np.sum(powers > _NO_SIGNAL * powers[0]))
    if rank == 0:
        return vectors[:, :1]
    floor = powers[rank * 3 // 4]
    spread = (1 + np.sqrt(rank / n_independent)) ** 2  # Marchenko and Pastur's upper edge
    # Without a floor, the last quarter of a large grid still costs much and tells little.
    n_kept = min(rank, max(_SMALL_GRID, rank * 3 // 4))
    has_floor = powers[rank * 5 // 8] < _FLAT * spread**2 * powers[rank * 7 // 8]
    if rank > _MIN_COMPONENTS and has_floor:
        n_kept = max(_MIN_COMPONENTS, int(np.sum(powers > _ABOVE_FLOOR * spread * floor)))
    elif not has_floor and rank * 3 // 4 < _SMALL_GRID:
        floor *= _HIDDEN_FLOOR
    vectors = vectors[:, :n_kept]
    signs = np.sign(vectors[np.abs(vectors).argmax(axis=0), np.arange(n_kept)])
    return vectors * signs / np.sqrt(floor)


def _resampling_ratio(fs: float) -> tuple[int, int]:
    """Return the simplest ratio that brings the rate near the working rate."""
    for up in range(1, _MAX_UP + 1):
        down = max(1, round(fs * up / RATE_HZ))
        if abs(fs * up / down / RATE_HZ - 1) < _RATE_TOLERANCE:
            break
    return Fraction(up, down).as_integer_ratio()


@cache
def resampling_matrix(up: int, down: int, n_out: int) -> tuple[Array, int]:
    """Return the filter as (outputs, inputs), and the inputs before the first output.

    It serves each run of `n_out` outputs if that is a multiple of `up`, as those of 12 always are.
    """
    half = REACH * down
    cutoff = min(0.5 / down, 0.9 / up)  # half the working band, or nearly all of the recording's
    taps = up * firwin(2 * (half - 2 * down) + 1, cutoff)
    emphasis = np.zeros(4 * down + 1)
    emphasis[:: 2 * down] = _EMPHASIS
    taps = np.convolve(taps, emphasis)
    before = half // up
    inputs = np.arange(-before, ((n_out - 1) * down + half) // up + 1)
    lags = np.arange(n_out)[:, None] * down - inputs * up
    matrix = np.where(np.abs(lags) <= half, taps[np.clip(lags + half, 0, 2 * half)], 0)
    return matrix.astype(np.float32), before
