"""Our own jobs."""

from collections.abc import Callable
from typing import Any

import numpy as np

import semg_estimators


def decompose(X: np.ndarray, fs: float, layout: np.ndarray) -> Callable[[], dict[str, Any]]:
    """Fit the decomposer with its defaults."""
    decomposer = semg_estimators.MotorUnitDecomposer(fs=float(fs), layout=layout, random_state=0)

    def timed() -> dict[str, Any]:
        trains = decomposer.fit(X).discharges_
        unit = np.repeat(np.arange(len(trains)), [len(train) for train in trains])
        return {"unit": unit, "sample": np.concatenate([np.empty(0, int), *trains])}

    return timed


def velocity(X: np.ndarray, fs: float, ied_mm: float) -> Callable[[], dict[str, Any]]:
    """Estimate the CV of a batch of potentials with the defaults."""
    estimator = semg_estimators.ConductionVelocityEstimator(fs=float(fs), ied_mm=float(ied_mm))
    return lambda: {"cv": estimator.fit(X).predict(X)}


def separate(X: np.ndarray, fs: float, ied_mm: float, name: str) -> Callable[[], dict[str, Any]]:
    """Separate a batch of epochs with the separator of that name."""
    separator = getattr(semg_estimators, name)(fs=float(fs), ied_mm=float(ied_mm))
    return lambda: {"cv": separator.fit(X).separate(X).cv}
