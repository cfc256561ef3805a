"""The mean firing rate, from the spectrum of the non-propagating part (Mesin 2019)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.signal import periodogram

from .._base import Array
from .._validation import as_epochs, check_below_nyquist, check_positive, check_signal
from ._base import Separator
from ._uses import separate_with, warn_where

_MIN_DURATION_S = 2.0
# The spectrum is smoothed over this share of each frequency: about the jitter of a unit.
_WIDTH = 0.08
# A peak is compared with the spectrum this factor below and above it, short of its harmonic.
_FLANK = 1.5
_STANDARD_ERRORS = 3.0


@dataclass(frozen=True)
class FiringRate:
    """The mean firing rate of each epoch, and the spectrum that it is read from.

    Attributes
    ----------
    rate_hz : array of shape (n_epochs,)
        NaN where no peak stands out.
    prominence_db : array of shape (n_epochs,)
        The height of the best peak over the higher of its flanks.
    frequencies_hz : array of shape (n_frequencies,)
        Evenly spaced in their logarithm.
    spectrum : array of shape (n_epochs, n_frequencies)
        Smoothed power density of the non-propagating part, in the squared unit of X per Hz.
    """

    rate_hz: Array
    prominence_db: Array
    frequencies_hz: Array
    spectrum: Array


def estimate_firing_rate(
    X: ArrayLike,
    *,
    fs: float,
    ied_mm: float,
    rate_range_hz: tuple[float, float] = (6.0, 40.0),
    separator: Separator | None = None,
) -> FiringRate:
    """Estimate the mean firing rate of the active units, without decomposing the signal.

    Each discharge ends in a brief burst of one sign that does not propagate, so the spectrum of
    that part peaks at the firing rate. Where no peak stands out, the rate is NaN, with a
    `SignalWarning`. Large and synchronised units weigh most, and tremor makes such a peak too.

    Parameters
    ----------
    X : array of shape (n_epochs, n_channels, n_times) or (n_times, n_channels)
        A steady contraction of at least 2 s, better 10, on monopolar channels in order along the
        fibres. Do not high-pass it above the rates that you expect.
    fs, ied_mm : float
        Sampling rate in Hz, and distance between electrodes.
    rate_range_hz : (float, float), default (6, 40)
        Where to look for the peak.
    separator : Separator, optional
        By default `RegularizedSeparator`.

    Returns
    -------
    FiringRate

    Notes
    -----
    Mesin (2019), figure 3B, shows the peak and gives no rule to locate it. Ours takes the
    frequency that rises most over both its flanks, by at least three standard errors.
    """
    low, high = _check_range(rate_range_hz, check_positive(fs, "fs"))
    X = check_signal(X, min_channels=3)
    duration_s = as_epochs(X).shape[-1] / fs
    if duration_s < _MIN_DURATION_S:
        raise ValueError(
            f"Expected at least {_MIN_DURATION_S:g} s of signal to resolve a firing rate, got "
            f"{duration_s:.3g} s. Pass longer epochs."
        )
    found = separate_with(separator, X, fs, ied_mm)
    standing = as_epochs(found.non_propagating).mean(axis=1, dtype=float)
    bins, density = periodogram(standing, fs, window=("tukey", 0.1))
    near = (bins > 0) & (bins < 2 * _FLANK * high)
    frequencies = np.geomspace(low, high, int(100 * np.log(high / low)) + 2)

    def smoothed(centres: Array) -> Array:
        weights = np.exp(-0.5 * (np.log(bins[near, None] / centres) / _WIDTH) ** 2) + 1e-300
        return density[:, near] @ (weights / weights.sum(axis=0)) + np.finfo(float).tiny

    spectrum = smoothed(frequencies)
    rise = np.log(
        spectrum / np.maximum(*map(smoothed, [frequencies / _FLANK, frequencies * _FLANK]))
    )
    # A mean of n bins has a relative error of 1/√n, and the lower flank has the fewest.
    n_bins = 2 * np.sqrt(np.pi) * _WIDTH * frequencies * duration_s
    significance = rise / np.sqrt((1 + _FLANK) / n_bins)
    best = np.arange(len(rise)), significance.argmax(axis=1)
    is_peak = (significance[best] > _STANDARD_ERRORS) & (best[1] > 0) & (best[1] < n_bins.size - 1)
    warn_where(
        ~is_peak & np.isfinite(found.cv),
        "No peak stands out within rate_range_hz in {where}, so the firing rate is NaN. Pass a "
        "longer, steadier contraction that has not been high-pass filtered.",
    )
    rate_hz = np.where(is_peak & np.isfinite(found.cv), frequencies[best[1]], np.nan)
    return FiringRate(rate_hz, 10 * rise[best] / np.log(10), frequencies, spectrum)


def _check_range(rates: Any, fs: float) -> tuple[float, float]:
    if np.shape(rates) == (2,):
        low, high = (check_below_nyquist(rate, "rate_range_hz", fs) for rate in rates)
        if low < high:
            return low, high
    raise ValueError(f"rate_range_hz must be (lowest, highest) in Hz, got {rates!r}.")
