"""MATLAB files."""

from pathlib import Path

from pymatreader import read_mat

from ._otb_export import is_otb_export, read_otb_export
from ._recording import Recording, RecordingError


def read_matlab(path: Path, fs: float | None) -> Recording:
    """Read a MATLAB file of version 5 or 7.3."""
    variables = read_mat(path)
    if not is_otb_export(variables):
        raise RecordingError(
            "it lacks the Data, Description and SamplingFrequency of an OTB export."
        )
    return read_otb_export(variables)
