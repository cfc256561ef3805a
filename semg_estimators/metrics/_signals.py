"""Scores of separated components and of conduction velocity."""

import numpy as np
from numpy.typing import ArrayLike

from .._base import Array
from .._validation import as_epochs, check_signal


def component_correlation(true: ArrayLike, estimate: ArrayLike) -> Array:
    """Correlate an estimated component with the true one (Mesin 2019, equation 8).

    The correlation runs over all channels of an epoch. Each channel's mean is removed first:
    the two components have offsets that cancel, which no method can recover.

    Parameters
    ----------
    true, estimate : arrays of shape (n_times, n_channels) or (n_epochs, n_channels, n_times)
        The component, in any unit.

    Returns
    -------
    array of shape (n_epochs,)
        From −1 to 1; 0 where either signal is constant. A continuous signal is one epoch.
    """
    true, estimate = np.asarray(true), np.asarray(estimate)
    _check_same_shape(true, estimate)
    a, b = (as_epochs(check_signal(x, dtype=np.float64)) for x in (true, estimate))
    a, b = a - a.mean(axis=-1, keepdims=True), b - b.mean(axis=-1, keepdims=True)
    norms = np.linalg.norm(a, axis=(1, 2)) * np.linalg.norm(b, axis=(1, 2))
    return np.einsum("ect,ect->e", a, b) / np.where(norms > 0, norms, np.inf)


def cv_error(true: ArrayLike, estimate: ArrayLike) -> Array:
    """Return the absolute error of conduction velocities.

    Parameters
    ----------
    true, estimate : arrays of shape (n_epochs,)
        Velocities in m/s.

    Returns
    -------
    array of shape (n_epochs,)
        Errors in m/s; NaN where the estimate was withheld.
    """
    true, estimate = np.asarray(true, dtype=float), np.asarray(estimate, dtype=float)
    _check_same_shape(true, estimate)
    return np.abs(estimate - true)


def _check_same_shape(true: Array, estimate: Array) -> None:
    if true.shape != estimate.shape:
        raise ValueError(
            f"Expected the truth in the shape of the estimate, {estimate.shape}; got {true.shape}."
        )
