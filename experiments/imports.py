"""Importing large libraries, which is most of what a command does before its first result."""

import atexit
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

_SELDOM = 1_000_000  # new objects between two searches for garbage; Numba alone brings a fifth
_TESTED_SCIPY = ("1.17.",)  # any other version is imported as it is


def load(name: str) -> None:
    """Import without the garbage collector, which would search the new objects again and again."""
    if name in sys.modules or not gc.isenabled():
        import_module(name)
        return
    gc.disable()
    try:
        with _without_scipys_notes():
            import_module(name)
        gc.freeze()
        atexit.register(gc.freeze)  # spares the same search at exit
    finally:
        gc.enable()


@contextmanager
def seldom_collecting() -> Iterator[None]:
    """Spare the same searches to work that imports libraries as it finds that it needs them."""
    thresholds = gc.get_threshold()
    gc.set_threshold(_SELDOM)
    try:
        yield
    finally:
        gc.freeze()  # the two together count the new objects as old, without a search
        gc.unfreeze()
        gc.set_threshold(*thresholds)


@contextmanager
def _without_scipys_notes() -> Iterator[None]:
    """Keep SciPy from adding a note on array libraries to each of 660 docstrings.

    It parses and rewrites them as it loads, which takes a quarter of a second, and it has no
    switch for that. A command shows none of them.
    """
    if not import_module("scipy").__version__.startswith(_TESTED_SCIPY):
        yield
        return
    module: Any = import_module("scipy._lib._array_api")
    parser, module.FunctionDoc = module.FunctionDoc, _UnparsedDocstring
    try:
        yield
    finally:
        module.FunctionDoc = parser


class _UnparsedDocstring(dict[str, list[str]]):
    """Takes a note and drops it. SciPy removes the first line, where it expects a signature."""

    def __init__(self, function: object) -> None:
        super().__init__(Notes=[])
        self.text = function.__doc__ or ""

    def __str__(self) -> str:
        return f"\n{self.text}"
