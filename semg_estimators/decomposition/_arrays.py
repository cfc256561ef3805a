"""Stretches and sliding windows of a signal, without copies, and their Fourier transform."""

import numpy as np
from numpy.lib.stride_tricks import as_strided

from .._base import Array


def padded(x: Array, start: int, stop: int) -> Array:
    """Return x[start:stop], with zeros where that leaves x."""
    if start >= 0 and stop <= len(x):
        return x[start:stop]
    part = np.zeros((stop - start, *x.shape[1:]), dtype=x.dtype)
    first, last = max(start, 0), min(stop, len(x))
    if first < last:
        part[first - start : last - start] = x[first:last]
    return part


def windows(x: Array, n_lags: int, step: int = 1) -> Array:
    """View (n_times, n_channels) as the window that starts at each sample, lags first."""
    shape = (max(len(x) - n_lags + 1, 0), n_lags, x.shape[1])
    return as_strided(x, shape, (x.strides[0], *x.strides), writeable=False)[:, ::step]


def fourier_matrix(n_frequencies: int, length: int) -> Array:
    """Return the rows that give the real and then the imaginary part of each lower frequency."""
    phases = np.outer(np.arange(n_frequencies), np.arange(length)) * (2 * np.pi / length)
    return np.stack([np.cos(phases), -np.sin(phases)], axis=1).reshape(-1, length)
