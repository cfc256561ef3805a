"""The loop that learns the units: search the residual, split, fit jointly, match, prune.

The opening rounds find the clear units in an excerpt, and the later ones the faint units in the
whole signal. A unit whose train no longer changes is *settled*: it is subtracted from the signal
once, and later rounds fit only the others.
"""

import math
from collections.abc import Callable, Sequence
from itertools import compress

import numpy as np

from ..._base import Array
from .._spikes import subtract_between_samples
from .._threads import parallel_map
from ._curation import (
    MIN_DISCHARGES,
    MIN_HEIGHT_SD,
    MIN_SHIFT,
    PURE,
    count_pairs,
    distinct,
    merge,
    purity,
    split,
)
from ._excerpt import excerpt_of
from ._model import (
    LEAD,
    POTENTIAL_LAGS,
    SHRINKAGE,
    Model,
    detect_in,
    fit_model,
    fit_potentials,
    redetect_exactly,
    whiten,
    whiten_potentials,
)
from ._reduction import PAD
from ._refitting import match_potentials
from ._search import off_centre, search
from ._whitening import lagged_covariance, whitening_filter

# Statistics
_SEARCH_SHRINKAGE = 0.002  # low, or the large units' share would hide the small ones
_SAMPLES_PER_UNIT = 256  # the templates of more units would fit a short signal, noise and all
_MIXED = 0.45  # purity of a train that holds many units
_CLEAR_SD = 6.0  # height from which few of its discharges are lost in the noise
_MIN_EXPECTED = 30  # discharges; a known potential matches fewer by chance

# Speed
_MOST_UNITS = 96  # or two for each component: a hopeless signal must not take for ever
_SETTLED_SD, _SETTLED_SHARE = 9.0, 0.96  # a settled train's height, and the share that a round kept
# Whether each opening round is thorough, and its share of the candidates. The large units come
# first, and a few brief ones are enough for them.
_OPENING = ((False, 1 / 3), (False, 1 / 2), (True, 1.0), (True, 1.0))
_CYCLE = 3  # later rounds: two thorough searches and a brief one; all units are matched again once
MIN_EFFORT = 0.25
_WHOLE_EFFORT = 0.3  # from which the later rounds search the whole signal
# At an effort of 1, the rounds go on while the last three added a twelfth to the discharges of
# clear units. One idle round proves little: it still cleans the trains, and so the next residual.
_PATIENCE, _MIN_GAIN = 3, 1 / 12


def learn_units(
    signal: Array,
    n_candidates: int,
    max_rounds: int,
    rng: np.random.RandomState,
    progress: Callable[[int, int], None],
    effort: float = 1.0,
    expected: Array | None = None,
) -> tuple[Model, int]:
    """Return the model of a working signal, and the rounds that it took.

    The rounds end once they add too little; the more `effort`, the less is enough.
    `expected` holds the `working_potentials` of units that may be there, which the search may miss.
    """
    learner = _Learner(excerpt_of(signal))
    for n_rounds in range(1, max_rounds + 1):
        is_opening = n_rounds <= len(_OPENING)
        thorough, share = _OPENING[n_rounds - 1] if is_opening else (n_rounds % _CYCLE != 1, 1)
        learner.search(math.ceil(share * n_candidates), rng, thorough)
        if n_rounds % _CYCLE == 0:
            if expected is not None:
                learner.look_for(expected)
            elif not is_opening:
                learner.unsettle()
        learner.refine()
        progress(n_rounds, len(learner.settled) + len(learner.trains))
        if n_rounds < len(_OPENING):
            continue
        # An excerpt without a unit may be the strongest for its noise.
        if learner.signal is not signal and (effort >= _WHOLE_EFFORT or not any(learner.explained)):
            learner = _Learner(signal, learner.trains_in(signal))
        if _gains_too_little(learner.explained, effort):
            break
    if learner.signal is signal:
        return learner.finish(), n_rounds
    # The excerpt's covariance will do for a share as small as the shrinkage.
    return fit_model(signal, learner.covariance, learner.trains_in(signal), SHRINKAGE), n_rounds


def _gains_too_little(explained: list[int], effort: float) -> bool:
    patience = max(1, round(_PATIENCE * math.log(effort / MIN_EFFORT, 1 / MIN_EFFORT)))
    before, since = explained[:-patience], explained[-patience:]
    return bool(before) and max(since) <= (1 + _MIN_GAIN / effort**1.5) * max(before)


