"""Plain configs: their sizes, their digests, and the code that they name."""

import hashlib
import inspect
import json
import pkgutil
import re
import sys
from collections.abc import Iterable, Iterator
from functools import cache
from importlib.resources import files
from itertools import product
from pathlib import Path
from typing import Any, TypeAlias

from .errors import UserError, unknown

Config: TypeAlias = dict[str, Any]

RESULTS = Path("semg-results")
SIZES = ("quick", "full")
# Keys that say what a choice is and where it came from. They are never arguments.
LABELS = ("name", "description", "folder", "changes")
_IMPORT = re.compile(r"^\s*(?:from|import)\s+(\w+)", re.MULTILINE)


def sized(config: Config, size: str) -> Config:
    """Return the block of that size, overlaid with the keys outside the blocks."""
    merged = dict(config.get(size) or {})
    for key, value in config.items():
        if key not in SIZES:
            both = isinstance(value, dict) and isinstance(merged.get(key), dict)
            merged[key] = merged[key] | value if both else value
    return merged


def grid(**axes: Any) -> list[Config]:
    """Return every combination of the axes' values, the last axis changing fastest.

    A single value stands for a list of one.
    """
    lists = [[v] if isinstance(v, str) or not hasattr(v, "__iter__") else v for v in axes.values()]
    return [dict(zip(axes, values, strict=True)) for values in product(*lists)]


def flatten(config: Config, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield the leaves with their dotted keys."""
    for key, value in config.items():
        if isinstance(value, dict):
            yield from flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def to_json(value: Any, *, sort_keys: bool = False) -> str:
    """Return JSON, with NumPy's numbers and arrays as Python's."""
    return json.dumps(value, sort_keys=sort_keys, default=_from_numpy)


def digest(*parts: Any) -> str:
    """Return a short name for the content, whatever the order of its keys."""
    return hashlib.sha256(to_json(parts, sort_keys=True).encode()).hexdigest()[:16]


def locate(name: object, folder: str | None = None) -> Any:
    """Import a dotted name; a user's module may lie in `folder`."""
    if folder and folder not in sys.path:
        sys.path.append(folder)
    try:
        return pkgutil.resolve_name(str(name))
    except AttributeError as error:
        if not inspect.ismodule(error.obj):
            raise UserError(f"Cannot import {name}: {error}") from error
        public = [n for n in dir(error.obj) if not n.startswith("_")]
        raise unknown(f"name in {error.obj.__name__}:", error.name, public) from error
    except Exception as error:  # importing runs the user's code
        raise UserError(f"Cannot import {name}: {type(error).__name__}: {error}") from error


def call(name: str, folder: str | None, /, **arguments: Any) -> Any:
    """Call a function by its name, in a process that may not have imported its module."""
    return locate(name, folder)(**arguments)


@cache
def package_digest() -> str:
    """Digest our own code: a checkout changes while its version number does not."""
    names = ("semg_estimators", "semg_estimators.data_generators", "semg_estimators.experiments")
    return digest([files_digest(Path(str(files(name)))) for name in names])


def source_digest(thing: Any) -> str:
    """Digest the file that defines `thing`, if there is one."""
    file = getattr(inspect.getmodule(thing), "__file__", None)
    return files_digest(Path(file)) if file else ""


def files_digest(path: Path) -> str:
    """Digest a module, or the modules and arrays of a package."""
    paths = sorted([*path.rglob("*.py"), *path.rglob("*.npz")]) if path.is_dir() else [path]
    return digest([hashlib.sha256(file.read_bytes()).hexdigest() for file in paths])


def local_sources(names: Iterable[str], folder: str | None) -> list[Path]:
    """Return the top-level modules and packages in `folder` that `names` are or import."""
    found: set[Path] = set()
    waiting = set(names) if folder else set()
    while waiting:
        path = Path(str(folder), waiting.pop())
        path = path if (path / "__init__.py").is_file() else path.with_suffix(".py")
        if path.exists() and path not in found and path.name != "semg_estimators":
            found.add(path)
            for file in path.rglob("*.py") if path.is_dir() else [path]:
                waiting |= set(_IMPORT.findall(file.read_text(errors="replace")))
    return sorted(found)


def _from_numpy(value: Any) -> Any:
    if not hasattr(value, "tolist"):
        raise TypeError(f"Expected numbers, text, lists or arrays, got {type(value).__name__}.")
    return value.tolist()
