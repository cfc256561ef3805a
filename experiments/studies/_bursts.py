"""Reflex-like signals that owe nothing to the reflex simulator: carriers under an envelope."""

import numpy as np
from scipy.signal import fftconvolve

from semg_estimators._base import Array
from semg_estimators.preprocessing import band_pass

FS, ONSET_MS, N_TIMES = 1000.0, 500.0, 1200
KINDS = (
    "white noise, square bursts",
    "band-limited noise, smooth bursts",
    "Laplacian noise, smooth bursts",
    "compound waves on band-limited noise",
    "300 potentials a second",
    "100 potentials a second",
)

_TIMES_MS = np.arange(N_TIMES) - ONSET_MS
_M1, _M2 = (_TIMES_MS - 35) / 6, (_TIMES_MS - 77) / 10
SMOOTH_BURSTS = 1 + 4 * np.exp(-(_M1**2) / 2) + 2 * np.exp(-(_M2**2) / 2)


def make_bursts(kind: str, n_trials: int, rng: np.random.Generator) -> Array:
    """Return clean trials of one of `KINDS`, (n_trials, 1, N_TIMES)."""
    shape = (n_trials, 1, N_TIMES)
    if kind.endswith("a second"):
        counts = rng.poisson(int(kind.split()[0]) / FS * SMOOTH_BURSTS**2, shape)
        sizes = np.sqrt(counts) * rng.lognormal(0, 0.5, shape) * rng.choice([-1, 1], shape)
        return fftconvolve(sizes, _wave(np.linspace(-5, 5, 21)).reshape(1, 1, -1), "same")
    if kind.startswith("Laplacian"):
        return rng.laplace(size=shape) * SMOOTH_BURSTS
    white = rng.standard_normal(shape)
    if kind.startswith("white"):
        return white * (1 + 2 * (np.abs(_M1) < 2.5) + (np.abs(_M2) < 2.25))
    carrier = band_pass(white, FS, low_hz=20, high_hz=200)
    if kind.startswith("compound"):
        return carrier + 6 * _wave(_M1) + 3 * _wave(_M2)
    return carrier * SMOOTH_BURSTS


def _wave(phase: Array) -> Array:
    return phase * np.exp(-(phase**2) / 2)
