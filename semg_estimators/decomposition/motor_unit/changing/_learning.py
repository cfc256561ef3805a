"""Find the units where the muscle stays longest, and carry them outwards level by level.

All units advance together, so that none can take the discharges of a neighbour that is missing.
Each step fits only a band of levels, with the noise as it is there.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from ...._base import Array
from ..._arrays import padded
from .._completeness import activity
from .._curation import MIN_DISCHARGES, MIN_HEIGHT_SD, MIN_SHIFT, PURE, distinct, purity
from .._kernels import FRAME
from .._model import SHRINKAGE, TEMPLATE_LAGS
from .._reduction import PAD
from .._search import search
from .._whitening import lagged_covariance
from ._curation import cut, join, jumps, split
from ._model import ChangingModel, coverage, fit_model, likeliest_levels, redetect, without_repeats
from ._state import N_LEVELS, is_active

_EVERYWHERE = np.ones(N_LEVELS, dtype=bool)
_EDGE_FRAMES = PAD // FRAME + 2  # at each end of an excerpt, which hold its zeros

# Statistics
_BAND_FRAMES = 128  # 6 s: enough for a whitener and a template, at few enough levels for both
_BAND_LEVELS = 6  # the fewest that show which way a potential changes
_CENTRE_BONUS = 1.5  # levels that a seed may be wider for lying in the middle, nearer both ends
_MIN_IN_BAND = 6  # discharges; a unit with fewer sits a step out
_GROWTH_SHRINKAGE = 0.008  # forgives a template that is a level or two from its discharges
_MIXED, _MIN_MIXED_HEIGHT_SD = (
    0.7,
    6.5,
)  # purity, and the height that such a train needs to be split
_STILL_ALIKE = 0.95  # correlation of a unit's templates a step apart; two units' may reach 0.9
_STEPS = (1, 5)  # the fewest and the most levels in a step
# A basis has a term for every two steps: with more, a train can bend over to another unit.
_STEPS_PER_TERM, _LEVELS_PER_TERM = 2.0, (4, 10)
_REACH = 6  # levels beyond its range at which a unit is sought

# Speed
_N_CANDIDATES = 24  # in a search
_SEARCH_EVERY = 3  # steps
_MAX_ROUNDS = 7  # over all levels, after the last step
_SEARCHING_ROUNDS, _CUTTING_ROUNDS = (1, 2), (1, 3, 5)  # later ones join what belongs together
_SETTLED = 0.015  # share of the discharges that such a round may change and be the last

Progress = Callable[[float, int], None]


def learn_changing_units(
    signal: Array,
    levels: Array,
    fragments: list[Array],
    learn_steady: Callable[[Array], list[Array]],
    rng: np.random.RandomState,
    progress: Progress,
) -> ChangingModel | None:
    """Return the model of a working signal whose frames are at `levels`, or None without units.

    `learn_steady` finds the sure trains of an excerpt. The `fragments`, from a steady model of the
    whole signal, add the units that it misses.
    """
    seed = _seed_levels(signal, levels)
    weights = coverage(levels, seed, len(signal))
    rows = np.flatnonzero(weights > 1e-3)
    excerpt = padded(signal[rows] * weights[rows], -PAD, len(rows) + PAD)
    trains = [rows[np.clip(train - PAD, 0, len(rows) - 1)] for train in learn_steady(excerpt)]
    fragments = [train for train in fragments if purity(train) > PURE]

    learner = _Learner(signal, levels, trains, seed, rng)
    learner.revise(seed, seed, with_search=False)
    for direction in (-1, 1):
        for _ in learner.advance(direction):
            progress(learner.covered.mean() / 2, len(learner.trains))
    # Where the change is slight, a steady train may be more whole than what grew from the seed.
    pool = sorted(learner.trains + fragments, key=lambda train: -len(train) * purity(train) ** 2)
    learner.trains = _standing(pool, len(signal))
    return learner.finish(progress)


def refit_trains(
    signal: Array, covariance: Array, levels: Array, trains: list[Array]
) -> ChangingModel:
    """Return the model of given trains, detected once more and none dropped."""
    fit = partial(fit_model, signal, covariance, levels_per_term=_LEVELS_PER_TERM[0])
    # An empty train keeps its place with a discharge in the padding, where there is no potential.
    trains = [train if len(train) else np.array([TEMPLATE_LAGS]) for train in trains]
    model = fit(trains, levels, _EVERYWHERE, SHRINKAGE)
    found = redetect(model, model.within(_REACH))
    pairs = zip(found.trains, trains, strict=True)
    trains = [new if len(new) >= MIN_DISCHARGES else old for new, old in pairs]
    return fit(trains, likeliest_levels(model, found.noise), _EVERYWHERE, SHRINKAGE)


class _Learner:
    """The trains so far, and the levels that they have been sought at."""

    def __init__(
        self,
        signal: Array,
        levels: Array,
        trains: list[Array],
        covered: Array,
        rng: np.random.RandomState,
    ) -> None:
        self.signal, self.levels, self.covered, self.rng = signal, levels, covered.copy(), rng
        self.trains = _standing(trains, len(signal))
        self._tried = np.zeros(len(signal), dtype=bool)
        self._step = float(_STEPS[0])  # levels that a template still serves for

    def advance(self, direction: int) -> Iterator[None]:
        """Carry the units, a step at a time, to the last level in a direction."""
        place = direction * np.arange(N_LEVELS)
        frames = np.bincount(self.levels, minlength=N_LEVELS)
        for n_steps in range(1, N_LEVELS):
            beyond = place - place[self.covered].max()
            if beyond.max() == 0:
                return
            for width in range(_BAND_LEVELS, N_LEVELS):
                known = self.covered & (beyond > -width)
                if frames[known].sum() >= _BAND_FRAMES:
                    break
            wanted = known | ((beyond > 0) & (beyond <= np.clip(round(self._step), *_STEPS)))
            self.revise(known, wanted, with_search=n_steps % _SEARCH_EVERY == 0)
            self.covered |= wanted
            yield

    def finish(self, progress: Progress) -> ChangingModel | None:
        """Revise all levels together until the trains settle, and return their model."""
        for n_rounds in range(1, _MAX_ROUNDS + 1):
            searches, cuts = n_rounds in _SEARCHING_ROUNDS, n_rounds in _CUTTING_ROUNDS
            changed = self.revise(_EVERYWHERE, _EVERYWHERE, searches, cuts)
            progress((1 + n_rounds / _MAX_ROUNDS) / 2, len(self.trains))
            if changed < _SETTLED and not searches:
                break
        if not self.trains:
            return None
        covariance = lagged_covariance(self.signal)
        return fit_model(
            self.signal,
            covariance,
            self.trains,
            self.levels,
            _EVERYWHERE,
            SHRINKAGE,
            self._levels_per_term,
        )

    def revise(
        self, known: Array, wanted: Array, with_search: bool, with_cuts: bool = False
    ) -> float:
        """Fit the units at the `known` levels, and detect them at the `wanted`, which hold those.

        Returns the share of their discharges that changed.
        """
        rows, levels = self._excerpt(wanted)
        signal = self.signal[rows]
        signal[:PAD] = signal[-PAD:] = 0
        local = [np.searchsorted(rows, self._at(known, train)) for train in self.trains]
        present = [unit for unit, train in enumerate(local) if len(train) >= _MIN_IN_BAND]
        if not present:
            return 0.0
        local = [local[unit] for unit in present]
        covariance = lagged_covariance(signal)
        model = fit_model(
            signal, covariance, local, levels, known, _GROWTH_SHRINKAGE, self._levels_per_term
        )
        found = redetect(model, model.within(_REACH) & wanted[:, None])
        is_mixed = np.array([purity(train) < _MIXED for train in found.trains])
        least = np.where(is_mixed, _MIN_MIXED_HEIGHT_SD, MIN_HEIGHT_SD)
        clear = zip(found.trains, found.heights > least, strict=True)
        local = [train if is_clear else train[:0] for train, is_clear in clear]
        n_changed = sum(map(len, map(np.setxor1d, local, model.trains)))

        # Hide all that a potential from a frame outside the band could reach.
        inside = minimum_filter1d(coverage(levels, wanted, len(signal)), TEMPLATE_LAGS, axis=0)
        residual = model.residual_of(local) * inside
        trains, fresh = [], []
        for unit, train in zip(present, local, strict=True):
            main, *others = sorted(split(residual, train, model.at(train)), key=len, reverse=True)
            elsewhere = self._at(~wanted, self.trains[unit])
            trains.append(without_repeats(np.union1d(elsewhere, rows[main])))
            fresh += [rows[other] for other in others]
            n_changed += sum(map(len, others))
        if with_search:
            tried = self._tried[rows]
            fresh += [rows[train] for train in search(residual, tried, _N_CANDIDATES, self.rng)]
            self._tried[rows] = tried

        if with_cuts:
            for unit, jump in enumerate(jumps(model)):
                if len(trains[unit]):
                    *others, trains[unit] = sorted(cut(trains[unit], self.levels, jump), key=len)
                    fresh += others
                    n_changed += sum(map(len, others))
        joined = join(trains, self.levels, found)
        n_changed += sum(len(old) for old, new in zip(trains, joined, strict=True) if not len(new))
        trains = _at_onsets(joined, model.lateness)
        trains = [trains[unit] for unit in np.argsort(-found.heights, kind="stable")]
        absent = [train for unit, train in enumerate(self.trains) if unit not in present]
        self.trains = _standing(trains + absent + fresh, len(self.signal))
        self._step = _step(model)
        if known.all():
            self.levels = likeliest_levels(model, found.noise)
        return n_changed / model.counts.sum()

    @property
    def _levels_per_term(self) -> float:
        return float(np.clip(_STEPS_PER_TERM * self._step, *_LEVELS_PER_TERM))

    def _at(self, chosen: Array, train: Array) -> Array:
        """Return the discharges at the chosen levels."""
        return train[chosen[self.levels[train // FRAME]]]

    def _excerpt(self, wanted: Array) -> tuple[Array, Array]:
        """Return the rows and the levels of the wanted frames, each with its two neighbours."""
        chosen = maximum_filter1d(wanted[self.levels], 3)
        chosen[:_EDGE_FRAMES] = chosen[-_EDGE_FRAMES:] = True
        return np.flatnonzero(np.repeat(chosen, FRAME)[: len(self.signal)]), self.levels[chosen]


def _seed_levels(signal: Array, levels: Array) -> Array:
    """Choose the fewest neighbouring levels that hold `_BAND_FRAMES` of activity."""
    frames = np.bincount(levels[is_active(activity(signal))], minlength=N_LEVELS)
    totals = np.r_[0, np.cumsum(frames)]
    starts = np.arange(N_LEVELS)
    stops = np.searchsorted(totals, totals[:-1] + min(_BAND_FRAMES, totals[-1] / 2))
    widths = np.where(stops <= N_LEVELS, stops - starts, np.inf)
    off_centre = np.abs((starts + stops) / N_LEVELS - 1)
    start = np.argmin(widths + _CENTRE_BONUS * off_centre)
    return (starts >= start) & (starts < stops[start])


def _standing(trains: list[Array], n_times: int) -> list[Array]:
    """Return the trains that are long enough and repeat no earlier one."""
    trains = [train[(train >= PAD) & (train < n_times - PAD)] for train in trains]
    trains = [train for train in trains if len(train) >= MIN_DISCHARGES]
    return [trains[unit] for unit in distinct(trains)]


def _at_onsets(trains: list[Array], lateness: Array) -> list[Array]:
    shifts = np.where(np.abs(lateness) >= MIN_SHIFT, np.round(lateness), 0).astype(np.intp)
    return [train - shift for train, shift in zip(trains, shifts, strict=True)]


def _step(model: ChangingModel) -> float:
    """Return how many levels a template still serves for, judged within the units' ranges."""
    span, known = int(np.clip(model.covered.sum() - 1, 1, _STEPS[1])), model.within(0)
    both = known[:-span] & known[span:]
    if not both.any():
        return _STEPS[0]
    # Over a short distance, the correlation falls with its square.
    loss = max(1 - np.median(model.correlations(span)[both]), 1e-6)
    return float(span * np.sqrt((1 - _STILL_ALIKE) / loss))
