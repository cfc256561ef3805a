"""Find the discharges of motor units in a high-density recording."""

from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline

from semg_estimators._base import Array
from semg_estimators.metrics import compare_discharges

from ..baselines import pick_discharges


def predict(pipeline: Pipeline, data: Any) -> Array | list[Array]:
    """Return the discharges. Of a plain transformer, the columns are taken as sources."""
    if hasattr(pipeline, "predict"):
        return pipeline.predict(data.X)
    return pick_discharges(np.asarray(pipeline.transform(data.X)), data.fs)


def score(output: Array | list[Array], data: Any) -> dict[str, float]:
    """Match the units one to one. A true unit without a match has an agreement of 0."""
    comparison = compare_discharges(data.discharges, output)
    means = {m: getattr(comparison, m).mean() for m in ("agreement", "precision", "recall")}
    counts = ("identified", "missed", "false", "redundant")
    return means | {name: getattr(comparison, name).size for name in counts}
