"""Duplicates, and trains that hold two units or half of one.

The evidence is the refractory period, never the regularity of the firing: two units fire close
together now and then, and one does not.
"""

import math

import numpy as np

from ..._base import Array
from .._arrays import windows
from .._spikes import correlograms
from ._kernels import REFRACTORY
from ._matching import Matcher

# Times are in working samples. Statistics:
MIN_DISCHARGES = 8  # fewer give no usable template
MIN_HEIGHT_SD = 4.2  # of a unit's pulses in its source; trains of noise peaks stay below it
MIN_SHIFT = 3  # that a train must be off its potential to be moved
PURE = 0.9  # purity from which a train is taken for one unit's
CLOSE = 50  # 24 ms: one unit hardly ever fires twice within them
_TOO_CLOSE = 40  # 20 ms: not even at the start of a fast contraction
# Duplicates
_SAME = 3  # two discharges less than this apart are the same
_MAX_LAG = 40  # 20 ms: between two marks on one potential
_DUPLICATE_SHARE, _DUPLICATE_SLACK = 0.4, 2  # of the smaller train, and discharges by chance
_LINKED_SHARE, _LINKED_SLACK = 0.1, 4  # likewise: more in common than synchrony explains
_MAX_EXPLAINED = 0.5  # share of a train that may coincide with those it is linked to
# Splitting
_SHAPE_LAGS, _SHAPE_LEAD = 40, 14  # 20 ms of a potential are compared, 7 of them before its time
_MIN_CLOSE_PAIRS = 4  # fewer could not show a split to be better than chance
_SPLIT_SD = 2.0  # by which it must be better
# Merging
_SIMILAR, _ALIKE = 0.5, 0.8  # correlations of whitened templates: worth a test, and likely one unit
_CHANCE_SPAN = 40  # times CLOSE, a second: pairs this near give the rate of close ones by chance
_MIN_BY_CHANCE = 4  # close pairs that must be expected, for their absence to be evidence
_STRICT, _LENIENT = 0.3, 0.7  # shares of that number which one unit's two halves may have
# Purity
_NEARBY_SPAN = 10  # times _TOO_CLOSE: pairs this near give chance at the present rate
_MIXED_LOSS = 0.75  # of purity, when too-close pairs are as common as by chance
# Electrode artefacts
_MIN_CHANNELS = 8  # with fewer, a true unit may show on one alone
_ARTEFACT_S = 0.0025  # half the length of one
_ONE_CHANNEL_SHARE = 0.75  # of the energy; tissue spreads a unit's more widely

# Speed
_MAX_WINDOWS = 300  # that stand for a long train, which would cost its length squared
_MAX_AVERAGED, _MAX_BASELINE = 100, 500  # windows and samples for an artefact's average and offset
_N_AXES = 3  # principal axes, each the start of one two-means clustering
_AXIS_STEPS, _MEANS_STEPS = 3, 4  # iterations for the axes, and for the clusters


def distinct(trains: list[Array]) -> list[int]:
    """Return the trains that do not share many discharges with earlier ones, at any lag.

    What a template leaves of a large unit can pass for a unit, which fires with one or several.
    """
    if not trains:
        return []
    counts = correlograms(trains, _MAX_LAG)
    # At the best lag, give or take a sample.
    common = (counts[..., 2:] + counts[..., 1:-1] + counts[..., :-2]).max(axis=2)
    sizes = np.array([len(train) for train in trains])
    duplicate = common > _DUPLICATE_SHARE * np.minimum.outer(sizes, sizes) + _DUPLICATE_SLACK
    linked = common > _LINKED_SHARE * sizes[:, None] + _LINKED_SLACK
    shares = np.where(duplicate, 1, np.where(linked, common / sizes[:, None], 0))
    kept: list[int] = []
    explained = np.zeros(len(trains))  # of each train, by those kept so far
    for unit in range(len(trains)):
        if explained[unit] < _MAX_EXPLAINED:
            kept.append(unit)
            explained += shares[:, unit]
    return kept


def split(residual: Array, train: Array, depth: int = 2) -> list[Array]:
    """Split a train by its potentials, if that parts the discharges that lie too close."""
    close = np.flatnonzero(np.diff(train) < CLOSE)
    if len(close) < _MIN_CLOSE_PAIRS or len(train) < 2 * MIN_DISCHARGES or depth == 0:
        return [train]
    shapes = windows(residual, _SHAPE_LAGS, step=2)[train - _SHAPE_LEAD]
    shapes = shapes.reshape(len(train), -1)
    shapes -= shapes.mean(axis=0)
    shapes *= 1 / (np.sqrt(np.einsum("sk,sk->s", shapes, shapes))[:, None] + 1e-30)
    sides = _two_means(shapes).T
    evidence = [parts_close_pairs(side, close) for side in sides]
    if max(evidence) < _SPLIT_SD:
        return [train]
    side = sides[np.argmax(evidence)]
    return split(residual, train[side], depth - 1) + split(residual, train[~side], depth - 1)


