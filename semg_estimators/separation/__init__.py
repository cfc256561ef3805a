"""Separate potentials that travel along the fibres from those seen everywhere at once."""

from ._base import Separation, Separator
from ._iterative import IterativeSeparator

__all__ = ["IterativeSeparator", "Separation", "Separator"]
