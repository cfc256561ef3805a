"""From a site's recorded channels to a clean signal, measuring each channel on the way."""

import numpy as np
import pandas as pd
from scipy import fft

from semg_estimators._base import Array
from semg_estimators.io import Recording
from semg_estimators.preprocessing import MainsFilter, band_pass, find_bad_channels
from semg_estimators.preprocessing._faults import FLAT, MISSING, SATURATED, segment_spectra
from semg_estimators.preprocessing._repair import bridge_gaps

from ._results import Signals, Site
from ._words import count, number_ranges

MEASURES = ["rms", "rms_min", "rms_max", "mean_frequency_hz", "median_frequency_hz", "hum_percent"]
NOTCH_HZ = 1.0
AMPLITUDE_WINDOW_S = 0.25
_SPECTRUM_WINDOW_S = 0.5


def band_hz(fs: float) -> tuple[float, float]:
    """Return the edges of the band-pass."""
    return 20.0, min(500.0, round(0.45 * fs))


def clean(site: Site, recording: Recording) -> Array:
    """Fill in the site's `signals` and `used`, and return the used channels, filtered."""
    fs = recording.fs
    X = recording.data.take(site.channels, axis=1)
    faults = find_bad_channels(X, fs)
    live = ~np.isin(faults, [MISSING, FLAT])
    site.used = _choose_channels(site, faults)
    X = X if live.all() else X.compress(live, axis=1)

    n_window = min(round(AMPLITUDE_WINDOW_S * fs), len(X))
    n_spectrum = min(round(_SPECTRUM_WINDOW_S * fs), len(X))
    times = recording.start_s + (np.arange(len(X) // n_window) + 0.5) * n_window / fs
    frequencies = fft.rfftfreq(n_spectrum, 1 / fs)
    amplitude = np.full((len(times), len(faults)), np.nan)
    density = np.full((len(frequencies), len(faults)), np.nan)
    measures = pd.DataFrame(np.nan, index=range(len(faults)), columns=MEASURES)
    mains_hz = np.nan
    if live.any():
        lost = _bridge(site, X, fs, n_window)
        density[:, live] = _density(X, fs, n_spectrum)
        X, lines, removed = _filter(site, X, fs)
        mains_hz = lines[0] if lines.size else np.nan
        rms = np.where(lost, np.nan, np.sqrt(_mean_square(X, n_window)))
        amplitude[:, live] = rms
        power = _density(X, fs, n_spectrum)
        halfway = np.argmax(power.cumsum(axis=0) >= power.sum(axis=0) / 2, axis=0)
        measures.loc[live] = np.column_stack(
            [
                np.sqrt(np.nanmean(rms**2, axis=0)),
                np.nanmin(rms, axis=0),
                np.nanmax(rms, axis=0),
                frequencies @ power / power.sum(axis=0),
                frequencies[halfway],
                100 * _hum_share(removed, lines, frequencies, power),
            ]
        )
    site.signals = Signals(faults, measures, times, amplitude, frequencies, density, mains_hz)
    return X if site.used[live].all() else X.compress(site.used[live], axis=1)


def _choose_channels(site: Site, faults: Array) -> Array:
    used = faults == ""
    if used.all():
        site.done.append("No channel is flat, saturated, noisy or missing.")
        return used
    lists = [
        f"{number_ranges(site.channels[faults == fault] + 1)} ({fault})"
        for fault in dict.fromkeys(faults[~used])
    ]
    site.done.append(f"Found {count((~used).sum(), 'bad channel')}: {'; '.join(lists)}.")
    if len(faults) > 2 and np.mean(faults == SATURATED) > 0.5:
        site.done.append("Most channels are saturated, so those were kept: distrust the results.")
        return used | (faults == SATURATED)
    return used


def _bridge(site: Site, X: Array, fs: float, n_window: int) -> Array:
    """Bridge the gaps, and return the windows that they would make too quiet."""
    missing = ~np.isfinite(X)
    lost = _windows(missing, n_window).sum(axis=1) > 0.1 * n_window
    if missing.any():
        bridge_gaps(X)
        site.done.append(
            f"Bridged missing samples with straight lines, in "
            f"{count(missing.any(axis=0).sum(), 'channel')}: up to "
            f"{missing.sum(axis=0).max() / fs:.3g} s in each."
        )
    return lost & ~lost.all(axis=0)


def _filter(site: Site, X: Array, fs: float) -> tuple[Array, Array, Array]:
    """Return the filtered signal, the mains lines, and the power that their notches removed."""
    low, high = band_hz(fs)
    mains = MainsFilter(fs=fs, bandwidth_hz=NOTCH_HZ).fit(X)
    lines = mains.frequencies_hz_
    X = band_pass(X, fs, low_hz=low, high_hz=high)
    site.done.append(f"Band-passed at {low:g}–{high:g} Hz.")
    if lines.size == 0:
        site.done.append("No mains hum was found at 50 or 60 Hz.")
        return X, lines, np.zeros(X.shape[1])
    before = _mean_square(X, len(X))[0]
    X = mains.transform(X)
    harmonics = f" and {count(lines.size - 1, 'harmonic')}" if lines.size > 1 else ""
    site.done.append(
        f"Removed mains hum at {round(lines[0], -1):.0f} Hz (measured: {lines[0]:.2f}){harmonics}."
    )
    return X, lines, before - _mean_square(X, len(X))[0]


def _hum_share(removed: Array, lines: Array, frequencies: Array, density: Array) -> Array:
    """Return the hum's share of the power: what the notches took, less the EMG inside them."""
    lost = np.zeros_like(removed)
    for line in lines:
        beside = np.argsort(np.abs(np.abs(frequencies - line) - 6))[:4]
        lost += 0.75 * np.pi * NOTCH_HZ * density[beside].mean(axis=0)  # the width of two passes
    return np.maximum(removed - lost, 0) / (removed + density.sum(axis=0) * frequencies[1])


def _windows(X: Array, n_window: int) -> Array:
    return X[: len(X) // n_window * n_window].reshape(-1, n_window, X.shape[1])


def _mean_square(X: Array, n_window: int) -> Array:
    windows = _windows(X, n_window)
    return np.einsum("wtc,wtc->wc", windows, windows, dtype=np.float64) / n_window


def _density(X: Array, fs: float, n_times: int) -> Array:
    """Return Welch's estimate without overlap, (n_frequencies, n_channels), in little memory."""
    batches = segment_spectra(X.T[None], np.arange(X.shape[1]), n_times)
    total = np.sum([np.square(np.abs(spectra)).sum(axis=0) for spectra in batches], axis=0)
    window_energy = 0.375 * n_times
    return 2 * total.T / (len(X) // n_times * window_energy * fs)
