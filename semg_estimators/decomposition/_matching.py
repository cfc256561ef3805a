"""Greedy matching of overlapping potentials, on their scores alone.

A score is the product of a whitened template with the whitened residual. Less the unit's cost it
is the log-odds of a discharge, and taking a potential out changes it by the templates' overlap.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.ndimage import maximum_filter1d

from .._base import Array

REFRACTORY = 16  # working samples
_SHIFT = 3  # samples that a discharge may move in one step
_SPACING = 24  # samples between changes made in the same step
_MIN_GAIN = 0.01
_MAX_STEPS = 40


class Spikes(NamedTuple):
    """The discharges of all units, in no order."""

    times: Array
    units: Array

    @classmethod
    def of(cls, trains: list[Array]) -> "Spikes":
        """Pool trains."""
        units = np.repeat(np.arange(len(trains)), [len(train) for train in trains])
        return cls(np.concatenate([units[:0], *trains]), units)

    @classmethod
    def join(cls, parts: Iterable["Spikes"]) -> "Spikes":
        """Pool the spikes of several stretches."""
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def trains(self, n_units: int) -> list[Array]:
        """Return the sorted times of each unit."""
        return [np.sort(self.times[self.units == unit]) for unit in range(n_units)]

    def between(self, start: float, stop: float, shift: int = 0) -> "Spikes":
        """Return those from `start` up to `stop`, moved by `shift`."""
        inside = (self.times >= start) & (self.times < stop)
        return Spikes(self.times[inside] + shift, self.units[inside])


def overlaps(templates: Array) -> Array:
    """Return [k, reach + lag, j]: the score of unit j, `lag` samples after a discharge of k."""
    n_lags = templates.shape[1]
    spectra = np.ascontiguousarray(fft.rfft(templates, 2 * n_lags, axis=1).transpose(1, 0, 2))
    products = fft.irfft(spectra @ spectra.conj().transpose(0, 2, 1), axis=0)
    # Half, as in the scores: the working signal has two samples for each independent one.
    return np.ascontiguousarray(products[np.arange(1 - n_lags, n_lags)].transpose(1, 0, 2)) / 2


def add_at(target: Array, spikes: Spikes, shapes: Array, sign: int = 1) -> None:
    """Add or subtract each spike's shape (n_lags, n_columns), centred on its time, in place."""
    n_lags, operation = shapes.shape[1], np.add if sign > 0 else np.subtract
    starts = (spikes.times - n_lags // 2).tolist()
    for start, unit in zip(starts, spikes.units.tolist(), strict=True):
        part = target[start : start + n_lags]
        operation(part, shapes[unit], out=part)


class Matcher:
    """Finds the discharges that explain the scores best.

    Its working array, `odds`, is (n_times, n_units): the residual's scores less the costs, and
    far less within the refractory period of a discharge.
    """

    def __init__(self, templates: Array, costs: Array) -> None:
        self.overlaps, self.costs = overlaps(templates), costs.astype(np.float32)
        self.reach = templates.shape[1] - 1
        units = np.arange(len(costs))
        self.energies = self.overlaps[units, self.reach, units]
        self._veto = 8 * self.energies
        self._effects = self.overlaps.copy()
        self._effects[units, self._around(REFRACTORY)[:, None], units] += self._veto
        self._near_effects = self._effects[:, self._around(_SHIFT)]

    def odds(self, residual_scores: Array, spikes: Spikes) -> Array:
        """Turn the scores of a residual, which lacks `spikes` already, into odds, in place."""
        residual_scores -= self.costs
        times = spikes.times[:, None] + np.arange(-REFRACTORY, REFRACTORY + 1)
        np.subtract.at(
            residual_scores, (times, spikes.units[:, None]), self._veto[spikes.units, None]
        )
        return residual_scores

    def match(self, odds: Array, spikes: Spikes, start: int, stop: int) -> Spikes:
        """Add, move, relabel and remove spikes from `start` to `stop` while the odds improve.

        Updates `odds` in place, which needs `reach` rows on either side.
        """
        n_units, rows = odds.shape[1], np.arange(start, stop)
        shifts = np.arange(-_SHIFT, _SHIFT + 1)
        times, units = spikes
        for _ in range(_MAX_STEPS):
            best_unit = odds[start:stop].argmax(axis=1)
            gains = odds[rows, best_unit]

            # With a spike taken back: the odds of it, and of the best one in its place.
            near = times[:, None] + shifts
            choices = odds[near] + self._near_effects[units]
            choices[(near < start) | (near >= stop)] = -np.inf
            choices = choices.reshape(len(times), len(shifts) * n_units)
            each, choice = np.arange(len(times)), choices.argmax(axis=1)
            best = choices[each, choice]
            change = np.maximum(best, 0) - choices[each, _SHIFT * n_units + units]
            better = np.flatnonzero(change > np.maximum(gains[times - start], _MIN_GAIN))
            better = better[np.argsort(change[better])]
            gains[times[better] - start] = change[better]
            revised = np.full(len(rows), -1)
            revised[times[better] - start] = better

            # Changes that lie apart hardly interact, so all local bests are made at once.
            peaks = maximum_filter1d(gains, 2 * _SPACING + 1)
            chosen = np.flatnonzero((gains > _MIN_GAIN) & (gains == peaks))
            if chosen.size == 0:
                break
            added, removed = chosen[revised[chosen] < 0], revised[chosen]
            removed = removed[removed >= 0]
            replaced = removed[best[removed] > 0]
            new = Spikes(
                np.concatenate([added + start, near[replaced, choice[replaced] // n_units]]),
                np.concatenate([best_unit[added], choice[replaced] % n_units]),
            )
            add_at(odds, Spikes(times[removed], units[removed]), self._effects)
            add_at(odds, new, self._effects, -1)
            kept = np.ones(len(times), dtype=bool)
            kept[removed] = False
            times = np.concatenate([times[kept], new.times])
            units = np.concatenate([units[kept], new.units])
        return Spikes(times, units)

    def sources(self, odds: Array, spikes: Spikes) -> Array:
        """Turn odds into each unit's score with only the others taken out, 1 at a discharge."""
        odds += self.costs
        lags = np.arange(-self.reach, self.reach + 1)
        for unit, source in enumerate(odds.T):
            times = spikes.times[spikes.units == unit, None] + lags
            np.add.at(source, times.ravel(), np.tile(self._effects[unit, :, unit], len(times)))
        odds /= self.energies
        return odds

    def heights(self, odds: Array, spikes: Spikes) -> Array:
        """Return the score of each spike with all the others taken out."""
        return odds[spikes] + (self.costs + self._veto + self.energies)[spikes.units]

    def refine_times(self, odds: Array, spikes: Spikes) -> Array:
        """Return the spikes' times to a fraction of a sample, by a parabola."""
        units, steps = spikes.units[:, None], np.arange(-1, 2)
        own = self._effects[units, self.reach + steps, units]
        left, centre, right = (odds[spikes.times[:, None] + steps, units] + own).T
        curvature = np.maximum(2 * centre - left - right, _MIN_GAIN)
        return spikes.times + np.clip((right - left) / (2 * curvature), -0.49, 0.49)

    def _around(self, reach: int) -> Array:
        return self.reach + np.arange(-reach, reach + 1)
