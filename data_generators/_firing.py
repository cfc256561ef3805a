"""Recruitment, rate coding and the timing of discharges."""

import numpy as np

from semg_estimators._base import Array

FIRING = ("regular", "irregular")
_REFRACTORY_S = 0.025
_MAX_JITTER_SCORE = 3.9
_JITTER = 0.1


def recruitment_thresholds(n_units: int, recruitment_range: float = 70.0) -> Array:
    """Return thresholds in % of the maximal force, rising exponentially to 70 %."""
    return 70.0 * recruitment_range ** (np.arange(1, n_units + 1) / n_units - 1)


def firing_rates(force: float, thresholds: Array, max_rate_hz: float = 30.0) -> Array:
    """Return each unit's rate in Hz: 8 at its threshold and 1 more for each % (Fuglevand 1993)."""
    return np.where(force >= thresholds, np.minimum(8 + force - thresholds, max_rate_hz), 0.0)


def fibre_counts(n_units: int) -> Array:
    """Return the units' sizes, rising exponentially from 15 to 300 fibres."""
    return np.round(np.geomspace(15, 300, n_units)).astype(int)


def draw_discharges(
    rng: np.random.Generator, rates_hz: Array, n_times: int, fs: float, firing: str = "regular"
) -> tuple[Array, Array]:
    """Return the unit and the sample of every discharge, unit by unit and in order of time.

    A longer signal continues the same trains.
    """
    mean_s = 1 / rates_hz
    first = rng.uniform(size=mean_s.size) * mean_s
    shortest_s = mean_s.min() * (1 - _JITTER * _MAX_JITTER_SCORE)
    shape = (int(n_times / fs / min(shortest_s, _REFRACTORY_S)) + 1, mean_s.size)
    if firing == "regular":
        scores = np.clip(rng.standard_normal(shape), -_MAX_JITTER_SCORE, _MAX_JITTER_SCORE)
        intervals = mean_s * (1 + _JITTER * scores)
    else:
        intervals = _REFRACTORY_S + (mean_s - _REFRACTORY_S) * rng.standard_exponential(shape)
    samples = np.round(np.vstack([first, intervals]).cumsum(axis=0).T * fs).astype(np.intp)
    inside = samples < n_times
    return np.nonzero(inside)[0], samples[inside]
