"""MATLAB files of version 5 (which includes 6 and 7) and 7.3."""

import struct
import warnings
import zlib
from pathlib import Path

import h5py
from pymatreader import read_mat

from ._contents import Contents, Hints
from ._limits import check_expansion, check_members
from ._otb_export import is_otb_export, read_otb_export
from ._recording import RecordingError
from ._variables import from_variables

_HEADER_BYTES = 128
_COMPRESSED = 15


def read(path: Path, hints: Hints) -> Contents:
    """Read an OTB export, or plain variables."""
    unpacked = _size_of_hdf5(path) if h5py.is_hdf5(path) else _size_of_version_5(path)
    check_expansion(unpacked, path.stat().st_size)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about objects of MATLAB's classes, which we skip
        variables = read_mat(path)
    if is_otb_export(variables) and hints.variable in (None, "Data"):
        return read_otb_export(variables)
    return from_variables("MATLAB", variables, hints)


def _size_of_version_5(path: Path) -> int:
    """Add up the sizes that the variables declare, without unpacking them."""
    total, end, count = 0, path.stat().st_size, 0
    with path.open("rb") as file:
        order = {b"IM": "<", b"MI": ">"}.get(file.read(_HEADER_BYTES)[-2:])
        if order is None:  # version 4, which is never packed, or no MATLAB file
            return end
        while (start := file.tell()) < end:
            kind, size = struct.unpack(f"{order}II", file.read(8))
            if start + 8 + size > end:
                raise RecordingError("it is cut off: its last variable is incomplete.")
            if kind == _COMPRESSED:
                tag = zlib.decompressobj().decompress(file.read(min(size, 4096)), 8)
                total += struct.unpack(f"{order}II", tag)[1]
            check_members(count := count + 1)
            file.seek(start + 8 + size)
    return max(total, end)


def _size_of_hdf5(path: Path) -> int:
    """Add up the sizes of the arrays, and refuse any that lies in another file."""
    sizes = []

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
