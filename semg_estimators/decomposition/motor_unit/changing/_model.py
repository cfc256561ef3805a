"""Potentials that are smooth functions of the level, and their discharges."""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from ...._base import Array
from ..._arrays import padded, windows
from ..._kernels import add_shapes, gather_windows
from ..._quality import PULSE_WIDTH, active_power, block_powers
from ..._spikes import Spikes
from ..._threads import parallel_map
from .._filtering import PULSE_LAGS, autocorrelation
from .._kernels import FRAME, REFRACTORY
from .._matching import NEVER, Matcher
from .._model import HEAVY_TAILS, LEAD, TEMPLATE_LAGS, denoise, score, whiten
from .._reduction import PAD
from .._whitening import MEMORY, lagged_covariance, whiten_windows, whitening_filter
from ._state import N_LEVELS
from ._timing import onsets

# Sizes, in working samples
_RAW_LEAD, _RAW_LAGS = 60, 108  # a potential before whitening, which may be marked at its end
_ONSET_LEAD = 3  # from the onset to the discharge, which then lies on the first wave
_MARGIN = 48  # around the frames of a level, matched with them
_FADE = 48  # at the edges of the frames that a fit covers

# Statistics
_STIFFNESS = 4  # levels over which a function goes straight on beyond its data
_DISCHARGES_PER_TERM = 12  # fewer would let a term follow single discharges
_STRAY = 2  # discharges at each end of a unit's levels that do not extend its range
_NOISE_SPAN = 2.0  # levels over which the noise is pooled
_JUMP_COST, _MAX_JUMP_COST = 3.0, 20.0  # log-odds against a step of one level, and of any size

# Speed
_N_SWEEPS = 2  # of back-fitting; a third changes the templates by less than their noise
_POWER_STEP, _POWER_BLOCK = 7, 96


