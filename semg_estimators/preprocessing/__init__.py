"""Temporal and spatial filters, and epochs."""

from ._epochs import Epocher, cut_epochs, spike_triggered_average
from ._spatial import SpatialFilter, spatial_filter
from ._temporal import BandPassFilter, NotchFilter, band_pass, notch

__all__ = [
    "BandPassFilter",
    "Epocher",
    "NotchFilter",
    "SpatialFilter",
    "band_pass",
    "cut_epochs",
    "notch",
    "spatial_filter",
    "spike_triggered_average",
]
