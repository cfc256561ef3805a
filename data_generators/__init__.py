"""Simulated EMG with its ground truth."""

from ._array import make_array_epochs
from ._cylinder import CylindricalConductor
from ._disk_cache import SIMULATOR_VERSION
from ._epochs import ArrayEpochs, InterferenceEpochs
from ._grid import GridRecording, make_grid_recording
from ._phenomenological import make_phenomenological_signals
from ._planar import PlanarConductor

__all__ = [
    "SIMULATOR_VERSION",
    "ArrayEpochs",
    "CylindricalConductor",
    "GridRecording",
    "InterferenceEpochs",
    "PlanarConductor",
    "make_array_epochs",
    "make_grid_recording",
    "make_phenomenological_signals",
]