def merge(trains: list[Array], matcher: Matcher, lenient: bool) -> list[Array]:
    """Join trains with similar potentials that never fire close together; one is left empty.

    If `lenient`, very similar ones need only do so less than by chance. They then mix up the same
    few units, which `split` can part better from their union.
    """
    similarity, lags = matcher.likeness()
    pairs = np.argwhere(np.triu(similarity > _SIMILAR, 1))
    trains = list(trains)
    for one, other in pairs[np.argsort(-similarity[tuple(pairs.T)], kind="stable")]:
        if len(trains[one]) < len(trains[other]):
            one, other = other, one
        aligned = trains[other] - lags[one, other]
        by_chance = count_pairs(trains[one], aligned, _CHANCE_SPAN * CLOSE) / _CHANCE_SPAN
        alike = similarity[one, other] > _ALIKE
        allowed = (_LENIENT if lenient and alike else _STRICT) * by_chance
        testable = alike or by_chance > _MIN_BY_CHANCE
        if testable and count_pairs(trains[one], aligned, CLOSE) <= allowed:
            trains[one], trains[other] = np.union1d(trains[one], aligned), aligned[:0]
    return trains


def purity(train: Array) -> float:
    """Estimate the share of a train that is one unit's, from intervals too short for a unit."""

    def n_pairs(reach: int) -> int:
        return count_pairs(train, train, reach) - count_pairs(train, train, REFRACTORY + 1)

    nearby = _NEARBY_SPAN * _TOO_CLOSE
    by_chance = n_pairs(nearby) * (_TOO_CLOSE - REFRACTORY) / nearby
    return max(0.0, 1 - _MIXED_LOSS * n_pairs(_TOO_CLOSE) / (by_chance + _MIN_BY_CHANCE))


def repeated_share(given: Array, again: Array) -> float:
    """Return the agreement of a train with its repetition; a few discharges prove little."""
    common = min(count_pairs(given, again, _SAME), len(given), len(again))
    return (common + 1) / (len(given) + len(again) - common + 2)  # Laplace's rule of succession


def on_one_channel(X: Array, train: Array, fs: float) -> bool:
    """Tell whether a train is an artefact of one electrode among many, and so no unit."""
    if X.shape[1] < _MIN_CHANNELS or len(train) == 0:
        return False
    reach = round(_ARTEFACT_S * fs)
    samples = _at_most(train, _MAX_AVERAGED)[:, None] + np.arange(-reach, reach + 1)
    average = X[np.clip(samples, 0, len(X) - 1)].mean(axis=0, dtype=float)
    energy = np.sum((average - _at_most(X, _MAX_BASELINE).mean(axis=0)) ** 2, axis=0)
    return bool(energy.max() > _ONE_CHANNEL_SHARE * energy.sum())


def count_pairs(one: Array, other: Array, reach: int) -> int:
    """Count the pairs of discharges, one from each sorted train, less than `reach` apart."""
    return int((other.searchsorted(one + reach) - other.searchsorted(one - reach + 1)).sum())


def _at_most(x: Array, count: int) -> Array:
    return x[:: math.ceil(len(x) / count)]


def _two_means(shapes: Array) -> Array:
    """Return ways to part unit vectors, (n_shapes, _N_AXES), started on their principal axes."""
    step = math.ceil(len(shapes) / _MAX_WINDOWS)
    likeness = shapes @ shapes[::step].T
    # A shape's likeness to itself would hold it where it is.
    np.fill_diagonal(likeness[::step], 0)

    def similarity(weights: Array) -> Array:
        return likeness @ weights[::step]

    # Orthogonal iteration, which any start will do for.
    axes = np.cos(np.outer(np.arange(len(shapes)) ** 2, 1 + np.arange(_N_AXES))).astype(np.float32)
    for _ in range(_AXIS_STEPS):
        axes = np.linalg.qr(similarity(similarity(similarity(similarity(axes)))))[0]
    sides = axes > 0
    for _ in range(_MEANS_STEPS):
        share = np.clip(sides.mean(axis=0), 1e-6, 1 - 1e-6)
        position = similarity((sides - share).astype(np.float32))
        middle = np.mean(position * np.where(sides, 0.5 / share, 0.5 / (1 - share)), axis=0)
        sides = position > middle
    return sides


def parts_close_pairs(side: Array, close: Array) -> float:
    """Return by how many standard deviations more close pairs are parted than by chance."""
    if min(side.sum(), (~side).sum()) < MIN_DISCHARGES:
        return 0.0
    chance = 2 * side.mean() * (1 - side.mean())
    parted = np.mean(side[close] != side[close + 1])
    return (parted - chance) / np.sqrt(chance * (1 - chance) / len(close))
