"""Separate potentials that travel along the fibres from those seen everywhere at once."""

from ._adaptive import AdaptiveFilterSeparator
from ._base import Separation, Separator
from ._iterative import IterativeSeparator
from ._regularized import RegularizedSeparator

__all__ = [
    "AdaptiveFilterSeparator",
    "IterativeSeparator",
    "RegularizedSeparator",
    "Separation",
    "Separator",
]
