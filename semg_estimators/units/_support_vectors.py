"""Support vector regression on time, with a Gaussian kernel.

The kernel is the overlap of two narrower Gaussians, so the curve is a sum of such bumps, about two
a second, and a Newton step has only that many unknowns. This gives the curve of scikit-learn's
``SVR``, which takes longer to import than all units of a recording take here.
"""

import numpy as np
from scipy.linalg.lapack import dposv

from .._base import Array

# In widths of the kernel, 1/√gamma. With these, the bumps give the kernel to about 1e-6.
_SPACING, _REACH = 0.4, 2.0
_MAX_EXPONENT = 50.0  # a smaller bump is as good as zero, and slow to compute with
_TOLERANCE = 1e-5  # the mean gap to the optimum, which leaves the curve within 0.01 of it
_MAX_STEPS = 100  # it takes under twenty
_CENTRING, _TO_BOUNDARY = 0.1, 0.99
_SIDES = np.array([[1.0], [-1.0]])  # a point pulls the curve up, or down


def support_vector_curve(
    times: Array, values: Array, at: Array, *, gamma: float, penalties: Array, margin: float
) -> Array:
    """Return the curve `at` some times. A point beyond the `margin` costs its penalty per unit."""
    width = gamma**-0.5
    centres = np.arange(times.min() / width - _REACH, times.max() / width + _REACH, _SPACING)

    def bumps(times: Array) -> Array:
        exponent = np.minimum(2 * (times[:, None] / width - centres) ** 2, _MAX_EXPONENT)
        heights = np.sqrt(2 * _SPACING / np.sqrt(np.pi)) * np.exp(-exponent)
        return np.column_stack([heights, np.ones(len(times))])

    features = bumps(times)
    weights = _solve(features, values, penalties, margin)
    return bumps(at) @ weights + _offset(values - features @ weights, penalties, margin)


def _offset(residuals: Array, penalties: Array, margin: float) -> float:
    """Return the middle of the best offsets. With few points, a whole range may cost the same."""
    kinks = np.r_[residuals - margin, residuals + margin]
    order = kinks.argsort()
    shares = np.tile(penalties, 2)[order].cumsum() / (2 * penalties.sum())
    return float(kinks[order][np.searchsorted(shares, [0.5 - 1e-9, 0.5 + 1e-9])].mean())


def _solve(features: Array, values: Array, penalties: Array, margin: float) -> Array:
    """Return the features' weights, the last of which is free, by an interior-point method.

    Each point has a pull on each side, between 0 and its penalty. `room` is the way from the pulls
    to those two bounds, and `prices` are the bounds' multipliers; at the optimum, one of each such
    pair is zero.
    """
    ridge = np.diag(np.r_[np.ones(features.shape[1] - 1), 0])
    weights = np.r_[np.zeros(features.shape[1] - 1), np.median(values)]
    room = np.tile(penalties / 2, (2, 2, 1))  # bound, side, point
    prices = np.maximum(_SIDES[..., None] * (margin - _SIDES * (values - weights[-1])), 0) + 1
    for _ in range(_MAX_STEPS):
        gap = np.vdot(room, prices) / room.size
        if gap < _TOLERANCE:
            break
        aim, stiffness = _CENTRING * gap / room, prices / room
        give = 1 / (stiffness[0] + stiffness[1])
        push = _SIDES * (values - features @ weights) - margin + aim[0] - aim[1]
        pull = give * push
        normal = ridge + (features.T * (give[0] + give[1])) @ features
        d_weights = dposv(normal.T, (pull[0] - pull[1]) @ features, lower=True)[1]
        d_room = _SIDES[..., None] * (pull - give * _SIDES * (features @ d_weights))
        d_prices = aim - prices - stiffness * d_room
        shrinking = -min((d_room / room).min(), (d_prices / prices).min())
        step = _TO_BOUNDARY / max(shrinking, _TO_BOUNDARY)
        weights += step * d_weights
        room += step * d_room
        prices += step * d_prices
    return weights
