"""Choose the reader for a file, and make every failure one line that names the file."""

import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from .._validation import check_positive
from ._matlab import read_matlab
from ._recording import Recording, RecordingError

# A reader gets the caller's rate, for files that state none. It raises RecordingError with the
# cause alone: the file's name is added here.
_READERS: dict[str, Callable[[Path, float | None], Recording]] = {".mat": read_matlab}


def read_recording(path: str | os.PathLike[str], fs: float | None = None) -> Recording:
    """Read a recording, in the format that the file's extension names.

    Parameters
    ----------
    path : str or path-like
        The file.
    fs : float, optional
        The sampling rate in Hz, for a file that does not state it. It replaces a stated rate,
        with a note.

    Returns
    -------
    Recording
        `data` has shape (n_times, n_channels), and is in µV where the file states a unit.

    Raises
    ------
    FileNotFoundError
        If there is no such file.
    RecordingError
        If the file is damaged, ambiguous or of an unknown format.
    """
    path = Path(path)
    fs = None if fs is None else check_positive(fs, "fs")
    if not path.exists():
        raise FileNotFoundError(f"{path}: no such file.")
    reader = _READERS.get(path.suffix.lower())
    if reader is None:
        raise RecordingError(f"{path}: unknown format. Known: {', '.join(_READERS)}.")
    try:
        recording = reader(path, fs)
    except RecordingError as error:
        raise RecordingError(f"{path}: {error}") from error
    except Exception as error:  # parsers fail on a damaged file with errors of any type
        cause = " ".join(str(error).split()) or type(error).__name__
        raise RecordingError(
            f"{path}: cannot be read; is it cut off or corrupt? ({cause})"
        ) from error
    if fs is None or fs == recording.fs:
        return recording
    note = f"The file states {recording.fs:g} Hz; {fs:g} Hz was used, as asked."
    return replace(recording, fs=fs, notes=[*recording.notes, note])
