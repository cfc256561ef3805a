"""Measure the M1 and M2 areas of noisy stretch reflexes."""

from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline

from semg_estimators._base import Array


def predict(pipeline: Pipeline, data: Any) -> Array:
    """Return each trial's M1 and M2, (n_trials, 2)."""
    return np.asarray(pipeline.transform(data.X))


def score(output: Array, data: Any) -> dict[str, Array]:
    """Return the errors in % against the clean areas: of the mean over trials, and of each."""
    truth = data.y
    if output.shape != truth.shape:
        raise ValueError(f"Expected areas of shape {truth.shape}, got {output.shape}.")
    bias = 100 * (output.mean(axis=0) / truth.mean(axis=0) - 1)
    return {
        "error": np.abs(bias),
        "m1_bias": bias[0],
        "m2_bias": bias[1],
        "trial_error": 100 * np.abs(output / truth - 1),
    }
