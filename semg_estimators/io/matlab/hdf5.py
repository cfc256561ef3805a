"""What MATLAB files of version 7.3 need beyond pymatreader. They are HDF5 files."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np

from .._recording import RecordingError
from .dialects import CELLS


def unpacked_size(path: Path) -> int:
    """Add up the sizes of the arrays, and refuse any that lies in another file."""
    sizes: list[int] = []

    def visit(name: str, link: object) -> bool | None:
        if not isinstance(link, h5py.HardLink):
            return True
        if isinstance(item := file[name], h5py.Dataset):
            sizes.append(item.nbytes)
            return bool(item.external or item.is_virtual) or None
        return None

    with h5py.File(path, "r") as file:
        if file.visititems_links(visit):
            raise RecordingError("it links to data elsewhere, which MATLAB never writes.")
    return sum(sizes)


def restore_cells(path: Path, variables: dict[str, Any]) -> None:
    """Read again the cells whose shape matters, which pymatreader loses in version 7.3."""

    def nested(item: h5py.Dataset) -> Any:
        if "MATLAB_empty" in item.attrs:
            return np.empty(0)
        if item.dtype != object:
            return np.squeeze(item[()]).T
        return [[nested(file[reference]) for reference in row] for row in item[()].T]

    with h5py.File(path, "r") as file:
        for name in (name for name in CELLS if name in file):
            struct, _, field = name.rpartition("/")
            (variables[struct] if struct else variables)[field] = nested(file[name])
