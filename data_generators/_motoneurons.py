"""A pool of MacGregor neurons, driven by descending fibres and Ia afferents.

The counts and rates are those of Schuurmans et al. 2009, as Heijmans 2019 gives them. The neurons'
constants and the weights are a stand-in, calibrated for a background of 10 spikes/s. They hold
for steps of 1 ms only. Potentials are in mV above rest, and conductances in multiples of the leak.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import pdtr

from semg_estimators._base import Array

N_NEURONS = 300
# The random start is forgotten after this many steps.
SETTLING_MS = 200

_N_DESCENDING, _DESCENDING_HZ, _DESCENDING_WEIGHT = 100, 47.0, 0.0355
_N_AFFERENTS, _AFFERENT_WEIGHT = 120, 0.005
_MEMBRANE_MS, _POTASSIUM_MS, _THRESHOLD_MS, _SYNAPSE_MS = 5.0, 20.0, 25.0, 1.0
_THRESHOLD_MV, _POTASSIUM_MV, _SYNAPSE_MV = 10.0, -10.0, 70.0
_POTASSIUM_STEP, _ACCOMMODATION = 70.0, 0.6
_N_QUANTILES = 4096


def pool_spikes(rng: np.random.Generator, ia_hz: Array) -> Array:
    """Return a row (trial, neuron, step) for each spike, given Ia rates (n_trials, n_steps)."""
    synapse_decay, potassium_decay, threshold_decay = (
        float(np.exp(-1 / ms)) for ms in (_SYNAPSE_MS, _POTASSIUM_MS, _THRESHOLD_MS)
    )
    shape = (len(ia_hz), N_NEURONS)
    potassium = rng.uniform(0, 3, shape).astype(np.float32)
    threshold = rng.uniform(15, 25, shape).astype(np.float32)
    synapse, potential = np.zeros((2, *shape), np.float32)
    firing = np.zeros(0, int)
    # Each neuron has inputs of its own: equal cells with a common input would lock together.
    inputs = zip(
        _poisson_counts(rng, np.full(ia_hz.shape, _N_DESCENDING * _DESCENDING_HZ / 1000)),
        _poisson_counts(rng, _N_AFFERENTS * ia_hz / 1000),
        strict=True,
    )
    spikes = []
    for step, (descending, afferent) in enumerate(inputs):
        synapse *= synapse_decay
        synapse += _DESCENDING_WEIGHT * descending + _AFFERENT_WEIGHT * afferent
        # There is no reset: potassium ends the spike and keeps the cell refractory.
        potassium *= potassium_decay
        potassium.flat[firing] += _POTASSIUM_STEP * (1 - potassium_decay)
        conductance = 1 + potassium + synapse
        target = (potassium * _POTASSIUM_MV + synapse * _SYNAPSE_MV) / conductance
        potential = target + (potential - target) * np.exp(conductance / -_MEMBRANE_MS)
        target = _THRESHOLD_MV + _ACCOMMODATION * potential
        threshold = target + (threshold - target) * threshold_decay
        firing = np.flatnonzero(potential >= threshold)
        spikes.append(firing + step * potential.size)
    steps, trials, neurons = np.unravel_index(np.concatenate(spikes), (len(spikes), *shape))
    return np.column_stack([trials, neurons, steps])


def _poisson_counts(rng: np.random.Generator, means: Array) -> Iterator[Array]:
    """Yield each step's counts (n_trials, N_NEURONS), given their means (n_trials, n_steps).

    They are looked up in a table of quantiles, which is many times faster than `rng.poisson`.
    """
    levels, rows = np.unique(means.round(2), return_inverse=True)
    counts = np.arange(int(2 * levels[-1]) + 15, dtype=np.int16)
    edges = np.round(_N_QUANTILES * pdtr(counts, levels[:, np.newaxis])).astype(int)
    table = np.repeat(np.tile(counts, levels.size), np.diff(edges, prepend=0).ravel())
    for starts in _N_QUANTILES * rows.T[..., np.newaxis]:
        quantiles = rng.integers(_N_QUANTILES, size=(len(means), N_NEURONS), dtype=np.uint16)
        yield table.take(starts + quantiles).astype(np.float32)