class _Learner:
    """The trains so far, which may start from given ones, and the whitened residual they leave."""

    def __init__(self, signal: Array, trains: Sequence[Array] = ()) -> None:
        self.signal, self.covariance = signal, lagged_covariance(signal)
        self.tried = np.zeros(len(signal), dtype=bool)
        self.trains = list(trains)
        self.useful: list[Array] = []  # those of them that are not both faint and mixed
        self.settled: list[Array] = []
        self.unsettled_signal = signal
        self.reviewed = True  # whether the last matching took in all trains
        self.explained: list[int] = []  # the discharges of pure and clear trains, after each match
        most_units = max(_MOST_UNITS, 2 * signal.shape[1])
        self._most_units = min(most_units, len(signal) // _SAMPLES_PER_UNIT)
        if trains:
            self.refine()
        else:
            self.whitener = whitening_filter(self.covariance)
            self.residual = whiten(signal, self.whitener)

    def search(self, n_candidates: int, rng: np.random.RandomState, thorough: bool) -> None:
        """Add the trains of a search, and split those that hold several units."""

        def parts(train: Array) -> list[Array]:
            return [train] if purity(train) > PURE else split(self.residual, train)

        pool = self.trains + search(self.residual, self.tried, n_candidates, rng, thorough)
        self.trains = [part for found in parallel_map(parts, pool) for part in found]

    def unsettle(self) -> None:
        """Open all trains to change again."""
        self.trains, self.settled = self.settled + self.trains, []
        self.unsettled_signal = self.signal

    def look_for(self, potentials: Array) -> None:
        """Match known potentials to what the pure trains leave; they part what a search mixes."""
        self.unsettle()
        is_pure = np.array([purity(train) > PURE for train in self.trains], dtype=bool)
        pure, mixed = list(compress(self.trains, is_pure)), list(compress(self.trains, ~is_pure))
        model = fit_model(self.unsettled_signal, self.covariance, pure, SHRINKAGE)
        found = match_potentials(model, potentials)
        self.trains = pure + [train for train in found if len(train) >= _MIN_EXPECTED] + mixed

    def refine(self, lenient: bool = True) -> None:
        """Fit and match the unsettled trains, and settle those that stay as they are."""
        self._drop_duplicates()
        if not self.trains:
            self.useful = []
            self.explained.append(sum(map(len, self.settled)))
            return
        self.reviewed = not self.settled
        model = fit_model(self.unsettled_signal, self.covariance, self.trains, _SEARCH_SHRINKAGE)
        exact, heights = _detect_and_merge(model, lenient)
        self.whitener, self.residual = model.whitener, model.residual_of(exact)
        trains = _centred(exact, model)

        purities = np.array([purity(t) if len(t) >= MIN_DISCHARGES else 0 for t in trains])
        pure = purities > PURE
        unchanged = np.array(list(map(_is_unchanged, trains, model.trains)))
        settles = pure & unchanged & (heights > _SETTLED_SD)
        clear = compress(trains, pure & (heights > _CLEAR_SD))
        self.explained.append(sum(map(len, [*self.settled, *clear])))
        if settles.any():
            self.unsettled_signal = subtract_between_samples(
                self.unsettled_signal,
                list(compress(exact, settles)),
                POTENTIAL_LAGS // 2,
                model.potentials[settles],
            )
        self.settled += compress(trains, settles)
        self.trains = _clearest_first(list(compress(trains, ~settles)), heights[~settles])
        useful = ~settles & ((purities > _MIXED) | (heights > _SETTLED_SD))
        self.useful = _clearest_first(list(compress(trains, useful)), heights[useful])

    def finish(self) -> Model:
        """Match all trains together once more, and return their model."""
        if not self.reviewed:
            self.unsettle()
            self.refine(lenient=False)
        return fit_model(self.signal, self.covariance, self._worthwhile(), SHRINKAGE)

    def trains_in(self, signal: Array) -> list[Array]:
        """Return the discharges of the units so far in a longer signal."""
        if not (trains := self._worthwhile()):
            return []
        averages = whiten_potentials(fit_potentials(self.signal, trains), self.whitener)
        found = detect_in(signal, Model(trains, self.whitener, self.residual, averages))
        return [train for train in found if len(train) >= MIN_DISCHARGES]

    def _worthwhile(self) -> list[Array]:
        """Return all trains that are worth their cost in matching."""
        self.trains = self.useful
        self.unsettle()
        self._drop_duplicates()
        return self.trains

    def _drop_duplicates(self) -> None:
        pool = self.settled + self.trains
        kept = distinct(pool)[: self._most_units]
        self.trains = [pool[unit] for unit in kept if unit >= len(self.settled)]


def _detect_and_merge(model: Model, lenient: bool) -> tuple[list[Array], Array]:
    """Return the units' exact times, none for one that is faint or merged, and their heights."""
    trains, heights, matcher = redetect_exactly(model)
    pairs = zip(trains, heights, strict=True)
    trains = [train if height > MIN_HEIGHT_SD else train[:0] for train, height in pairs]
    return merge(trains, matcher, lenient), heights


def _centred(exact: list[Array], model: Model) -> list[Array]:
    """Round the times, and move each train to the middle of its potential."""
    shifts = off_centre(model.averages, LEAD, step=1, at_least=MIN_SHIFT)
    moved = [np.unique(np.round(t).astype(np.intp)) + s for t, s in zip(exact, shifts, strict=True)]
    return [train[(train >= PAD) & (train < len(model.residual) - PAD)] for train in moved]


def _clearest_first(trains: list[Array], heights: Array) -> list[Array]:
    order = np.argsort(-heights, kind="stable")
    return [trains[unit] for unit in order if len(trains[unit]) >= MIN_DISCHARGES]


def _is_unchanged(new: Array, old: Array) -> bool:
    return count_pairs(new, old, 2) > _SETTLED_SHARE * max(len(new), len(old))
