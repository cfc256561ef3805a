"""How accurate trains are, judged with templates that have not seen the discharges."""

import math

import numpy as np

from ..._base import Array
from .._arrays import padded
from .._quality import expected_agreement
from .._spikes import Spikes, window_sums
from .._threads import parallel_map
from ._curation import purity, repeated_share
from ._matching import NEVER, Matcher
from ._model import LEAD, SHRINKAGE, TEMPLATE_LAGS, Model, denoise, fit_model, score, whiten
from ._reduction import PAD, RATE_HZ
from ._whitening import ORDER, lagged_covariance

_N_FOLDS = 4  # so that a template keeps three quarters of its discharges
_BLOCK = 1024  # working samples; the folds take turns, so a brief contraction is in all
# The whitener of a short signal learns to cancel the very discharges that a train lacks. So the
# shrinkage is this many times its coefficients over the samples, up to the most that leaves a unit.
_OVERFIT, _MAX_SHRINKAGE = 7.0, 0.4


def cross_validate(
    signal: Array, model: Model, noise: Array, held_out_noise: bool = True, every: int = 1
) -> Array:
    """Return how well each train is found again by templates that have not seen its discharges.

    With `held_out_noise`, a short signal is whitened anew, with less regard to the trains. Only one
    block in `every` is decomposed.
    """
    shrinkage = min(_OVERFIT * (ORDER + 1) * signal.shape[1] / len(signal), _MAX_SHRINKAGE)
    if held_out_noise and shrinkage > 2 * SHRINKAGE:
        model = fit_model(signal, lagged_covariance(signal), model.trains, shrinkage)
        noise = model.templates()[1]
    white = whiten(signal, model.whitener, odd="zero")
    block = min(_BLOCK, 2 * math.ceil((len(signal) - 2 * PAD) / (2 * _N_FOLDS)))  # even: see score
    starts = _one_in(every, np.arange(PAD, len(signal) - PAD, block))
    length = int(np.minimum(block, len(signal) - PAD - starts).sum())
    # The sources, and the trains' times, in the judged blocks end to end.
    sources = np.zeros((len(model.trains), len(starts), block), dtype=np.float32)
    rows = (starts[:, None] + np.arange(block)).ravel()
    places = np.full(len(signal) + block, -1)
    places[rows] = np.arange(len(rows))
    judged = [places[train][places[train] >= 0] for train in model.trains]

    def decompose(fold: int) -> Spikes:
        held = [rows[train[train // block % _N_FOLDS == fold]] for train in judged]
        counts = model.counts - [len(train) for train in held]
        divisors = np.maximum(counts, 1)
        # The residual sums to zero over a train, so this is the average without the fold.
        excess = window_sums(model.residual, held, LEAD, TEMPLATE_LAGS)
        averages = model.averages - excess / divisors.astype(np.float32)[:, None, None]
        templates, _ = denoise(averages, divisors, model.power)
        costs = np.where(counts > 0, model.costs(templates, noise), NEVER)
        matcher = Matcher(templates, costs)

        # The fold's blocks, each with a margin, are matched as one signal.
        own, width = starts[fold::_N_FOLDS], block + 2 * TEMPLATE_LAGS
        joined = np.zeros((len(own) * width + 2 * TEMPLATE_LAGS, white.shape[1]), np.float32)
        for part, start in zip(_blocks(joined, width), own, strict=True):
            part[::2] = padded(white, start - TEMPLATE_LAGS, start + block + TEMPLATE_LAGS)[::2]
        odds, stop = score(joined, templates), len(joined) - TEMPLATE_LAGS
        odds -= matcher.costs
        found = matcher.match(odds, Spikes.of([]), TEMPLATE_LAGS, stop, stop).settled
        outputs = _blocks(matcher.sources(odds, found), width)[:, TEMPLATE_LAGS:-TEMPLATE_LAGS]
        sources[:, fold::_N_FOLDS] = outputs.transpose(2, 0, 1)
        index, offset = np.divmod(found.times - 2 * TEMPLATE_LAGS, width)
        inside = offset < block
        return Spikes(((index * _N_FOLDS + fold) * block + offset)[inside], found.units[inside])

    spikes = Spikes.join(parallel_map(decompose, range(min(_N_FOLDS, len(starts)))))
    found = spikes.between(0, length).trains(len(model.trains))

    def judge(unit: int) -> float:
        clarity = expected_agreement(sources[unit].ravel()[:length], found[unit], RATE_HZ)
        return min(repeated_share(judged[unit], found[unit]) * clarity, purity(model.trains[unit]))

    return np.array(parallel_map(judge, range(len(found))))


def _one_in(every: int, starts: Array) -> Array:
    """Draw one from each run of `every`; a fixed stride could fall in each rest of a rhythm."""
    firsts = np.arange(0, len(starts), every)
    stops = np.minimum(firsts + every, len(starts))
    return starts[np.random.default_rng(0).integers(firsts, stops)]


def _blocks(joined: Array, width: int) -> Array:
    """View the rows between the margins as (n_blocks, width, n_columns)."""
    return joined[TEMPLATE_LAGS:-TEMPLATE_LAGS].reshape(-1, width, joined.shape[1])
