"""A bounded store of arrays on disk, which is never more than a short cut."""

import os
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import joblib
import numpy as np

from semg_estimators._base import Array
from semg_estimators._cache import cache_dir

# Raise it with every change to what a seed gives: cached muscles and stored runs are keyed by it.
SIMULATOR_VERSION = 1
MAX_BYTES = 256 * 2**20


def cached(compute: Callable[[], Array], *, key: object) -> Array:
    """Return the array stored under `key`, or compute it and try to store it."""
    path = cache_dir("muscles") / f"{joblib.hash((SIMULATOR_VERSION, key), 'sha1')}.npz"
    # The archive's checksum finds damage, which surfaces as many kinds of error.
    with suppress(Exception), path.open("rb") as file, np.load(file) as archive:
        array = archive["array"]
        with suppress(OSError):
            os.utime(path)
        return array
    array = compute()
    with suppress(OSError):
        _write(path, array)
        _evict(path.parent)
    return array


def _write(path: Path, array: Array) -> None:
    """Write under another name first, so that no other process reads half a file."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(f".{uuid.uuid4().hex}.npz")
    try:
        np.savez(draft, array=array)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _evict(folder: Path) -> None:
    """Keep the most recently used files that fit in `MAX_BYTES`."""
    files = []
    for path in folder.glob("*.npz"):
        with suppress(FileNotFoundError):
            status = path.stat()
            files.append((status.st_mtime_ns, status.st_size, path))
    total = 0
    for _, size, path in sorted(files, reverse=True):
        total += size
        if total > MAX_BYTES:
            path.unlink(missing_ok=True)
