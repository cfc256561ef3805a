"""openhdemg's jobs, run in its own environment."""

from collections.abc import Callable
from typing import Any

import numpy as np
import openhdemg.library as emg
import pandas as pd


def decompose(X: np.ndarray, fs: float) -> Callable[[], dict[str, Any]]:
    """Run its default decomposition on a signal that is already band-passed."""
    decomposer = emg.EMGDecomposer()
    decomposer.bandpass_enabled = decomposer.exclude_bad_channels = False
    recording = {"SOURCE": "OPENHDEMG", "RAW_SIGNAL": pd.DataFrame(X), "FSAMP": float(fs)}

    def timed() -> dict[str, Any]:
        trains = decomposer.run_decomposition(recording)["MUPULSES"]
        unit = np.repeat(np.arange(len(trains)), [len(train) for train in trains])
        return {"unit": unit, "sample": np.concatenate(trains)}

    return timed


def velocity(X: np.ndarray, fs: float, ied_mm: float) -> Callable[[], dict[str, Any]]:
    """Run its maximum-likelihood estimator on the double differentials of each potential."""
    settings = {"FSAMP": float(fs), "IED": float(ied_mm)}
    tables = [pd.DataFrame(potential.T) for potential in np.diff(X, 2, axis=1)]
    return lambda: {"cv": [emg.estimate_cv_via_mle(settings, table) for table in tables]}
