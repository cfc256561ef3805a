"""Importing large libraries, which is most of what a command does before its first result."""

import atexit
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module

_SELDOM = 1_000_000  # new objects between two searches for garbage; Numba alone brings a fifth


def load(name: str) -> None:
    """Import without the garbage collector, which would search the new objects again and again."""
    if name in sys.modules or not gc.isenabled():
        import_module(name)
        return
    gc.disable()
    try:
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
