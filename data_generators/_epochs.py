"""What the simulators of linear arrays return."""

from dataclasses import dataclass

import numpy as np

from semg_estimators._base import Array


@dataclass(frozen=True, eq=False)
class ArrayEpochs:
    """Simulated epochs with their true parts and velocity.

    Attributes
    ----------
    X : ndarray of shape (n_epochs, n_channels, n_times)
        The sum of the two parts and noise, in µV.
    propagating, non_propagating : ndarray of X's shape
        The true parts.
    cv : ndarray of shape (n_epochs,)
        The true conduction velocity in m/s.
    fs, ied_mm : float
        Sampling rate in Hz, and electrode spacing.
    """

    X: Array
    propagating: Array
    non_propagating: Array
    cv: Array
    fs: float
    ied_mm: float

    @property
    def y(self) -> Array:
        """Both parts, of shape (n_epochs, 2, n_channels, n_times), as separators score them."""
        return np.stack([self.propagating, self.non_propagating], axis=1)


@dataclass(frozen=True, eq=False)
class InterferenceEpochs(ArrayEpochs):
    """`ArrayEpochs` of a voluntary contraction.

    ``cv`` is the mean over the active units, weighted by the energy of their potentials.

    Attributes
    ----------
    firing_rate_hz : ndarray of shape (n_epochs,)
        The mean rate of the active units.
    n_active : ndarray of shape (n_epochs,)
        The number of active units.
    """

    firing_rate_hz: Array
    n_active: Array
