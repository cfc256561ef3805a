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


@dataclass(frozen=True, eq=False)
class PotentialEpochs(ArrayEpochs):
    """`ArrayEpochs` that each hold one potential, from its generation to its extinction.

    Attributes
    ----------
    semi_length_mm : ndarray of shape (n_epochs,)
        The mean distance from end-plate to tendon, on the array's side.
    generation_ms : ndarray of shape (n_epochs,)
        When the wavefront leaves the end-plate, from the epoch's first sample.
    """

    semi_length_mm: Array
    generation_ms: Array

    @property
    def extinction_ms(self) -> Array:
        """When the wavefront reaches the tendon, of shape (n_epochs,)."""
        return self.generation_ms + self.semi_length_mm / self.cv


@dataclass(frozen=True, eq=False)
class MWaveEpochs(PotentialEpochs):
    """`PotentialEpochs` elicited by a stimulus, whose artefact counts as non-propagating.

    ``cv`` and ``semi_length_mm`` are means over the recruited units, weighted by amplitude.

    Attributes
    ----------
    artefact : ndarray of X's shape
        The stimulation artefact alone.
    stimulus_ms : ndarray of shape (n_epochs,)
        When the pulse starts, from the epoch's first sample.
    """

    artefact: Array
    stimulus_ms: Array

    @property
    def m_wave(self) -> Array:
        """The response without artefact or noise, in X's shape."""
        return self.propagating + self.non_propagating - self.artefact


@dataclass(frozen=True, eq=False)
class InhomogeneousEpochs(ArrayEpochs):
    """`ArrayEpochs` of a grid over spheres, whose field is the non-propagating part.

    Attributes
    ----------
    layout : ndarray of shape (n_rows, n_columns)
        Channel indices. The fibre runs along the first axis.
    spheres_mm : ndarray of shape (n_epochs, n_spheres)
        The centres along the fibre, from the grid's centre.
    """

    layout: Array
    spheres_mm: Array
