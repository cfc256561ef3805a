"""The delay of one travelling wave among standing waves of any profile.

Whatever reaches the electrodes at once has a real covariance across them, whatever its profile
along the array, and so has noise. That covariance is learnt from what the wave leaves unexplained,
and its inverse weights the fit of the wave. So standing waves, uneven noise and a channel that
does not fit all lose their say, at little cost where there are none.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.signal.windows import tukey

from .._base import Array
from ._geometry import Geometry
from ._wave_fit import WaveFit, apply, gram, precision_of

_MAX_HZ = 500
_TAPER_S = 0.005
_SMOOTHING_HZ = 40
_SEARCH_CORNER_HZ = 130  # below it a wave looks much like a standing one
_STEP_S = 0.001  # of the search, and the most of a Newton step, at the far end of the array
_TOLERANCE = 0.15  # standard errors
_MIN_STEPS, _MAX_STEPS = 3, 20
# Neither noise nor standing waves fit a travelling one this well, given enough frequencies.
_EXACT_SHARE, _EXACT_MIN_BINS = 0.98, 12


class WaveDelay(NamedTuple):
    """For each epoch: samples a row, their standard error, and the wave's share of the fit.

    An `exact` fit proves travel even where large standing waves hide it from the screening.
    """

    delay: Array
    error: Array
    share: Array
    exact: Array


def two_component_delay(
    epochs: Array, layout: Array, present: Array, geometry: Geometry
) -> WaveDelay:
    """Fit standardised epochs; `present` is (n_epochs, n_columns, n_rows) of live electrodes."""
    grid, omega = _low_spectra(epochs, layout, present, geometry.fs)
    width = max(int(_SMOOTHING_HZ * epochs.shape[-1] / geometry.fs) | 1, 3)
    limit = _STEP_S * geometry.fs / (len(layout) - 1)
    phases = np.arange(len(layout), dtype=np.float32)[:, None] * omega

    # At first the whole signal stands in for the residual.
    emphasis = omega**2 / (omega**2 + (2 * np.pi * _SEARCH_CORNER_HZ / geometry.fs) ** 2)
    precision = precision_of(gram(grid, emphasis), present, floor=3e-4)
    delay = _search(grid * np.sqrt(emphasis), phases, precision, geometry.max_delay, limit)

    log_gains, (error, share) = np.zeros(present.shape), np.zeros((2, len(grid)))
    active = np.arange(len(grid))
    for n_steps in range(_MAX_STEPS + 1):
        live = present[active]
        wave = _wave(phases, delay[active], live * np.exp(log_gains[active]))
        fit = WaveFit(grid[active], wave, precision, live.sum(axis=-1), width)
        precision = precision_of(fit.residual_covariance(), live)
        if n_steps == 0:
            continue
        gain_step, step, error[active] = fit.newton_step(omega, log_gains[active])
        log_gains[active] += np.clip(gain_step, -0.3, 0.3)
        delay[active] += np.clip(step, -limit, limit)
        share[active] = fit.share()
        moving = (np.abs(step) > _TOLERANCE * error[active]) | (n_steps < _MIN_STEPS)
        active, precision = active[moving], precision[moving]
        if active.size == 0:
            break
    # Two electrodes cannot tell a wave from a standing one.
    delay *= (present.sum(axis=-1) > 2).any(axis=1)
    return WaveDelay(delay, error, share, (share > _EXACT_SHARE) & (len(omega) >= _EXACT_MIN_BINS))


def _low_spectra(epochs: Array, layout: Array, present: Array, fs: float) -> tuple[Array, Array]:
    """Return the tapered spectra over the band of surface EMG, and their radians per sample."""
    n_times = epochs.shape[-1]
    n_bins = max(min(int(_MAX_HZ * n_times / fs), (n_times - 1) // 2), 1)
    taper = tukey(n_times, min(2 * _TAPER_S * fs / n_times, 0.25))
    spectra = fft.rfft((epochs * taper).astype(np.float32))[..., 1 : n_bins + 1]
    omega = 2 * np.pi / n_times * np.arange(1, n_bins + 1, dtype=np.float32)
    return np.ascontiguousarray(spectra[:, layout.T] * present[..., None]), omega


def _wave(phases: Array, delay: Array, gains: Array) -> Array:
    angles = -delay.astype(np.float32)[:, None, None, None] * phases
    gains = gains.astype(np.float32)[..., None]
    wave = np.empty((*gains.shape[:3], phases.shape[1]), dtype=np.complex64)
    wave.real, wave.imag = gains * np.cos(angles), gains * np.sin(angles)
    return wave


def _search(grid: Array, phases: Array, precision: Array, max_delay: float, step: float) -> Array:
    """Return the delay, on a grid and in either direction, at which a wave explains the most."""
    n_epochs, n_columns, n_rows, n_bins = grid.shape
    n_delays = max(int(max_delay / step), 16)
    delays = max_delay * (np.arange(n_delays) + 0.5) / n_delays
    # One matrix product at each bin serves all epochs, and cosines and sines both directions.
    weighted = apply(precision, grid).reshape(-1, n_rows, n_bins).transpose(2, 0, 1)
    real, imaginary = np.ascontiguousarray(weighted.real), np.ascontiguousarray(weighted.imag)
    diagonals = [(2 if row else 1) * np.trace(precision, row, 2, 3) for row in range(n_rows)]
    by_distance = np.stack(diagonals, axis=-1).reshape(-1, n_rows)
    floor = 1e-5 * by_distance[:, :1] + 1e-20
    explained = []
    for block in np.array_split(delays.astype(np.float32), -(-n_delays // 32)):
        angles = np.ascontiguousarray(phases.T)[..., None] * block
        cosine, sine = np.cos(angles), np.sin(angles)
        a, b, c, d = real @ cosine, imaginary @ sine, imaginary @ cosine, real @ sine
        norm = np.maximum(by_distance @ cosine, floor)
        forwards, backwards = (a - b) ** 2 + (c + d) ** 2, (a + b) ** 2 + (c - d) ** 2
        explained.append(np.stack([(way / norm).sum(axis=0) for way in (forwards, backwards)], 1))
    total = np.concatenate(explained, axis=-1).reshape(n_epochs, n_columns, -1).sum(axis=1)
    return np.r_[delays, -delays][total.argmax(axis=-1)]
