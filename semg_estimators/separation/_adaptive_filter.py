"""The filter that predicts a channel from itself and two neighbours, and its delay.

Three channels of two waveforms are linearly dependent. With z the delay,
``E2 = w01·z·E0 + w02·z²·E0 + w10·E1 + w12·z²·E1 + w21·z·E2``, and the weights give the gains.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy import fft
from scipy.optimize.elementwise import find_minimum

from .._base import Array
from ..velocity._geometry import Geometry
from ..velocity._spectra import ratio, steering
from ._mixing import Channels, Unmixing, gain_limits, inner, safe_step

# From the five terms and E2, (..., 6, n_bins), and the number of samples, to weights (..., 5).
WeightFit: TypeAlias = Callable[[Array, int], Array]

GAIN_RANGE = (0.5, 1.5)
_UNIT_GAIN_WEIGHTS = np.array([-1.0, 1, 1, -1, 1])
_SETTLED_PASSES = 2**32
_N_DELAYS = 24
_LITTLE_NOISE, _NO_NOISE = 3e-4, 1e-12  # as misfits
_SLIDING_STEPS = 12


def least_squares_weights(terms: Array, n_times: int) -> Array:
    """Fit the weights off line; those that the signal leaves open stay as for equal gains."""
    return _least_squares(inner(terms, terms), _UNIT_GAIN_WEIGHTS)


def lms_weights(terms: Array, n_times: int, *, step: float, n_passes: int | None) -> Array:
    """Adapt the weights sample by sample, ``w += µ·error·x``, over `n_passes` of the epoch.

    One update is a linear map of (w, −1). So a pass is a product of small matrices, taken pair by
    pair, and many passes are a power of that product.
    """
    samples = fft.irfft(terms, n_times).mT
    inputs = samples * (np.arange(6) < 5)
    rate = ratio(np.float64(step), np.vecdot(inputs, inputs).max(axis=-1))[..., None, None]
    maps = np.eye(6) - (rate * inputs)[..., None] * samples[..., None, :]
    while (n_maps := maps.shape[-3]) > 1:
        paired = maps[..., 1::2, :, :] @ maps[..., : n_maps - 1 : 2, :, :]
        maps = np.concatenate([paired, maps[..., n_maps - n_maps % 2 :, :, :]], axis=-3)
    all_passes = np.linalg.matrix_power(maps[..., 0, :, :], n_passes or _SETTLED_PASSES)
    return all_passes[..., :5, :] @ np.r_[_UNIT_GAIN_WEIGHTS, -1]


def gains_of(weights: Array) -> Array:
    """Solve the weights' definitions (equation 7) for a1, b1, a2 and b2, shape (..., 4)."""
    w01, w02, w10, w12, w21 = np.moveaxis(weights, -1, 0)
    zero, one = np.zeros_like(w01), np.ones_like(w01)
    equations = [
        [zero, w10, zero, zero, -w01],
        [zero, zero, zero, one, w02],
        [w10, zero, -one, zero, zero],
        [w12, zero, zero, one, zero],
        [w21, -one, zero, zero, zero],
    ]
    system = np.moveaxis(np.array(equations), (0, 1), (-2, -1))
    return _least_squares(system.mT @ system, np.ones(4))


def filter_mixing(
    channels: Channels, delay: Array, fit_weights: WeightFit, gain_range: tuple[float, float]
) -> Array:
    """Return the mixing at a given delay, from a filter on every three neighbouring channels."""
    spectra = channels.spectra
    _, z, z2 = steering(channels.omega, delay, 3).swapaxes(0, 1)[:, :, None]
    e0, e1, e2 = spectra[:, :-2], spectra[:, 1:-1], spectra[:, 2:]
    terms = np.stack([z * e0, z2 * e0, e1, z2 * e1, z * e2, e2], axis=2)
    logs = np.log(np.clip(gains_of(fit_weights(terms, channels.n_times)), *gain_range))
    # Each step from one channel to the next is seen by two filters, but for the outermost.
    first, second = logs[..., :2], logs[..., 2:] - logs[..., :2]
    inside = (first[:, 1:] + second[:, :-1]) / 2
    steps = np.concatenate([np.zeros_like(first[:, :1]), first[:, :1], inside, second[:, -1:]], 1)
    gains = np.exp(steps.cumsum(axis=1)).mT.reshape(len(delay), -1)
    return np.column_stack([np.clip(gains, *gain_limits(gain_range, spectra.shape[1])), delay])


def search_mixing(
    channels: Channels,
    geometry: Geometry,
    fit_weights: WeightFit = least_squares_weights,
    gain_range: tuple[float, float] = GAIN_RANGE,
) -> Array:
    """Return the mixing at the delay whose filter rebuilds the channels best."""

    def misfit(delay: Array, epochs: Array) -> Array:
        some = channels[epochs]
        return Unmixing(some, filter_mixing(some, delay, fit_weights, gain_range)).misfit

    # The grid runs past the range, so that a velocity outside is not reported as its limit.
    grid = np.geomspace(geometry.delay(1.3 * geometry.cv_range[1]), geometry.max_delay, _N_DELAYS)
    epochs = np.arange(len(channels.spectra))
    errors = np.column_stack([misfit(np.full(epochs.size, delay), epochs) for delay in grid])
    delay, least = grid[errors.argmin(axis=1)], errors.min(axis=1)

    def offer(trial: Array, epochs: Array) -> None:
        error = misfit(trial, epochs)
        better = error < least[epochs]
        delay[epochs[better]], least[epochs[better]] = trial[better], error[better]

    lowest = errors.argmin(axis=1)
    if (inside := epochs[(lowest > 0) & (lowest < _N_DELAYS - 1)]).size:
        bracket = [grid[lowest[inside] + side] for side in (-1, 0, 1)]
        found = find_minimum(misfit, bracket, args=(inside,), tolerances={"xrtol": 1e-3})
        offer(np.where(np.isfinite(found.x), found.x, bracket[1]), inside)
    # With little noise the true valley can be far narrower than the grid, and lie beside another.
    first = delay.copy()
    for factor in (1, 1.2, 0.8, 1.5):
        if (clean := epochs[(least < _LITTLE_NOISE) & (least > _NO_NOISE)]).size:
            offer(_slide_to_floor(channels[clean], factor * first[clean]), clean)
    return filter_mixing(channels, delay, fit_weights, gain_range)


def _slide_to_floor(channels: Channels, delay: Array) -> Array:
    """Return the delay at which gains and delay end when they descend together."""
    mixing = channels.mixing_at(delay)
    for _ in range(_SLIDING_STEPS):
        fit = Unmixing(channels, mixing).damped()
        mixing = mixing + safe_step(*fit.normal_equations(), mixing)
    return mixing[:, -1]


def _least_squares(gram: Array, default: Array) -> Array:
    """Solve from the products of the columns, the target last; stay at `default` where free."""
    ridge = 1e-13 * np.trace(gram, axis1=-2, axis2=-1)[..., None, None] + np.finfo(float).tiny
    left, right = gram[..., :-1, :-1], gram[..., :-1, -1:]
    return np.linalg.solve(left + ridge * np.eye(default.size), right + ridge * default[:, None])[
        ..., 0
    ]
