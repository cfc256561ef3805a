"""MUniverse's jobs, run in its own environment."""

import importlib.util
import json
import sys
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np


def decompose(X: np.ndarray, fs: float) -> Callable[[], dict[str, Any]]:
    """Run FastIcaCBSS with the settings that it ships, without its post-processing."""
    spec = importlib.util.find_spec("muniverse")
    assert spec is not None
    root = Path(str(spec.origin)).parent
    # The __init__ files import PyTorch, which this decomposer does not use: pass over them.
    for name in ("", "algorithms", "evaluation"):
        package = ModuleType(f"muniverse.{name}".rstrip("."))
        package.__path__ = [str(root / name)]
        sys.modules[package.__name__] = package
    from muniverse.algorithms.cbss import FastIcaCBSS

    settings = json.loads((root / "configs" / "cbss.json").read_text())["algorithmConfig"]
    decomposer = FastIcaCBSS(**settings | {"verbose": False})

    def timed() -> dict[str, Any]:
        table = decomposer.fit_predict(X.T, float(fs))[0]
        return {"unit": table["unit_id"].to_numpy(int), "sample": table["sample"].to_numpy(int)}

    return timed
