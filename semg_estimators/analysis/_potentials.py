"""The units' potentials, which a results folder keeps so that trials can be compared later."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .._base import Array
from ..units import MotorUnits
from ._signal import CleanSignal
from ._units import Decomposition

POTENTIALS = "potentials.npz"
_FORMAT_VERSION = 1
_ARRAYS = ("ids", "waveforms", "layout")


@dataclass(frozen=True, eq=False)
class GridPotentials:
    """The potentials of one grid's units, by joint least squares.

    Attributes
    ----------
    grid : str
    ids : int array of shape (n_units,)
    waveforms : array of shape (n_units, n_channels, n_lags)
        NaN on a bad channel.
    layout : int array of shape (n_rows, n_columns), or None
    """

    grid: str
    ids: Array
    waveforms: Array
    layout: Array | None


def unit_templates(
    signal: CleanSignal, units: MotorUnits, decomposition: Decomposition | None
) -> Array:
    """Return the potentials by joint least squares, which a decomposition has already fitted."""
    from ..decomposition import fit_templates  # slow to load

    if decomposition:
        return decomposition.decomposer.templates_[decomposition.order]
    return fit_templates(signal.X, units, fs=signal.fs)


def grid_potentials(
    signal: CleanSignal, units: MotorUnits, templates: Array, layout: Array | None
) -> GridPotentials:
    """Return the potentials on all of a site's channels. `layout` is the site's, once oriented."""
    shape = len(units), len(signal.site.channels), templates.shape[2]
    waveforms = np.full(shape, np.nan, np.float32)
    waveforms[:, signal.quality.used] = templates
    return GridPotentials(signal.site.name, np.array(units.ids), waveforms, layout)


def write_potentials(grids: list[GridPotentials], path: Path) -> None:
    """Write each grid's arrays, numbered from 0 in the order of ``grids``."""
    arrays = {
        f"{name}_{index}": array
        for index, grid in enumerate(grids)
        for name in _ARRAYS
        if (array := getattr(grid, name)) is not None
    }
    np.savez(path, format_version=_FORMAT_VERSION, grids=[g.grid for g in grids], **arrays)


def read_potentials(path: Path) -> list[GridPotentials]:
    """Return what `write_potentials` wrote, or nothing if the file was deleted."""
    if not path.is_file():
        return []
    try:
        with np.load(path) as saved:
            return [
                GridPotentials(
                    str(grid), saved[f"ids_{i}"], saved[f"waveforms_{i}"], saved.get(f"layout_{i}")
                )
                for i, grid in enumerate(saved["grids"])
            ]
    except Exception as error:  # a damaged archive fails with errors of any type
        raise ValueError(f"its {POTENTIALS} is damaged") from error
