"""Starting from what is known: edited or foreign trains, or the potentials of another recording."""

import numpy as np

from ..._base import Array
from .._spikes import window_sums
from ._model import (
    POTENTIAL_LAGS,
    SHRINKAGE,
    Model,
    energy,
    fit_model,
    match_afresh,
    noise_power,
    redetect,
    score,
    whiten,
    whiten_potentials,
)
from ._reduction import PAD, Reduction
from ._search import off_centre
from ._whitening import whitening_filter

# Statistics, in working samples
_MIN_TO_FIT = 3  # discharges; the template of fewer is all noise
_REACH = 80  # 39 ms: how far from its potential another program may mark a discharge
_MAX_OFFSET = 8  # 4 ms: a potential that lies further off centre does not fit in its template
_MUCH_MORE, _MAX_PASSES = 1.2, 3  # times the given discharges, after which a repair is repeated
_LOG_ODDS_AGAINST = 4.0  # a discharge at any one place, for a unit at 12 Hz


def fit_given(
    reduction: Reduction, signal: Array, covariance: Array, trains: list[Array], repair: bool
) -> tuple[Model, Array]:
    """Return the model of trains in a whole recording, and the shift that centred each.

    The trains are in the recording's samples, the shifts in working samples. With `repair`, the
    discharges are detected again. No unit is dropped, split or merged.
    """

    def inside(train: Array) -> Array:
        return np.unique(np.clip(train, PAD, len(signal) - PAD - 1))

    ratio = reduction.up / reduction.down
    trains = [inside(PAD + np.round(ratio * train).astype(np.intp)) for train in trains]
    white = whiten(signal, whitening_filter(covariance))
    sums = window_sums(white, trains, _REACH, 2 * _REACH + 1)
    shifts = off_centre(sums, _REACH, step=1, at_least=_MAX_OFFSET)
    trains = [inside(train + shift) for train, shift in zip(trains, shifts, strict=True)]
    if repair:
        trains = _repaired(signal, covariance, trains)
    return fit_model(signal, covariance, trains, SHRINKAGE), shifts


def _repaired(signal: Array, covariance: Array, trains: list[Array]) -> list[Array]:
    """Detect the discharges again, in as few passes as will do: more let weak trains drift."""
    for _ in range(_MAX_PASSES):
        found = redetect(fit_model(signal, covariance, trains, SHRINKAGE))[0]
        # What the trains lacked was noise in this pass, which may have hidden a small unit.
        was_noisy = sum(map(len, found)) > _MUCH_MORE * sum(map(len, trains))
        least = [len(old) if was_noisy else _MIN_TO_FIT for old in trains]
        triples = zip(found, trains, least, strict=True)
        trains = [new if len(new) >= count else old for new, old, count in triples]
        if not was_noisy:
            break
    return trains


def working_potentials(templates: Array, reduction: Reduction) -> Array:
    """Bring `templates_` into a working signal, (n_units, POTENTIAL_LAGS, n_components)."""
    linear = reduction._replace(mean=np.zeros_like(reduction.mean))
    half, origin = POTENTIAL_LAGS // 2, -(templates.shape[2] // 2)
    potentials = [linear.apply(template.T, -half, half, origin) for template in templates]
    return np.array(potentials, dtype=np.float32)


def match_potentials(model: Model, potentials: Array) -> list[Array]:
    """Return the discharges of further units, with these potentials, in a model's residual."""
    templates = whiten_potentials(potentials, model.whitener)
    scores = score(model.residual, templates)
    costs = energy(templates) / 2 + _LOG_ODDS_AGAINST * noise_power(templates, scores)
    return match_afresh(scores, templates, costs)
