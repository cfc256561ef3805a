"""The loop that learns the units: search the residual, split, fit jointly, match, prune."""

from collections.abc import Callable

import numpy as np

from .._base import Array
from ._curation import MIN_DISCHARGES, distinct, merge, split
from ._filtering import lagged_covariance
from ._model import DOUBT, LEAD, N_LAGS, Model, fit_model, redetect
from ._reduction import PAD
from ._search import search
from ._threads import parallel_map

_SEARCH_DOUBT = 0.03
_MIN_START = 4.5  # pulse heights, in standard deviations of the source
_MIN_HEIGHT = 4.2


def learn_units(
    signal: Array,
    n_candidates: int,
    max_rounds: int,
    rng: np.random.RandomState,
    progress: Callable[[int, int], None],
) -> tuple[Model, int]:
    """Return the model of a working signal, and the rounds that it took."""
    covariance = lagged_covariance(signal)
    tried = np.zeros(len(signal), dtype=bool)
    trains: list[Array] = []
    for n_rounds in range(1, max_rounds + 1):
        residual = fit_model(signal, covariance, trains, _SEARCH_DOUBT).residual
        candidates, heights = search(residual, tried, n_candidates, rng)
        pool = trains + [
            train
            for train, height in zip(candidates, heights, strict=True)
            if height > _MIN_START and len(train) >= MIN_DISCHARGES
        ]
        parts = parallel_map(lambda train, residual=residual: split(residual, train), pool)
        pool = [train for part in parts for train in part]
        pool = [pool[unit] for unit in distinct(pool)]
        settled = len(pool) == len(trains)
        trains = _refine(signal, covariance, pool)
        progress(n_rounds, len(trains))
        if settled:
            break
    trains = _refine(signal, covariance, trains)
    return fit_model(signal, covariance, trains, DOUBT), n_rounds


def _refine(signal: Array, covariance: Array, trains: list[Array]) -> list[Array]:
    """Detect the units again, and return those that stand, the clearest first."""
    if not trains:
        return trains
    model = fit_model(signal, covariance, trains, DOUBT)
    trains, heights, matcher = redetect(model)
    trains = merge(trains, matcher)
    kept = []
    for unit in np.argsort(-heights, kind="stable"):
        train = trains[unit] + _off_centre(model.averages[unit])
        train = train[(train >= PAD) & (train < len(signal) - PAD)]
        if heights[unit] > _MIN_HEIGHT and len(train) >= MIN_DISCHARGES:
            kept.append(train)
    return kept


def _off_centre(template: Array) -> int:
    energy = np.sum(template.astype(float) ** 2, axis=1)
    weights = (energy - energy.min()) ** 2 + 1e-30
    shift = round(weights @ np.arange(N_LAGS) / weights.sum()) - LEAD
    return shift if abs(shift) >= 3 else 0
