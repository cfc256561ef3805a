"""MATLAB files of version 5 (which includes 6 and 7) and 7.3."""

import struct
import warnings
import zlib
from math import prod
from pathlib import Path

import numpy as np
from pymatreader import read_mat

from .._recording import RecordingError
from ..core.contents import Contents, Hints
from ..core.limits import check_expansion
from ..otb.mat_export import is_otb_export, read_otb_export
from .dialects import read_dialect
from .variables import flatten, from_variables

_HEADER_BYTES = 128
_HDF5 = b"\x89HDF\r\n\x1a\n"
_MARK = 0xDD000000  # the first number of a reference to an object
_MIN_NUMBERS = 16
_MATRIX, _COMPRESSED = 14, 15
_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, _MATRIX, 16, 17, 18}  # of an element
_CONTAINERS, _NUMBERS = range(1, 5), range(6, 16)  # classes of a matrix


def read(path: Path, hints: Hints) -> Contents:
    """Read the export of a known program, or plain variables."""
    if is_hdf5 := _is_hdf5(path):
        from . import hdf5  # slow to load
    unpacked = hdf5.unpacked_size(path) if is_hdf5 else _size_of_version_5(path)
    check_expansion(unpacked, path.stat().st_size)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about objects of MATLAB's classes, which we skip
        variables = read_mat(path)
    if is_otb_export(variables) and hints.variable in (None, "Data"):
        return read_otb_export(variables)
    if is_hdf5:
        hdf5.restore_cells(path, variables)
    objects = [name for name, value in variables.items() if _is_object(value)]
    variables = {name: value for name, value in variables.items() if name not in objects}
    has_numbers = any(array.size >= _MIN_NUMBERS for _, array in flatten(variables))
    if objects and (hints.variable in objects or not has_numbers):
        raise RecordingError(
            "it holds a MATLAB object, such as a table or a timetable, which is no matrix. "
            "In MATLAB, save its numbers as a matrix (table2array), or write it with writetable."
        )
    contents = read_dialect(variables, hints) or from_variables("MATLAB", variables, hints)
    if objects:
        contents.notes.append("MATLAB objects, such as tables, cannot be read and were left out.")
    return contents


def _is_hdf5(path: Path) -> bool:
    """Look for its signature, which stands at byte 0, 512, 1024, 2048 and so on."""
    offsets = [0, *(2**n for n in range(9, path.stat().st_size.bit_length()))]
    with path.open("rb") as file:
        for offset in offsets:
            file.seek(offset)
            if file.read(len(_HDF5)) == _HDF5:
                return True
    return False


def _is_object(value: object) -> bool:
    """Tell an object of one of MATLAB's classes, by the mark on the reference in its place."""
    if isinstance(value, dict):
        return bool({"_ObjectMetadata", "arr"} & value.keys()) and any(
            map(_is_object, value.values())
        )
    if isinstance(value, list):
        return len(value) > 0 and _is_object(value[0])
    return isinstance(value, np.ndarray) and value.dtype == np.uint32 and _MARK in value.flat[:1]


def _size_of_version_5(path: Path) -> int:
    """Add up the sizes that the variables declare, without unpacking them."""
    content = np.memmap(path, np.uint8, "r").data
    order = {b"IM": "<", b"MI": ">"}.get(bytes(content[_HEADER_BYTES - 2 : _HEADER_BYTES]))
    if order is None:  # version 4, which is never packed, or no MATLAB file
        return len(content)
    total, start = 0, _HEADER_BYTES
    while start < len(content):
        kind, size = struct.unpack_from(f"{order}II", content, start)
        variable = content[start : start + 8 + size]
        if len(variable) < 8 + size:
            raise RecordingError("it is cut off: its last variable is incomplete.")
        if kind == _COMPRESSED:
            variable = memoryview(zlib.decompressobj().decompress(variable[8:4096], 4096))
        _check_elements(variable, order)
        total += struct.unpack_from(f"{order}II", variable)[1]
        start += 8 + size
    return total


def _check_elements(elements: memoryview, order: str) -> list[memoryview]:
    """Return the data of each element, and refuse the flaws on which SciPy crashes or hangs."""
    parts, start = [], 0
    while start + 8 <= len(elements):
        kind, size = struct.unpack_from(f"{order}II", elements, start)
        is_small = kind >> 16  # then the tag holds the size and the data too
        kind, size, start = (
            (kind & 0xFFFF, is_small, start + 4) if is_small else (kind, size, start + 8)
        )
        parts.append(elements[start : start + size])
        if kind not in _TYPES or (kind == _MATRIX and not _is_sound(parts[-1], size, order)):
            raise RecordingError("it is corrupt: a variable does not match its own description.")
        start += 4 if is_small else size + -size % 8
    return parts


def _is_sound(matrix: memoryview, size: int, order: str) -> bool:
    """Compare a matrix's class and shape with its parts, as far as they are at hand."""
    parts = _check_elements(matrix, order)
    if len(parts) < 3:
        return True
    flags = struct.unpack_from(f"{order}I", parts[0])[0]
    kind, is_complex = flags & 0xFF, bool(flags & 0x800)
    if kind in _NUMBERS and len(matrix) == size and len(parts) != 4 + is_complex:
        return False
    is_dense = kind in _NUMBERS or kind in _CONTAINERS
    return not is_dense or prod(np.frombuffer(parts[1], f"{order}u4").tolist()) <= max(size, 2**16)
