"""Recordings as instruments write them, and the maps of electrode grids."""

from ._export_openhdemg import write_openhdemg
from ._export_tables import discharge_table, write_events, write_table
from ._grids import GRID_NAMES, Grid, get_grid
from ._read import read_recording
from ._recording import Recording, RecordingError

__all__ = [
    "GRID_NAMES",
    "Grid",
    "Recording",
    "RecordingError",
    "discharge_table",
    "get_grid",
    "read_recording",
    "write_events",
    "write_openhdemg",
    "write_table",
]
