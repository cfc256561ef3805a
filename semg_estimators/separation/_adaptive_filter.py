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
from ._mixing import Channels, Unmixing, energy, gain_limits, inner

# From the five terms and E2, (..., 6, n_bins), and the number of samples, to weights (..., 5).
WeightFit: TypeAlias = Callable[[Array, int], Array]

GAIN_RANGE = (0.5, 1.5)
_UNIT_GAIN_WEIGHTS = np.array([-1.0, 1, 1, -1, 1])
_SETTLED_PASSES = 2**32
_N_DELAYS = 24
_LITTLE_NOISE = 3e-4  # as a misfit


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
    terms = _terms(channels, delay)
    logs = np.log(np.clip(gains_of(fit_weights(terms, channels.n_times)), *gain_range))
    # Each step from one channel to the next is seen by two filters, but for the outermost.
    first, second = logs[..., :2], logs[..., 2:] - logs[..., :2]
    inside = (first[:, 1:] + second[:, :-1]) / 2
    steps = np.concatenate([np.zeros_like(first[:, :1]), first[:, :1], inside, second[:, -1:]], 1)
    gains = np.exp(steps.cumsum(axis=1)).mT.reshape(len(delay), -1)
    limits = gain_limits(gain_range, channels.spectra.shape[1])
    return np.column_stack([np.clip(gains, *limits), delay])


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

    def prediction_error(delay: Array, epochs: Array) -> Array:
        terms = _terms(channels[epochs], delay)
        weights = least_squares_weights(terms, channels.n_times)
        return energy(terms[:, :, 5] - (weights[:, :, None] @ terms[:, :, :5])[:, :, 0])

    # The grid runs past the range, so that a velocity outside is not reported as its limit.
    ends = geometry.delay(1.3 * geometry.cv_range[1]), geometry.max_delay
    everyone = np.arange(len(channels.spectra))
    delay, least = _minimise(misfit, np.geomspace(*ends, _N_DELAYS), everyone)
    # With little noise the true valley can be too narrow for the grid, and lie beside another.
    # The filter's own error has a wider one, though noise would bias it.
    if (clean := np.flatnonzero(least < _LITTLE_NOISE)).size:
        other = _minimise(prediction_error, np.geomspace(*ends, 3 * _N_DELAYS), clean)[0]
        delay[clean] = np.where(misfit(other, clean) < least[clean], other, delay[clean])
    return filter_mixing(channels, delay, fit_weights, gain_range)


def _terms(channels: Channels, delay: Array) -> Array:
    """Return the five terms and E2 of each three channels, (n_epochs, n_filters, 6, n_bins)."""
    _, z, z2 = steering(channels.omega, delay, 3).swapaxes(0, 1)[:, :, None]
    e0, e1, e2 = (channels.spectra[:, at] for at in (np.s_[:-2], np.s_[1:-1], np.s_[2:]))
    return np.stack([z * e0, z2 * e0, e1, z2 * e1, z * e2, e2], axis=2)


def _minimise(
    error: Callable[[Array, Array], Array], grid: Array, epochs: Array
) -> tuple[Array, Array]:
    """Return each epoch's best delay and its error: the lowest on the grid, then refined."""
    errors = np.column_stack([error(np.full(epochs.size, delay), epochs) for delay in grid])
    lowest = errors.argmin(axis=1)
    delay, least = grid[lowest], errors.min(axis=1)
    if (inside := np.flatnonzero((lowest > 0) & (lowest < grid.size - 1))).size:
        bracket = [grid[lowest[inside] + side] for side in (-1, 0, 1)]
        found = find_minimum(error, bracket, args=(epochs[inside],), tolerances={"xrtol": 2e-4})
        refined = inside[found.success]
        delay[refined], least[refined] = found.x[found.success], found.f_x[found.success]
    return delay, least


def _least_squares(gram: Array, default: Array) -> Array:
    """Solve from the products of the columns, the target last; stay at `default` where free."""
    ridge = 1e-13 * np.trace(gram, axis1=-2, axis2=-1)[..., None, None] + np.finfo(float).tiny
    left, right = gram[..., :-1, :-1], gram[..., :-1, -1:]
    return np.linalg.solve(left + ridge * np.eye(default.size), right + ridge * default[:, None])[
        ..., 0
    ]
