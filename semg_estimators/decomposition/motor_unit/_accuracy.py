"""How accurate trains are, judged with templates that have not seen the discharges."""

import numpy as np

from ..._base import Array
from .._arrays import padded
from .._quality import expected_agreement
from .._spikes import Spikes, window_sums
from .._threads import parallel_map
from ._curation import purity, repeated_share
from ._filtering import ORDER, lagged_covariance
from ._matching import NEVER, Matcher
from ._model import LEAD, SHRINKAGE, TEMPLATE_LAGS, Model, denoise, fit_model, score, whiten
from ._reduction import PAD, RATE_HZ

_N_FOLDS = 4  # so that a template keeps three quarters of its discharges
_BLOCK = 1024  # working samples; the folds take turns, so a brief contraction is in all
# The whitener of a short signal learns to cancel the very discharges that a train lacks. So the
# shrinkage is this many times its coefficients over the samples, up to the most that leaves a unit.
_OVERFIT, _MAX_SHRINKAGE = 7.0, 0.4


def cross_validate(signal: Array, model: Model, noise: Array, held_out_noise: bool = True) -> Array:
    """Return how well each train is found again by templates that have not seen its discharges.

    With `held_out_noise`, a short signal is whitened anew, with less regard to the trains.
    """
    shrinkage = min(_OVERFIT * (ORDER + 1) * signal.shape[1] / len(signal), _MAX_SHRINKAGE)
    if held_out_noise and shrinkage > 2 * SHRINKAGE:
        model = fit_model(signal, lagged_covariance(signal), model.trains, shrinkage)
        noise = model.templates()[1]
    white = whiten(signal, model.whitener)
    block = min(_BLOCK, -(-(len(signal) - 2 * PAD) // _N_FOLDS))
    starts = np.arange(PAD, len(signal) - PAD, block)
    sources = np.zeros((len(model.trains), len(signal) + block), dtype=np.float32)

    def decompose(fold: int) -> Spikes:
        held = [train[(train - PAD) // block % _N_FOLDS == fold] for train in model.trains]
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
        parts = [
            padded(white, start - TEMPLATE_LAGS, start + block + TEMPLATE_LAGS) for start in own
        ]
        joined = padded(np.concatenate(parts), -TEMPLATE_LAGS, len(own) * width + TEMPLATE_LAGS)
        odds = score(joined, templates) - matcher.costs
        stop = len(odds) - TEMPLATE_LAGS
        found = matcher.match(odds, Spikes.of([]), TEMPLATE_LAGS, stop, stop).settled
        output = matcher.sources(odds, found)[2 * TEMPLATE_LAGS :]
        for index, start in enumerate(own):
            sources[:, start : start + block] = output[index * width :][:block].T
        part, offset = np.divmod(found.times - TEMPLATE_LAGS, width)
        inside = (offset >= TEMPLATE_LAGS) & (offset < TEMPLATE_LAGS + block)
        return Spikes((own[part] + offset - TEMPLATE_LAGS)[inside], found.units[inside])

    spikes = Spikes.join(parallel_map(decompose, range(min(_N_FOLDS, len(starts)))))
    found = spikes.between(PAD, len(signal) - PAD, -PAD).trains(len(model.trains))

    def judge(unit: int) -> float:
        given, again = model.trains[unit] - PAD, found[unit]
        clarity = expected_agreement(sources[unit, PAD : len(signal) - PAD], again, RATE_HZ)
        return min(repeated_share(given, again) * clarity, purity(given))

    return np.array(parallel_map(judge, range(len(found))))
