"""Modified Bessel functions of every order at once, as logarithms that cannot overflow."""

from typing import NamedTuple

import numpy as np
from scipy.special import i0e, k0e, k1e

from semg_estimators._base import Array


class Bessel(NamedTuple):
    """ln Iₙ(ξ), ln Kₙ(ξ) and their slopes against ln ξ, each (n_orders, n_arguments)."""

    log_i: Array
    log_k: Array
    slope_i: Array
    slope_k: Array


def modified_bessel(n_orders: int, xi: Array) -> Bessel:
    """Recur on the ratios of successive orders, each in its stable direction.

    SciPy's scaled functions fail at a high order and a small argument: ``ive(150, 0.1)`` is 0.
    """
    ratio_i, ratio_k = np.empty((2, n_orders, xi.size))
    twice_inverse = 2 / xi
    ratio = np.zeros(xi.size)
    # The error of the start shrinks by about exp(-2n/ξ) at order n.
    for order in range(n_orders + 30 + int(7 * np.sqrt(xi.max())), -1, -1):
        ratio = 1 / ((order + 1) * twice_inverse + ratio)
        if order < n_orders:
            ratio_i[order] = ratio
    ratio_k[0] = k1e(xi) / k0e(xi)
    for order in range(1, n_orders):
        ratio_k[order] = 1 / ratio_k[order - 1] + order * twice_inverse
    orders = np.arange(n_orders)[:, np.newaxis]
    return Bessel(
        log_i=np.vstack([np.log(i0e(xi)) + xi, np.log(ratio_i[:-1])]).cumsum(axis=0),
        log_k=np.vstack([np.log(k0e(xi)) - xi, np.log(ratio_k[:-1])]).cumsum(axis=0),
        slope_i=orders + xi * ratio_i,
        slope_k=orders - xi * ratio_k,
    )
