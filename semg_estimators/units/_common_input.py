"""Cumulative spike trains, and their coherence as a measure of common input."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import fft
from scipy.signal.windows import hann

from .._base import Array
from .._validation import check_count, check_positive
from ._force import check_span
from ._motor_units import MotorUnits, check_units

BANDS_HZ = {"delta": (1.0, 5.0), "alpha": (5.0, 15.0), "beta": (15.0, 35.0)}
_SIGNIFICANCE = 0.05
_MIN_SEGMENTS = 5  # with fewer, the level lies above 0.6
_MAX_SILENCE_S = 1.0  # a unit with a longer one does not fire throughout
_NO_INPUT_HZ = (100.0, 250.0)  # neurons pass on no input this fast, but shared discharges show


@dataclass(frozen=True)
class Coherence:
    """The coherence between the cumulative spike trains of two groups of units.

    Attributes
    ----------
    frequencies_hz, coherence : arrays of shape (n_frequencies,)
        The magnitude-squared coherence, from 0 to 1.
    level : float
        The significance level, which independent units exceed at 5 % of the frequencies at most.
    n_segments : int
    group_size : int
        Coherence grows with it, so compare only results of one size.
    units : list of int
        The ids of the units used.
    why_empty : str
        Why the arrays are empty, if they are.
    """

    frequencies_hz: Array = field(default_factory=lambda: np.zeros(0))
    coherence: Array = field(default_factory=lambda: np.zeros(0))
    level: float = np.nan
    n_segments: int = 0
    group_size: int = 0
    units: list[int] = field(default_factory=list)
    why_empty: str = ""

    def mean(self, low_hz: float, high_hz: float) -> float:
        """Return the mean coherence from `low_hz` up to, and without, `high_hz`."""
        band = self.coherence[(self.frequencies_hz >= low_hz) & (self.frequencies_hz < high_hz)]
        return float(band.mean()) if band.size else np.nan


def cumulative_spike_train(units: MotorUnits, ids: Sequence[int] | None = None) -> Array:
    """Return how many of the units, or of those with these ids, discharge at each sample."""
    check_units(units)
    trains = [units.train(unit) for unit in (units.ids if ids is None else ids)]
    return np.bincount(np.concatenate([np.zeros(0, np.intp), *trains]), minlength=units.n_times)


def coherence(
    units: MotorUnits,
    *,
    span_s: tuple[float, float] | None = None,
    group_size: int | None = None,
    groups: tuple[Sequence[int], Sequence[int]] | None = None,
    segment_s: float = 1.0,
) -> Coherence:
    """Estimate the common input to units from the coherence of their cumulative spike trains.

    As in Negro and Farina (2012), the spectra are pooled over ways to draw two groups from the
    units that fire throughout. Here that is all the ways, in closed form, and not a random sample.

    Parameters
    ----------
    units : MotorUnits
    span_s : (start_s, stop_s), optional
        A steady stretch, such as `find_plateau` gives. The whole signal by default.
    group_size : int, optional
        Half of the units by default.
    groups : two lists of ids, optional
        Compare just these two groups, such as the units of two muscles.
    segment_s : float, default 1
        The length of the Hann windows, which do not overlap.

    Returns
    -------
    Coherence
    """
    fs, n_times = check_units(units).fs, units.n_times
    start, stop = (0, n_times) if span_s is None else check_span(span_s, "span_s", fs, n_times)
    length = max(2, round(check_positive(segment_s, "segment_s") * fs))
    n_segments = (stop - start) // length
    if n_segments < _MIN_SEGMENTS:
        return Coherence(why_empty=f"it needs {_MIN_SEGMENTS * segment_s:g} s of steady firing")
    window = hann(length, sym=False)

    def spectra(ids: Sequence[int]) -> Array:
        counts = cumulative_spike_train(units, ids)[start:][: n_segments * length]
        segments = counts.reshape(n_segments, length)
        return fft.rfft((segments - segments.mean(axis=1, keepdims=True)) * window)

    def power(ids: Sequence[int]) -> Array:
        return np.mean(np.abs(spectra(ids)) ** 2, axis=0)

    if groups is None:
        used = [unit for unit in units.ids if _fires_throughout(units.train(unit), start, stop, fs)]
        size = (
            max(1, len(used) // 2) if group_size is None else check_count(group_size, "group_size")
        )
        if len(used) < 2 * size:
            return Coherence(why_empty=f"it needs {2 * size} units that fire throughout")
        # The mean power of one unit, and the mean cross-spectrum of two, give those of any group.
        own = sum(power([unit]) for unit in used) / len(used)
        shared = (power(used) / len(used) - own) / (len(used) - 1)
        cross, powers = size**2 * shared, (size * own + size * (size - 1) * shared) ** 2
    else:
        first, second = map(list, groups)
        used, size = first + second, min(len(first), len(second))
        if size == 0 or len(set(used)) < len(used) or group_size is not None:
            raise ValueError("Give two groups that have no unit in common, and no group_size.")
        cross = np.mean(spectra(first) * spectra(second).conj(), axis=0)
        powers = power(first) * power(second)
        if not powers.any():
            return Coherence(why_empty="one of the groups does not fire")

    values = np.divide(np.abs(cross) ** 2, powers, out=np.zeros(len(powers)), where=powers > 0)
    level = 1 - _SIGNIFICANCE ** (1 / (n_segments - 1))
    result = Coherence(np.fft.rfftfreq(length, 1 / fs), values, level, n_segments, size, used)
    # With long signals the level sinks below what a few chance coincidences give.
    if result.mean(*_NO_INPUT_HZ) > max(level, _SIGNIFICANCE):
        return Coherence(why_empty="the units share discharges: remove duplicates and artefacts")
    return result


def _fires_throughout(train: Array, start: int, stop: int, fs: float) -> bool:
    inside = train[(train >= start) & (train < stop)]
    return inside.size > 0 and np.diff([start, *inside, stop]).max() <= _MAX_SILENCE_S * fs
