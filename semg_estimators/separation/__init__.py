"""Separate potentials that travel along the fibres from those seen everywhere at once."""

from ._adaptive import AdaptiveFilterSeparator
from ._base import Separation, Separator
from ._firing_rate import FiringRate, estimate_firing_rate
from ._iterative import IterativeSeparator
from ._m_waves import ArtefactRemoval, remove_stimulation_artefact
from ._regularized import RegularizedSeparator
from ._semi_length import SemiLength, estimate_semi_length
from ._unit_potentials import separate_unit_potentials
from ._wiener import WienerSeparator

__all__ = [
    "AdaptiveFilterSeparator",
    "ArtefactRemoval",
    "FiringRate",
    "IterativeSeparator",
    "RegularizedSeparator",
    "SemiLength",
    "Separation",
    "Separator",
    "WienerSeparator",
    "estimate_firing_rate",
    "estimate_semi_length",
    "remove_stimulation_artefact",
    "separate_unit_potentials",
]
