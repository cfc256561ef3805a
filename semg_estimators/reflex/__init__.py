"""Stretch reflexes: their areas, and what noise and smoothing do to them."""

from ._advice import recommend_cutoff
from ._analyzer import FilterTradeoffAnalyzer
from ._areas import envelope, reflex_areas
from ._noise import estimate_snr, noise_floor

__all__ = [
    "FilterTradeoffAnalyzer",
    "envelope",
    "estimate_snr",
    "noise_floor",
    "recommend_cutoff",
    "reflex_areas",
]
