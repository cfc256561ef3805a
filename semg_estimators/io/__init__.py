"""Recordings as instruments write them, and the maps of electrode grids."""

from ._grids import GRID_NAMES, Grid, get_grid
from ._read import read_recording
from ._recording import Recording, RecordingError

__all__ = ["GRID_NAMES", "Grid", "Recording", "RecordingError", "get_grid", "read_recording"]
