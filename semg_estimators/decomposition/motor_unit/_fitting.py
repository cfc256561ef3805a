"""From a model to a bank with each unit's accuracy, whether the potentials change or not."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import convolve1d

from ..._base import Array
from ..._validation import check_positive, check_signal
from ...metrics import agreement_matrix
from ...units import check_trains
from .._spikes import correlograms
from .._threads import worker_threads
from . import changing
from ._accuracy import cross_validate
from ._bank import Bank
from ._completeness import activity, completeness, share_of_due_time, whole_shares
from ._curation import count_pairs, purity
from ._excerpt import EXCERPT
from ._kernels import FRAME
from ._learning import learn_units
from ._model import Model
from ._reduction import RATE_HZ, Reduction, reduce_signal
from ._refitting import fit_given
from ._whitening import ORDER, lagged_covariance

_SEED_ACCURACY = 0.5  # below it, a train of the seed is mostly an artefact of its cut edges
_FULL_JUDGEMENT = 0.5  # effort, below which a long signal is cross-validated only in part
_SELDOM = 0.9  # quantile of the frames' residual power
_OVERFIT = 8.0  # times the whitener's coefficients over the samples: a new signal leaves that more
_REACH = 2  # levels beyond a unit's range at which it is still sought
_N_CANDIDATES, _MAX_ROUNDS = 48, 20  # of the search that given trains are compared with
_SAME_S = 0.005  # by which a discharge may be moved to its generation
_SLACK = 0.08  # of accuracy: two detections differ, and the later may be the better
_ECHO_LAG, _ECHO_WIDTH = 100, 5  # working samples: a whole potential, and a millisecond either way
_ECHO_SHARE = 0.7  # of a train; chance and synchrony give a tenth or two
_DRIFT = 6  # working samples by which two trains of one changing potential may part


class Fitted(NamedTuple):
    """A bank of all trains, in the model's order."""

    bank: Bank
    accuracy: Array
    trains: list[Array]  # in the working signal


