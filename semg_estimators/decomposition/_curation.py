"""Duplicates, and trains that hold two units or half of one.

The evidence is the refractory period, never the regularity of the firing: two units fire close
together now and then, and one does not.
"""

import numpy as np
from scipy.linalg import eigh

from .._base import Array
from ._filtering import windows
from ._matching import Matcher
from ._templates import correlograms

MIN_DISCHARGES = 8
CLOSE = 50  # working samples; one unit hardly ever fires twice within them
_MAX_LAG = 40
_N_LAGS = 40
_MAX_WINDOWS = 400


def distinct(trains: list[Array]) -> list[int]:
    """Return the trains that do not share many discharges with an earlier one, at any lag."""
    if not trains:
        return []
    counts = correlograms(trains, _MAX_LAG)
    common = (counts[..., 2:] + counts[..., 1:-1] + counts[..., :-2]).max(axis=2)
    sizes = np.array([len(train) for train in trains])
    duplicate = common > 0.4 * np.minimum.outer(sizes, sizes) + 2
    kept: list[int] = []
    for unit in range(len(trains)):
        if not duplicate[unit, kept].any():
            kept.append(unit)
    return kept


def split(residual: Array, train: Array, depth: int = 2) -> list[Array]:
    """Split a train by its potentials, if that parts the discharges that lie too close."""
    close = np.flatnonzero(np.diff(train) < CLOSE)
    if len(close) < 4 or len(train) < 2 * MIN_DISCHARGES or depth == 0:
        return [train]
    shapes = windows(residual, _N_LAGS, step=2)[train - _N_LAGS // 2].reshape(len(train), -1)
    shapes -= shapes.mean(axis=0)
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True) + 1e-30
    similarity = shapes @ shapes.T
    np.fill_diagonal(similarity, 0)

    step = -(-len(train) // _MAX_WINDOWS)
    sample = similarity[::step, ::step]
    axes = eigh(sample, subset_by_index=[len(sample) - 3, len(sample) - 1], check_finite=False)[1]
    sides = [_two_means(similarity, axis > 0) for axis in (similarity[:, ::step] @ axes).T]
    evidence = [_parts_close_pairs(side, close) for side in sides]
    if max(evidence) < 2:
        return [train]
    side = sides[np.argmax(evidence)]
    return split(residual, train[side], depth - 1) + split(residual, train[~side], depth - 1)


def merge(trains: list[Array], matcher: Matcher) -> list[Array]:
    """Join trains with similar potentials that never fire close together; one is left empty."""
    similarity = matcher.overlaps.max(axis=1) / np.sqrt(
        np.outer(matcher.energies, matcher.energies)
    )
    lags = matcher.overlaps.argmax(axis=1) - matcher.reach
    pairs = np.argwhere(np.triu(similarity > 0.5, 1))
    trains = list(trains)
    for one, other in pairs[np.argsort(-similarity[tuple(pairs.T)], kind="stable")]:
        if len(trains[one]) < len(trains[other]):
            one, other = other, one
        aligned = trains[other] - lags[one, other]
        by_chance = count_pairs(trains[one], aligned, 40 * CLOSE) / 40
        avoid_each_other = count_pairs(trains[one], aligned, CLOSE) <= 0.3 * by_chance
        if avoid_each_other and (by_chance > 4 or similarity[one, other] > 0.8):
            trains[one], trains[other] = np.union1d(trains[one], aligned), aligned[:0]
    return trains


def count_pairs(one: Array, other: Array, reach: int) -> int:
    """Count the pairs of discharges, one from each sorted train, less than `reach` apart."""
    first, last = np.searchsorted(other, [one - reach + 1, one + reach])
    return int((last - first).sum())


def _two_means(similarity: Array, side: Array) -> Array:
    for _ in range(4):
        if side.all() or not side.any():
            break
        position = similarity @ (side - side.mean()).astype(np.float32)
        side = position > (position[side].mean() + position[~side].mean()) / 2
    return side


def _parts_close_pairs(side: Array, close: Array) -> float:
    """Return by how many standard deviations more close pairs are parted than by chance."""
    if min(side.sum(), (~side).sum()) < MIN_DISCHARGES:
        return 0.0
    chance = 2 * side.mean() * (1 - side.mean())
    parted = np.mean(side[close] != side[close + 1])
    return (parted - chance) / np.sqrt(chance * (1 - chance) / len(close))
