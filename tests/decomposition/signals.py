"""Signals with known discharges that owe nothing to the simulator."""

import numpy as np
from scipy.ndimage import convolve1d
from scipy.signal import firwin

FS = 2000.0


def mixture(n_units=4, n_channels=12, duration_s=4.0, noise=0.1, seed=0):
    """Return X, the trains, and the potentials (n_units, n_channels, 41) centred on them."""
    rng = np.random.default_rng(seed)
    n_times, lags = round(duration_s * FS), np.arange(-20, 21)
    time = (lags - rng.uniform(-3, 3, (n_units, n_channels, 1))) / 2.5
    potentials = (
        rng.standard_normal((n_units, n_channels, 1)) * (1 - time**2) * np.exp(-(time**2) / 2)
    )
    trains = [np.cumsum(rng.integers(120, 240, n_times // 120)) for _ in range(n_units)]
    trains = [train[train < n_times - 100] for train in trains]
    X = noise * np.random.default_rng(seed + 1).standard_normal((n_times, n_channels))
    for train, potential in zip(trains, potentials, strict=True):
        X[train[:, None] + lags] += potential.T
    return X, trains, potentials


def in_band(rng, n_units, n_lags, n_channels):
    """Random potentials that keep to the working signal's band, as whitened ones do."""
    noise = convolve1d(rng.standard_normal((n_units, n_lags, n_channels)), firwin(41, 0.42), axis=1)
    return np.float32(2 * noise * np.hanning(n_lags)[:, None])