def steady_bank(
    reduction: Reduction, signal: Array, model: Model, judge: bool = True, effort: float = 1.0
) -> Fitted:
    """Return the bank of a steady model; without `judge`, the accuracy is NaN."""
    if not model.trains:
        return Fitted(
            Bank(reduction, model.whitener, model.averages, np.zeros(0), 0), np.zeros(0), []
        )
    templates, noise = model.templates()
    costs, power = model.costs(templates, noise), _seldom_exceeded(model.residual)
    bank = Bank(reduction, model.whitener, templates, costs, len(costs), None, power)
    accuracy = np.full(len(costs), np.nan)
    if judge:
        every = max(1, len(signal) // EXCERPT) if effort < _FULL_JUDGEMENT else 1
        accuracy, drive = cross_validate(signal, model, noise, every=every), activity(signal)
        accuracy *= completeness(model.trains, drive, accuracy)
        if changing.changes_too_briefly(signal, model):
            accuracy *= share_of_due_time(model.trains, drive)
    return Fitted(bank, accuracy, model.trains)


def changing_bank(reduction: Reduction, signal: Array, model: changing.ChangingModel) -> Fitted:
    """Return the bank of a changing model."""
    found = changing.redetect(model, model.within(_REACH), with_sources=True)
    drive = activity(signal)
    accuracy = changing.judge(model, found, drive)
    accuracy *= completeness(model.trains, drive, accuracy)
    delays, power = changing.delays(model.templates, model.counts), _seldom_exceeded(model.residual)
    bank = Bank(
        reduction, model.whitener, model.templates, found.costs, len(accuracy), delays, power
    )
    return Fitted(bank, accuracy, model.trains)


def follow_change(
    reduction: Reduction,
    signal: Array,
    levels: Array,
    steady: Model,
    learn: Callable[[Array], Model],
    rng: np.random.RandomState,
    progress: Callable[[float, int], None],
) -> Fitted:
    """Learn anew a signal whose potentials change; `learn` gives a steady model of an excerpt."""

    def sure_trains(excerpt: Array) -> list[Array]:
        model = learn(excerpt)
        if not model.trains:
            return []
        accuracy = cross_validate(excerpt, model, model.templates()[1], held_out_noise=False)
        return [model.trains[unit] for unit in np.flatnonzero(accuracy > _SEED_ACCURACY)]

    model = changing.learn_changing_units(signal, levels, steady.trains, sure_trains, rng, progress)
    if model is None:
        # The steady trains are known to be fragments.
        return steady_bank(reduction, signal, steady, False)._replace(accuracy=0.0 * steady.counts)
    fitted = changing_bank(reduction, signal, model)
    return fitted._replace(accuracy=fitted.accuracy * whole_shares(model.trains, activity(signal)))


def bank_of_given(
    reduction: Reduction, signal: Array, trains: list[Array]
) -> tuple[Fitted, changing.Levels | None]:
    """Return the bank of given trains, detected again, and its levels if the potentials change."""
    covariance = lagged_covariance(signal)
    model, _ = fit_given(reduction, signal, covariance, trains, repair=False)
    levels = changing.choose_levels(signal, model)
    if levels is None:
        model, _ = fit_given(reduction, signal, covariance, trains, repair=True)
        return steady_bank(reduction, signal, model), None
    fitted = changing.refit_trains(signal, covariance, levels.of_frames, model.trains)
    return changing_bank(reduction, signal, fitted), levels


def upheld(learnt: Array, returned: Array, fs: float) -> float:
    """Return the most accuracy that a returned train can have, given the one that was judged.

    Both are in the recording's samples. The learnt one may cover only excerpts.
    """
    if len(returned) == 0:
        return 0.0
    found_again = count_pairs(learnt, returned, round(_SAME_S * fs)) / len(learnt)
    working = np.round(returned * RATE_HZ / fs).astype(np.intp)
    return min(found_again, purity(working)) + _SLACK


def echoes(trains: list[Array], accuracy: Array, fs: float) -> Array:
    """Tell which trains repeat a more accurate one, as the far end of its potential can."""
    working = [np.round(train * RATE_HZ / fs).astype(np.intp) for train in trains]
    counts = correlograms(working, _ECHO_LAG)
    common = convolve1d(counts, np.ones(_ECHO_WIDTH), axis=2, mode="constant").max(axis=2)
    repeats = common > _ECHO_SHARE * np.array([len(train) for train in trains])[:, None]
    return np.any(repeats & (accuracy[:, None] < accuracy), axis=1)


def estimate_accuracy(X: ArrayLike, discharges: Sequence[ArrayLike], *, fs: float) -> Array:
    """Estimate each train's agreement with the truth, without knowing the truth.

    The signal is cut into four folds. Each is decomposed afresh with templates from the other
    three. A train scores well if that finds it again, with pulses clear of the noise, and if
    it has few intervals of 8 to 20 ms, which betray a second unit. The discharges that it misses
    count against it, and one that keeps to a clock scores 0. Where the potentials change, the
    signal is decomposed with the trains' help, and each is compared with its whole unit. It works
    for the trains of any method.

    Parameters
    ----------
    X : array of shape (n_times, n_channels)
        A band-passed continuous signal.
    discharges : MotorUnits or list of int arrays
        The sample indices of each unit.
    fs : float
        Sampling rate in Hz.

    Returns
    -------
    array of shape (n_units,)
        From 0 to 1.
    """
    X = check_signal(X, allow_epochs=False)
    trains = check_trains(discharges, len(X))
    usable = [unit for unit, train in enumerate(trains) if len(train) > 1]
    accuracy = np.zeros(len(trains))
    fs = check_positive(fs, "fs")
    with worker_threads():
        reduction, signal = reduce_signal(X, fs, len(X) / fs + 1)
        if usable and signal.any():
            accuracy[usable] = _accuracy_of(reduction, signal, [trains[unit] for unit in usable])
    return accuracy


def _accuracy_of(reduction: Reduction, signal: Array, trains: list[Array]) -> Array:
    model, _ = fit_given(reduction, signal, lagged_covariance(signal), trains, repair=False)
    levels = changing.choose_levels(signal, model)
    if levels is None:
        return steady_bank(reduction, signal, model).accuracy
    rng = np.random.RandomState(0)

    def learn(excerpt: Array) -> Model:
        return learn_units(excerpt, _N_CANDIDATES, _MAX_ROUNDS, rng, lambda *progress: None)[0]

    whole = follow_change(
        reduction, signal, levels.of_frames, model, learn, rng, lambda *progress: None
    )
    agreements = agreement_matrix(model.trains, whole.trains, tolerance=_DRIFT)
    return np.max(agreements * whole.accuracy, axis=1)


def _seldom_exceeded(residual: Array) -> float:
    frames = residual[: len(residual) // FRAME * FRAME].reshape(-1, FRAME * residual.shape[1])
    powers = np.einsum("fk,fk->f", frames, frames) / frames.shape[1]
    unseen = 1 + _OVERFIT * (ORDER + 1) * residual.shape[1] / len(residual)
    return unseen * float(np.quantile(powers, _SELDOM)) or 1.0
