"""Continue epochs past both ends, so that a filter meets no step there."""

import numpy as np
from scipy import fft
from scipy.signal.windows import tukey

from .._base import Array

_LAG_HZ = 2000  # a faster rate gets lags of several samples
_MAX_ORDER = 6
_REACH = 64  # lags, by which a prediction has died away
_RIDGE = 1e-4


def extend(epochs: Array, min_gap: int, fs: float) -> Array:
    """Lengthen (n_epochs, n_channels, n_times) by `min_gap` or more, to wrap round smoothly.

    The gap is a cross-fade from a prediction forwards from the end to one backwards from the
    start, both by a vector autoregression. The new length suits the FFT.
    """
    n_epochs, n_channels, n_times = epochs.shape
    n_gap = fft.next_fast_len(n_times + max(min_gap, 1), real=True) - n_times
    stride = max(min(round(fs / _LAG_HZ), n_times // 8), 1)
    order = int(np.clip(n_times // (3 * stride * n_channels), 1, _MAX_ORDER))
    tapered = epochs * tukey(n_times, min(32 * stride / n_times, 0.5)).astype(epochs.dtype)
    lagged = np.stack(
        [
            tapered[..., lag:] @ tapered[..., : n_times - lag].mT
            for lag in range(0, (order + 1) * stride, stride)
        ],
        axis=1,
    )
    # Backwards in time, each lag's covariance is transposed.
    weights = _yule_walker(np.concatenate([lagged, lagged.mT], dtype=float))
    ends = np.concatenate([epochs[..., -order * stride :], epochs[..., order * stride - 1 :: -1]])

    reach = min(n_gap, _REACH * stride)
    n_blocks = -(-reach // stride)
    series = np.empty((2 * n_epochs, order + n_blocks, n_channels, stride))
    series[:, :order] = ends.reshape(-1, n_channels, order, stride).swapaxes(1, 2)
    for block in range(n_blocks):
        past = series[:, block : block + order].reshape(2 * n_epochs, -1, stride)
        series[:, block + order] = weights @ past
    predicted = series[:, order:].swapaxes(1, 2).reshape(2 * n_epochs, n_channels, -1)[..., :reach]
    predicted = predicted * np.cos(np.pi / 2 * (np.arange(reach) + 0.5) / reach) ** 2
    extended = np.zeros((n_epochs, n_channels, n_times + n_gap), dtype=epochs.dtype)
    extended[..., :n_times] = epochs
    extended[..., n_times : n_times + reach] = predicted[:n_epochs]
    extended[..., -reach:] += predicted[n_epochs:, :, ::-1]
    return extended


def _yule_walker(lagged: Array) -> Array:
    """Return stable weights (n_series, n_channels, order × n_channels), the oldest sample first."""
    n_series, n_lags, n_channels, _ = lagged.shape
    both_signs = np.concatenate([lagged[:, :0:-1].mT, lagged], axis=1)
    apart = np.subtract.outer(np.arange(n_lags), np.arange(n_lags)) + n_lags - 1
    covariance = both_signs[:, apart].swapaxes(2, 3).reshape(n_series, *[n_lags * n_channels] * 2)
    past, cross = (
        covariance[:, :-n_channels, :-n_channels],
        covariance[:, :-n_channels, -n_channels:],
    )
    ridge = _RIDGE * np.trace(lagged[:, 0], axis1=1, axis2=2) / n_channels + 1e-30
    return np.linalg.solve(past + ridge[:, None, None] * np.eye(past.shape[1]), cross).mT
