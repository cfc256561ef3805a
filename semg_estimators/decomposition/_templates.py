"""The potentials of units with known discharges, by joint least squares."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from .._base import Array
from .._validation import check_positive, check_signal
from ._quality import check_train

_MAX_ITER = 30


def fit_templates(
    X: ArrayLike, discharges: Sequence[ArrayLike], *, fs: float, window_ms: float = 50.0
) -> Array:
    """Return the potentials that, repeated at the discharges, best explain the signal.

    Unlike a spike-triggered average, a unit's potential holds no share of the other units'.

    Parameters
    ----------
    X : array of shape (n_times, n_channels)
        A continuous signal.
    discharges : list of int arrays
        The sample indices of each unit.
    fs : float
        Sampling rate in Hz.
    window_ms : float, default 50
        Length of the potentials. The discharge is at lag ``n_lags // 2``.

    Returns
    -------
    array of shape (n_units, n_channels, n_lags)
        In the unit of X.
    """
    X = check_signal(X, allow_epochs=False)
    window_s = check_positive(window_ms, "window_ms") / 1000
    n_lags = max(1, round(window_s * check_positive(fs, "fs")))
    starts = [check_train(train, len(X)) - n_lags // 2 for train in discharges]
    if not starts:
        return np.zeros((0, X.shape[1], n_lags))
    sums = np.stack([sum_windows(X, train, n_lags) for train in starts]).astype(np.float64)
    return np.ascontiguousarray(solve_templates(sums, starts).transpose(0, 2, 1))


def sum_windows(X: Array, starts: Array, n_lags: int) -> Array:
    """Sum the windows of X that begin at `starts`, with zeros beyond its ends."""
    total = np.zeros((n_lags, X.shape[1]), dtype=X.dtype)
    for start in starts.tolist():
        first, last = max(start, 0), min(start + n_lags, len(X))
        total[first - start : last - start] += X[first:last]
    return total


def correlograms(trains: list[Array], reach: int) -> Array:
    """Count how often unit j fires `lag` after unit k, as [k, j, reach + lag]."""
    n_units, n_lags = len(trains), 2 * reach + 1
    times = np.concatenate(trains)
    order = np.argsort(times, kind="stable")
    times, units = times[order], np.repeat(np.arange(n_units), list(map(len, trains)))[order]
    first, last = np.searchsorted(times, [times - reach, times + reach + 1])
    one = np.repeat(np.arange(len(times)), last - first)
    other = np.arange(len(one)) + (last - np.cumsum(last - first))[one]
    cells = (units[one] * n_units + units[other]) * n_lags + times[other] - times[one] + reach
    return np.bincount(cells, minlength=n_units**2 * n_lags).reshape(n_units, n_units, n_lags)


def solve_templates(sums: Array, trains: list[Array], tolerance: float = 1e-3) -> Array:
    """Solve the normal equations for templates, given `sum_windows` of each train.

    Their matrix is block Toeplitz, so conjugate gradients apply it through the FFT.
    """
    n_lags = sums.shape[1]
    n_fft = fft.next_fast_len(2 * n_lags - 1, real=True)
    counts = np.zeros((n_fft, len(trains), len(trains)), dtype=sums.dtype)
    counts[np.arange(1 - n_lags, n_lags)] = np.moveaxis(correlograms(trains, n_lags - 1), 2, 0)
    spectrum = fft.rfft(counts, axis=0)
    sizes = np.maximum(counts[0].diagonal(), 1)[:, None]

    def apply(templates: Array) -> Array:
        return fft.irfft(spectrum @ fft.rfft(templates, n_fft, axis=0), n_fft, axis=0)[:n_lags]

    scale = np.abs(sums).max() or 1
    residual = np.ascontiguousarray(sums.transpose(1, 0, 2)) / scale
    templates, direction = np.zeros_like(residual), residual / sizes
    error = first_error = np.vdot(residual, direction)
    for _ in range(_MAX_ITER):
        if error <= tolerance**2 * first_error:
            break
        image = apply(direction)
        step = error / np.vdot(direction, image)
        templates += step * direction
        residual -= step * image
        error, previous = np.vdot(residual, residual / sizes), error
        direction = residual / sizes + error / previous * direction
    return np.ascontiguousarray(templates.transpose(1, 0, 2)) * scale
