"""The silhouette and the pulse-to-noise ratio as other tools compute them.

Their bars of 0.9 and 30 dB were set on the output of a linear filter, which holds the other
units' crosstalk. Our own sources have the other units subtracted, so they score differently.
"""

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from scipy import fft
from scipy.linalg import LinAlgError, cho_factor, cho_solve
from scipy.signal import find_peaks

from .._base import Array
from .._validation import check_signal
from ._motor_units import MotorUnits, check_units

_EXTENDED_CHANNELS = 1000  # channels × delays, as in Negro et al. (2016)
_RIDGE = 1e-7  # of the channels' total power: what a float32 filter resolves
_PULSE_SAMPLES = 3  # on each side of a discharge, which openhdemg leaves out of the noise
_PEAK_SPACING_S = 0.02  # MUedit's
_FRAME_IN_DELAYS, _N_FRAMES = 8, 48  # of the spectra at a time, for speed alone
COLUMNS = ["sil_openhdemg", "sil_muedit", "pnr_openhdemg_db"]


def pulse_trains(X: ArrayLike, units: MotorUnits) -> Array:
    """Return the pulse train that a convolutive decomposition would have for each unit.

    The channels are extended to about 1000 by delays, and whitened. A unit's filter is the mean
    of those vectors at its discharges, and its pulse train is the signed square of the output.

    Parameters
    ----------
    X : array of shape (n_times, n_channels)
        The band-passed signal.
    units : MotorUnits
        With discharges near the peaks of their potentials.

    Returns
    -------
    float32 array of shape (n_times, n_units)
        With a mean of 1 at the discharges.
    """
    X = check_signal(X, allow_epochs=False)
    n_times, n_channels = X.shape
    if n_times != check_units(units).n_times:
        raise ValueError(f"X has {n_times} samples, but the units' signal has {units.n_times}.")
    n_delays = max(1, round(_EXTENDED_CHANNELS / n_channels))
    padded = np.zeros((n_times + n_delays, n_channels), dtype=np.float32)
    signal = padded[n_delays // 2 :][:n_times]
    np.divide(X, max(X.max(), -X.min()) or 1, out=signal, casting="same_kind")
    signal -= signal.mean(axis=0, dtype=np.float64).astype(np.float32)
    if not (len(units) and signal.any()):
        return np.zeros((n_times, len(units)), dtype=np.float32)

    try:
        factor = _whitening(padded, n_delays, np.float32)
    except LinAlgError:  # rounding can give a band-limited signal negative powers
        factor = _whitening(padded, n_delays, np.float64)
    extended = sliding_window_view(padded.ravel(), n_delays * n_channels)[::n_channels]
    sums = [extended[train].sum(axis=0) for train in units]
    filters = cho_solve(factor, np.transpose(sums), check_finite=False).astype(np.float32)
    sources = _filtered(padded, filters.reshape(n_delays, n_channels, -1))
    for source, train in zip(sources, units, strict=True):
        source *= np.abs(source)
        if train.size and (height := source[train].mean()) > 0:
            source /= height
    return sources.T


def customary_quality(units: MotorUnits, pulses: ArrayLike) -> pd.DataFrame:
    """Return each unit's silhouette and pulse-to-noise ratio by other tools' definitions.

    Parameters
    ----------
    units : MotorUnits
    pulses : array of shape (n_times, n_units)
        From `pulse_trains`, or another tool's own.

    Returns
    -------
    DataFrame
        By id, and empty for a unit with under two discharges. `sil_openhdemg` sets the discharges
        against all other samples. `sil_muedit` sets the high peaks against the low ones, whatever
        the discharges. `pnr_openhdemg_db` takes its noise between the first and last discharge.
    """
    pulses, shape = np.asarray(pulses), (check_units(units).n_times, len(units))
    if pulses.shape != shape:
        raise ValueError(f"Expected pulses of shape {shape}, got {pulses.shape}.")
    rows = np.full((len(units), len(COLUMNS)), np.nan)
    for column, train in enumerate(units):
        pulse = pulses[:, column].astype(np.float64)
        if train.size > 1 and pulses[:, column].any():
            rows[column] = (
                _silhouette(pulse[train], np.delete(pulse, train)),
                _silhouette(*_two_means(pulse, units.fs)),
                _pulse_to_noise_db(pulse, train),
            )
    return pd.DataFrame(rows, columns=COLUMNS, index=pd.Index(units.ids, np.int64, name="unit"))


def _whitening(padded: Array, n_delays: int, precision: type) -> tuple[Array, bool]:
    """Return the Cholesky factor of the delayed channels' covariance."""
    covariance = _extended_covariance(padded, n_delays, precision)
    covariance[np.diag_indices_from(covariance)] += _RIDGE * covariance.trace() / n_delays
    return cho_factor(covariance.T, overwrite_a=True, check_finite=False)


def _extended_covariance(padded: Array, n_delays: int, precision: type) -> Array:
    """Return the products of all delayed channels, which depend only on the delays' difference."""
    n_fft, n_channels = _FRAME_IN_DELAYS * n_delays, padded.shape[1]
    spectrum = np.zeros((n_fft // 2 + 1, n_channels, n_channels), dtype=complex)
    lagged = np.zeros((n_delays, n_channels, n_channels))
    for start in range(0, len(padded), _N_FRAMES * n_fft):
        block: Array = np.zeros(((_N_FRAMES + 1) * n_fft, n_channels), precision)
        block[: len(padded) - start] = padded[start : start + len(block)]
        frames = block.reshape(-1, n_fft, n_channels).transpose(1, 0, 2)
        spectra = fft.rfft(frames[:, :-1], axis=0)
        spectrum += spectra.conj().mT @ spectra
        # In its spectrum, a frame's end is followed by its own start. Put the next one's there.
        ends = np.ascontiguousarray(frames[-n_delays:, :-1])
        jumps = np.ascontiguousarray(np.diff(frames[:n_delays], axis=1))
        for lag in range(1, n_delays):
            lagged[lag] += ends[-lag:].reshape(-1, n_channels).T @ jumps[:lag].reshape(
                -1, n_channels
            )
    lagged += fft.irfft(spectrum, n_fft, axis=0)[:n_delays]
    delays = range(n_delays)
    return np.block(
        [[lagged[j - i] if j >= i else lagged[i - j].T for j in delays] for i in delays]
    )


def _filtered(padded: Array, filters: Array) -> Array:
    """Apply (n_delays, n_channels, n_units) to overlapping frames, and give (n_units, n_times)."""
    n_delays, n_channels, n_units = filters.shape
    n_fft, n_times = _FRAME_IN_DELAYS * n_delays, len(padded) - n_delays
    hop, gains = n_fft - n_delays, fft.rfft(filters, n_fft, axis=0).conj()
    outputs = np.empty((n_units, n_times), dtype=np.float32)
    for start in range(0, n_times, _N_FRAMES * hop):
        block = np.zeros((_N_FRAMES * hop + n_delays, n_channels), dtype=np.float32)
        block[: len(padded) - start] = padded[start : start + len(block)]
        frames = sliding_window_view(block, n_fft, axis=0)[::hop].transpose(2, 0, 1)
        hops = fft.irfft((fft.rfft(frames, axis=0) @ gains).T, n_fft)[..., :hop]
        outputs[:, start : start + _N_FRAMES * hop] = hops.reshape(n_units, -1)[
            :, : n_times - start
        ]
    return outputs


def _silhouette(pulses: Array, others: Array) -> float:
    if pulses.size == 0 or others.size == 0:
        return np.nan
    within, between = pulses.var(), np.mean((pulses - others.mean()) ** 2)
    return float(1 - within / between) if between > 0 else np.nan


def _two_means(pulse: Array, fs: float) -> tuple[Array, Array]:
    """Return the high and the low peaks, at the cut that leaves the least variance within them."""
    peaks = np.sort(pulse[find_peaks(pulse, distance=max(1, round(_PEAK_SPACING_S * fs)))[0]])
    if peaks.size < 2:
        return peaks, peaks[:0]
    n_low = np.arange(1, len(peaks))
    between = np.cumsum(peaks - peaks.mean())[:-1] ** 2 / (n_low * (len(peaks) - n_low))
    cut = n_low[between.argmax()]
    return peaks[cut:], peaks[:cut]


def _pulse_to_noise_db(pulse: Array, train: Array) -> float:
    is_noise = pulse >= 0
    is_noise[: train[0]] = is_noise[train[-1] :] = False
    near = train[:, None] + np.arange(-_PULSE_SAMPLES, _PULSE_SAMPLES + 1)
    is_noise[np.clip(near, 0, len(pulse) - 1)] = False
    signal, noise = pulse[train], pulse * is_noise
    if not (signal.any() and (noise_energy := noise @ noise)):
        return np.nan
    return float(10 * np.log10(np.mean(signal**2) * np.count_nonzero(is_noise) / noise_energy))
