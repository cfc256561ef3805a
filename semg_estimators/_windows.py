"""Windows of a continuous signal: their sum, and a course with one row for each sample."""

import inspect
import warnings

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from sklearn.base import BaseEstimator

from ._base import Array, SignalWarning
from ._validation import check_positive

_SUMMED_AT_ONCE = (
    32  # windows in the signal's own precision, which is faster, and enough for so few
)
# The test for shuffled rows: what it needs, how much it looks at, and what counts as beyond chance.
_MIN_ROWS, _MAX_ROWS, _MAX_CHANNELS = 500, 20_000, 8
_LAGS = (1, 2, 3, 4)
_STANDARD_ERRORS = 4.5


def to_samples(duration_ms: float, name: str, fs: float) -> int:
    """Return a duration in whole samples, of which there must be one."""
    n_samples = round(check_positive(duration_ms, name) * check_positive(fs, "fs") / 1000)
    if n_samples < 1:
        raise ValueError(f"{name}={duration_ms:g} is less than one sample at fs={fs:g} Hz.")
    return n_samples


def sliding_windows(
    X: Array, fs: float, window_ms: float, step_ms: float, min_times: int = 1
) -> tuple[Array, Array]:
    """View a continuous signal as epochs that are centred on it, and give their centres."""
    length = min(round(check_positive(window_ms, "window_ms") * fs / 1000), len(X))
    if length < min_times:
        raise ValueError(
            f"Expected window_ms of at least {1000 * min_times / fs:.3g} ({min_times} samples), "
            f"got {window_ms:g}. Lengthen it."
        )
    step = max(round(check_positive(step_ms, "step_ms") * fs / 1000), 1)
    first = (len(X) - length) % step // 2
    windows = sliding_window_view(X, length, axis=0)[first::step]
    return windows, first + step * np.arange(len(windows)) + (length - 1) / 2


def nearest_window(centres: Array, n_times: int) -> Array:
    """Return the index of each sample's nearest window."""
    return np.searchsorted((centres[1:] + centres[:-1]) / 2, np.arange(n_times))


def interpolate(values: Array, centres: Array, n_times: int) -> Array:
    """Join the windows' values by lines; next to a NaN, take the nearest window's."""
    between = np.interp(np.arange(n_times), centres, values)
    if np.isnan(values).any():
        return np.where(np.isnan(between), values[nearest_window(centres, n_times)], between)
    return between


def sum_windows(X: Array, starts: Array, n_lags: int) -> Array:
    """Sum the windows of X that begin at `starts`, with zeros beyond its ends."""
    total = np.zeros((n_lags, X.shape[1]), dtype=np.float64)
    is_inside = (starts >= 0) & (starts + n_lags <= len(X))
    for start in starts[~is_inside].tolist():
        first, last = max(start, 0), min(start + n_lags, len(X))
        total[first - start : last - start] += X[first:last]
    inside = starts[is_inside].tolist()
    for first in range(0, len(inside), _SUMMED_AT_ONCE):
        part = np.zeros(total.shape, np.result_type(X, np.float32))
        for start in inside[first : first + _SUMMED_AT_ONCE]:
            part += X[start : start + n_lags]
        total += part
    return total


def around_peak(waveform: Array, n_lags: int) -> Array:
    """Return the lags of a potential, (n_channels, n_all_lags), that are centred on its energy."""
    energy = np.convolve(np.square(waveform).sum(axis=0), np.hanning(n_lags), "valid")
    return waveform[:, energy.argmax() :][:, :n_lags]


def warn_if_windows_unused(estimator: BaseEstimator, X: Array) -> None:
    """Warn if windows were chosen for epochs, where a search over them would compare nothing."""
    if X.ndim != 3:
        return
    parameters = inspect.signature(type(estimator)).parameters
    for name in ("window_ms", "step_ms"):
        if name in parameters and getattr(estimator, name) != parameters[name].default:
            warnings.warn(
                f"{name} of {type(estimator).__name__} has no effect on epochs, each of which is "
                "one window. To compare lengths, cut the epochs again with labelled_windows or "
                "Epocher.",
                UserWarning,
                stacklevel=3,
            )
            return


def warn_if_shuffled(X: Array) -> None:
    """Warn if a continuous signal's rows look like EMG, but none depends on the one before it.

    White noise has no order either. It passes, because it also lacks what shuffling leaves of EMG:
    peaks that are taller than a Gaussian's, or channels that resemble each other.
    """
    if X.ndim != 2 or len(X) < _MIN_ROWS:
        return
    part = X[:_MAX_ROWS, :: -(-X.shape[1] // _MAX_CHANNELS)].astype(np.float64)
    part = part[:, np.isfinite(part).all(axis=0)]
    part = part[:, np.ptp(part, axis=0) > 0]
    if not part.size:
        return
    chance = _STANDARD_ERRORS / np.sqrt(len(part))
    waves = _standardised(part)
    sizes = _standardised(np.abs(waves))
    for series in (waves, sizes):
        serial = np.array([(series[lag:] * series[:-lag]).mean(axis=0) for lag in _LAGS])
        if max(np.abs(serial).max(), serial.sum(axis=0).max() / np.sqrt(len(_LAGS))) > chance:
            return
    # For a Gaussian, the mean size is √(2/π), with a standard error of 0.21 / √n.
    peaked = np.median(np.abs(waves).mean(axis=0)) < np.sqrt(2 / np.pi) - 0.3 * chance
    alike = np.abs(np.triu(waves.T @ waves / len(waves), 1)).max() > 2 * chance
    if peaked or alike:
        warnings.warn(
            "The rows of X do not seem to be in time order: no sample depends on the one before "
            "it. Do not shuffle a continuous signal, as train_test_split and ShuffleSplit do. Cut "
            "it with labelled_windows first, and split the windows by their groups.",
            SignalWarning,
            stacklevel=4,
        )


def _standardised(X: Array) -> Array:
    deviation = X.std(axis=0)
    return (X - X.mean(axis=0)) / np.where(deviation > 0, deviation, 1)
