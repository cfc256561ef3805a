"""A folder of results, which appears whole and never replaces earlier ones unasked."""

import json
import os
import re
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import UserError

MANIFEST = "analysis.json"
_OUTPUT = re.compile(
    r"(units|discharges|channels|stored_units|velocity)\.csv|events\.(tsv|json)|analysis\.json"
    r"|report\.html|separation(-\d+)?\.npz|openhdemg(-\d+)?\.json|overview\.png"
)


def check_folder(folder: Path, source: Path, *, overwrite: bool) -> None:
    """Refuse a folder that cannot take the results, before any work is spent on them."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise UserError(f"{nearest} is not a folder. Give another --out.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise UserError(f"{nearest} cannot be written to. Give another --out.")
    taken = _outputs_in(folder)
    if any(path.is_dir() or path.resolve() == source.resolve() for path in taken):
        raise UserError(
            f"results in {folder} could replace the recording or a folder. Give another --out."
        )
    if taken and not overwrite:
        raise UserError(
            f"{folder} already holds results ({taken[0].name}). Give another --out, or --overwrite "
            "to replace them."
        )


@contextmanager
def whole_folder(folder: Path, source: Path, *, overwrite: bool) -> Iterator[Path]:
    """Yield a draft folder, whose files move into `folder` once all of them are written."""
    exists = folder.is_dir()
    draft = (folder if exists else folder.parent) / f".semg-{uuid.uuid4().hex}"
    draft.mkdir(parents=True)
    try:
        yield draft
        check_folder(folder, source, overwrite=overwrite)  # another run may have got there first
        if folder.is_dir():
            _exchange(draft, folder)
        else:
            draft.rename(folder)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _outputs_in(folder: Path) -> list[Path]:
    paths = sorted(folder.iterdir()) if folder.is_dir() else []
    return [path for path in paths if _OUTPUT.fullmatch(path.name)]


def _exchange(draft: Path, folder: Path) -> None:
    """Swap the earlier results for the new, leave all other files, and undo it on any failure."""
    new = sorted(draft.iterdir(), key=lambda path: path.name == MANIFEST)
    stale = {path.name for path in new}
    with suppress(OSError, ValueError, KeyError, TypeError):
        stale |= set(json.loads((folder / MANIFEST).read_bytes())["files"])
    aside = draft / "earlier"
    aside.mkdir()
    moves = [(path, aside / path.name) for path in _outputs_in(folder) if path.name in stale]
    moves += [(path, folder / path.name) for path in new]
    made = []
    try:
        for origin, target in moves:
            origin.replace(target)
            made.append((origin, target))
    except BaseException:
        for origin, target in reversed(made):
            target.replace(origin)
        raise