@dataclass
class ChangingModel:
    """Templates at each level and noise, fitted to given trains."""

    trains: list[Array]
    levels: Array  # of each frame
    covered: Array  # whether the units were sought at each level
    whitener: Array
    residual: Array  # whitened, (n_times, n_components)
    templates: Array  # (N_LEVELS, n_units, TEMPLATE_LAGS, n_components)
    own_shares: Array  # (n_units, N_LEVELS, N_LEVELS): of a discharge in the templates' scores
    lateness: Array  # working samples by which each train follows the onset that it should mark

    @cached_property
    def counts(self) -> Array:
        """The discharges at each level, (N_LEVELS, n_units)."""
        return np.transpose([np.bincount(self.at(t), minlength=N_LEVELS) for t in self.trains])

    @cached_property
    def energies(self) -> Array:
        """Each template's score against itself, (N_LEVELS, n_units)."""
        return np.einsum("vulc,vulc->vu", self.templates, self.templates) / 2 + 1e-12

    def at(self, times: Array) -> Array:
        """Return the level at each time."""
        return self.levels[times // FRAME]

    def within(self, reach: int) -> Array:
        """Tell which levels are within `reach` of each unit's range, (N_LEVELS, n_units)."""
        stray = np.minimum(_STRAY, self.counts.sum(axis=0) // 8)
        from_below = np.cumsum(self.counts, axis=0) > stray
        from_above = np.cumsum(self.counts[::-1], axis=0)[::-1] > stray
        return maximum_filter1d(from_below & from_above, 2 * reach + 1, axis=0)

    def correlations(self, span: int) -> Array:
        """Correlate each template with that `span` levels on, (N_LEVELS - span, n_units)."""
        products = np.einsum("vulc,vulc->vu", self.templates[:-span], self.templates[span:]) / 2
        return products / np.sqrt(self.energies[:-span] * self.energies[span:])

    def residual_of(self, trains: list[Array]) -> Array:
        """Return the residual with the same potentials at other discharges."""
        residual = self.residual.copy()
        shapes = self.templates.reshape(N_LEVELS * len(trains), -1)
        for unit, (new, old) in enumerate(zip(trains, self.trains, strict=True)):
            for times, gain in ((np.setdiff1d(new, old), -1), (np.setdiff1d(old, new), 1)):
                cells = (times - LEAD) * residual.shape[1]
                add_shapes(
                    residual.ravel(), cells, self.at(times) * len(trains) + unit, shapes, gain
                )
        return residual


class Detection(NamedTuple):
    """The outcome of `redetect`."""

    trains: list[Array]
    heights: Array  # each unit's mean score, in standard deviations of the residual's
    noise: Array  # (N_LEVELS, n_units): the residual's power in the direction of each template
    costs: Array  # (N_LEVELS, n_units)
    similarity: Array  # (N_LEVELS, n_units, n_units): the templates' correlation at its best lag
    lags: Array  # and that lag
    sources: Array  # (n_units, n_times), if asked for


def coverage(levels: Array, covered: Array, n_times: int) -> Array:
    """Return a column that is 1 in the frames of the covered levels, and fades to 0."""
    inside = np.repeat(covered[levels], FRAME)[:n_times].astype(np.float32)
    return uniform_filter1d(inside, _FADE)[:, None]


def fit_model(
    signal: Array,
    covariance: Array,
    trains: list[Array],
    levels: Array,
    covered: Array,
    shrinkage: float,
    levels_per_term: float,
) -> ChangingModel:
    """Fit the potentials, whiten against what they leave at the covered levels, and fit again."""
    weights = coverage(levels, covered, len(signal))
    rows = np.flatnonzero(weights[::_POWER_STEP] > 0.99) * _POWER_STEP
    at = [levels[train // FRAME] for train in trains]
    bases = [_smooth_basis(unit_levels, levels_per_term) for unit_levels in at]

    residual = signal.copy()
    raw, _ = _backfit(residual, rows, trains, at, bases, _RAW_LEAD, _RAW_LAGS)
    residual[:PAD] = residual[-PAD:] = 0
    residual *= weights
    left = lagged_covariance(residual) / weights.mean()
    whitener = whitening_filter((1 - shrinkage) * left + shrinkage * covariance)

    residual = whiten(signal, whitener, odd="exact")  # the templates are fitted to it
    terms, shares = _backfit(residual, rows, trains, at, bases, LEAD, TEMPLATE_LAGS)
    templates = np.stack([basis @ term for basis, term in zip(bases, terms, strict=True)], axis=1)
    own_shares = [basis * share @ basis.T for basis, share in zip(bases, shares, strict=True)]

    middles = [
        basis[int(np.median(v))] @ term for basis, v, term in zip(bases, at, raw, strict=True)
    ]
    whitened = whiten_windows(np.reshape(middles, (len(trains), _RAW_LAGS, -1)), whitener)
    lateness = _RAW_LEAD - MEMORY - _ONSET_LEAD - onsets(whitened)
    templates = templates.reshape(N_LEVELS, len(trains), TEMPLATE_LAGS, -1)
    return ChangingModel(
        trains, levels, covered, whitener, residual, templates, np.array(own_shares), lateness
    )


def _smooth_basis(levels: Array, levels_per_term: float) -> Array:
    """Return the smoothest functions of the level that are orthonormal over a unit's discharges.

    They are those of a smoothing spline (Demmler and Reinsch), (N_LEVELS, n_terms).
    """
    counts = np.diag(np.bincount(levels, minlength=N_LEVELS).astype(float))
    n_terms = min(int(np.ptp(levels) / levels_per_term) + 2, len(levels) // _DISCHARGES_PER_TERM)
    n_terms = np.clip(n_terms, 1, np.count_nonzero(counts))
    smoothest = [N_LEVELS - n_terms, N_LEVELS - 1]
    sizes, functions = linalg.eigh(counts, counts + _roughness(), subset_by_index=smoothest)
    return np.ascontiguousarray(functions / np.sqrt(sizes), dtype=np.float32)


@cache
def _roughness() -> Array:
    """Return the penalty on curvature. One on the slope levels a function off beyond its data."""
    slope, curvature = (np.diff(np.eye(N_LEVELS), order, axis=0) for order in (1, 2))
    return curvature.T @ curvature + slope.T @ slope / _STIFFNESS**2


def _backfit(
    residual: Array,
    rows: Array,
    trains: list[Array],
    at: list[Array],
    bases: list[Array],
    lead: int,
    n_lags: int,
) -> tuple[list[Array], list[Array]]:
    """Fit one unit after another, and take each out of `residual` in place.

    Returns each unit's terms, (n_terms, n_lags * n_components), and a discharge's share in each.
    Every term is Wiener-filtered, so a potential changes only as far as its discharges show.
    """
    n_components = residual.shape[1]
    terms = [np.zeros((basis.shape[1], n_lags * n_components), np.float32) for basis in bases]
    shares = [np.zeros(len(term)) for term in terms]
    for _ in range(_N_SWEEPS):
        power = active_power(block_powers(residual[rows], _POWER_BLOCK))
        for unit, (train, basis) in enumerate(zip(trains, bases, strict=True)):
            cells = (train - lead) * n_components
            sums = np.zeros((N_LEVELS, n_lags * n_components), np.float32)
            gather_windows(residual.ravel(), cells, at[unit], sums)
            noisy = (terms[unit] + basis.T @ sums).reshape(-1, n_lags, n_components)
            clean, shares[unit] = denoise(noisy, np.ones(len(noisy)), power)
            clean = clean.reshape(len(clean), -1)
            add_shapes(residual.ravel(), cells, at[unit], basis @ (clean - terms[unit]), -1)
            terms[unit] = clean
    return terms, shares


def redetect(model: ChangingModel, sought: Array, with_sources: bool = False) -> Detection:
    """Match the templates level by level, each discharge left out of its own.

    `sought`, (N_LEVELS, n_units), tells which units may fire at each level.
    """
    n_times, n_units = len(model.residual), len(model.trains)
    level_of = np.repeat(model.levels, FRAME)[:n_times]
    level_of[:PAD] = level_of[-PAD:] = -1
    durations = np.bincount(level_of[PAD:-PAD], minlength=N_LEVELS)
    visited = np.flatnonzero((durations > 0) & sought.any(axis=1)).tolist()

    def score_level(level: int) -> tuple[Array, Array]:
        rows = np.flatnonzero(maximum_filter1d(level_of == level, 2 * _MARGIN + 1))
        return rows, score(model.residual[rows], model.templates[level])

    scored = dict(zip(visited, parallel_map(score_level, visited), strict=True))
    variances = np.zeros((N_LEVELS, n_units))
    for level, (rows, scores) in scored.items():
        variances[level] = np.mean(scores[level_of[rows] == level] ** 2, axis=0)
    noise = _pooled(variances / model.energies, durations * model.covered * sought.any(axis=1))
    odds_against = np.maximum(durations @ sought / (PULSE_WIDTH * model.counts.sum(axis=0)), 2)
    costs = np.where(sought, model.energies / 2 + HEAVY_TAILS * noise * np.log(odds_against), NEVER)

    spikes, pulse = Spikes.of(model.trains), autocorrelation(model.residual)
    similarity = np.zeros((N_LEVELS, n_units, n_units))
    lags = np.zeros(similarity.shape, dtype=np.intp)
    sources = np.zeros((n_units, n_times * with_sources), dtype=np.float32)

    def match_level(level: int) -> tuple[Spikes, Array]:
        (rows, scores), matcher = scored[level], Matcher(model.templates[level], costs[level])
        likeness, lags[level] = matcher.likeness()
        similarity[level] = likeness * np.outer(sought[level], sought[level])

        spare = REFRACTORY + 1
        rows, scores = np.pad(rows, spare), padded(scores, -spare, len(scores) + spare)
        near = np.isin(spikes.times, rows, kind="table")
        places = spare + np.searchsorted(rows[spare:-spare], spikes.times[near])
        given = Spikes(places, spikes.units[near])
        own = model.own_shares[given.units, level, model.at(spikes.times[near])]
        scores[given.times[:, None] + PULSE_LAGS, given.units[:, None]] -= own[:, None] * pulse

        odds, stop = matcher.odds(scores, given), len(scores) - spare
        found, _, own_scores, _ = matcher.match(odds, given, spare, stop, stop)
        inside = level_of[rows] == level
        if with_sources:
            sources[:, rows[inside]] = (matcher.sources(odds, found)[inside] * sought[level]).T
        deviations = np.sqrt(noise[level] * model.energies[level]) + 1e-12
        heights = own_scores / deviations[found.units]
        kept = inside[found.times]
        return Spikes(rows[found.times[kept]], found.units[kept]), heights[kept]

    found, heights = zip(*parallel_map(match_level, visited), strict=True)
    pooled = Spikes.join(found)
    totals = np.bincount(pooled.units, np.concatenate(heights), n_units)
    means = totals / np.maximum(np.bincount(pooled.units, minlength=n_units), 1)
    trains = [without_repeats(train) for train in pooled.trains(n_units)]
    return Detection(trains, means, noise, costs, similarity, lags, sources)


def without_repeats(train: Array) -> Array:
    """Drop the second mark of a discharge that two levels or two trains have both found."""
    return train[np.diff(train, prepend=-np.inf) > REFRACTORY]


def _pooled(values: Array, durations: Array) -> Array:
    """Average (N_LEVELS, n_units) over the nearest levels that have a duration."""
    levels = np.arange(N_LEVELS)
    weights = np.exp(-np.abs(levels[:, None] - levels) / _NOISE_SPAN) * durations
    return weights @ values / (weights.sum(axis=1, keepdims=True) + 1e-30)


def likeliest_levels(model: ChangingModel, noise: Array) -> Array:
    """Return the path through the levels that best explains the potentials of the discharges."""
    log_odds = np.zeros((len(model.levels), N_LEVELS))
    for unit, train in enumerate(model.trains):
        at, own = model.at(train), np.arange(len(train))
        # Every second lag suffices, and makes a product a score.
        templates = model.templates[:, unit, ::2].reshape(N_LEVELS, -1)
        left = windows(model.residual, TEMPLATE_LAGS, step=2)[train - LEAD].reshape(len(train), -1)
        overlaps = templates @ templates.T
        scores = left @ templates.T + overlaps[at] - model.own_shares[unit, at]
        gains = scores - overlaps.diagonal() / 2
        gains = (gains - gains[own, at, None]) / (noise[at, unit, None] + 1e-12)
        np.add.at(log_odds, train // FRAME, gains)
    return _viterbi(log_odds)


def _viterbi(log_odds: Array) -> Array:
    levels = np.arange(N_LEVELS)
    steps = np.minimum(_JUMP_COST * np.abs(levels[:, None] - levels), _MAX_JUMP_COST)
    origins, best = np.zeros(log_odds.shape, dtype=np.intp), np.zeros(N_LEVELS)
    for frame, odds in enumerate(log_odds):
        paths = best[:, None] - steps
        origins[frame], best = paths.argmax(axis=0), paths.max(axis=0) + odds
    path = np.full(len(log_odds), best.argmax())
    for frame in range(len(path) - 1, 0, -1):
        path[frame - 1] = origins[frame, path[frame]]
    return path
