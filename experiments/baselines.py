"""Simple methods to rank ours against. A method's YAML file may name these classes."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.signal import fftconvolve, find_peaks
from sklearn.base import TransformerMixin

from semg_estimators._base import Array, SignalEstimator
from semg_estimators._validation import as_epochs, check_count, check_positive, validate_signal
from semg_estimators.metrics import agreement_matrix

_REFRACTORY_S = 0.02


class CommonAverage(TransformerMixin, SignalEstimator):
    """Take the mean over channels as the non-propagating part."""

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        """Check X, (n_epochs, n_channels, n_times) or (n_times, n_channels)."""
        validate_signal(self, X, reset=True, min_channels=2)
        return self

    def transform(self, X: ArrayLike) -> Array:
        """Return the rest, in the shape of X."""
        X = validate_signal(self, X, reset=False)
        return X - X.mean(axis=1, keepdims=True)


class CrossCorrelationVelocity(SignalEstimator):
    """Conduction velocity from the correlation peak of the two central double differentials.

    Parameters
    ----------
    fs, ied_mm : float
        Sampling rate in Hz, and electrode spacing.
    """

    def __init__(self, *, fs: float, ied_mm: float) -> None:
        self.fs = fs
        self.ied_mm = ied_mm

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        """Check X, monopolar, of shape (n_epochs, n_channels, n_times)."""
        validate_signal(self, X, reset=True, min_channels=4)
        return self

    def predict(self, X: ArrayLike) -> Array:
        """Return the velocity in m/s, of shape (n_epochs,); NaN beyond 1.5 to 12 m/s."""
        X = validate_signal(self, X, reset=False)
        X = as_epochs(X)
        first = (X.shape[1] - 4) // 2
        pair = np.diff(X[:, first : first + 4], 2, axis=1)
        correlation = fftconvolve(pair[:, 1], pair[:, 0, ::-1], axes=1)
        peak = correlation[:, 1:-1].argmax(axis=1) + 1
        before, at, after = (correlation[np.arange(len(X)), peak + step] for step in (-1, 0, 1))
        with np.errstate(divide="ignore", invalid="ignore"):
            vertex = peak + (before - after) / (2 * (before - 2 * at + after))
            delay_ms = 1000 * np.abs(vertex - (X.shape[2] - 1)) / check_positive(self.fs, "fs")
            cv = check_positive(self.ied_mm, "ied_mm") / delay_ms
        return np.where((cv >= 1.5) & (cv <= 12), cv, np.nan)


class DelayedCopies(TransformerMixin, SignalEstimator):
    """Set delayed copies beside each channel, so that plain ICA can undo a convolutive mixture.

    Parameters
    ----------
    n_copies : int, default 4
        Of each channel, counting itself.
    step : int, default 2
        Samples from one copy to the next.
    """

    def __init__(self, *, n_copies: int = 4, step: int = 2) -> None:
        self.n_copies = n_copies
        self.step = step

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        """Check X, of shape (n_times, n_channels)."""
        validate_signal(self, X, reset=True, allow_epochs=False)
        return self

    def transform(self, X: ArrayLike) -> Array:
        """Return float32 of shape (n_times, n_copies × n_channels)."""
        X = validate_signal(self, X, reset=False, allow_epochs=False).astype(np.float32)
        step = check_count(self.step, "step")
        delays = range(0, step * check_count(self.n_copies, "n_copies"), step)
        return np.hstack([np.pad(X, ((delay, 0), (0, 0)))[: len(X)] for delay in delays])


def pick_discharges(sources: Array, fs: float) -> list[Array]:
    """Return the tall peaks of each source, (n_times, n_sources), once for each distinct train.

    The squared peaks are split in two by k-means. A source counts as a unit if the tall ones
    stand apart, with a silhouette of 0.85, and come at 2 to 50 Hz.
    """
    trains = []
    for source in (sources - sources.mean(axis=0)).T:
        source = source * np.abs(source) * np.sign(np.sum(source**3))
        peaks = find_peaks(source, distance=max(1, round(_REFRACTORY_S * fs)))[0]
        if len(peaks) < 2:
            continue
        tall, silhouette = _split(source[peaks].astype(float))
        if silhouette >= 0.85 and 2 <= tall.sum() * fs / len(source) <= 50:
            trains.append((silhouette, peaks[tall]))
    ranked = [train for _, train in sorted(trains, key=lambda pair: -pair[0])]
    repeats = np.tril(agreement_matrix(ranked, ranked) >= 0.3, -1)
    return [train for train, row in zip(ranked, repeats, strict=True) if not row.any()]


def _split(heights: Array) -> tuple[Array, float]:
    """Return the upper of the two best clusters, and its silhouette."""
    ordered = np.sort(heights)
    n_low = np.arange(1, len(ordered))
    low = ordered.cumsum()[:-1] / n_low
    high = (ordered.sum() - low * n_low) / n_low[::-1]
    best = np.argmax(n_low * n_low[::-1] * (high - low) ** 2)
    tall = heights > ordered[best]
    within, between = (np.sum((heights[tall] - centre[best]) ** 2) for centre in (high, low))
    return tall, 1 - within / between if between > 0 else 0.0
