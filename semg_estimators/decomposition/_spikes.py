"""The discharges of several units as one list, and sums over them."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.ndimage import correlate1d

from .._base import Array
from ._kernels import add_shapes, count_lags, gather_windows
from ._threads import CACHED_ROWS, parallel_map, pieces

_UNITS_AT_ONCE = 12  # whose sums stay in the processor's cache
_SLOPE = np.array([1, -8, 0, 8, -1]) / 12  # the five-point derivative


class Spikes(NamedTuple):
    """The time and the unit of each discharge."""

    times: Array
    units: Array

    @classmethod
    def of(cls, trains: list[Array]) -> "Spikes":
        """Pool trains, in order of time."""
        units = np.repeat(np.arange(len(trains)), [len(train) for train in trains])
        times = np.concatenate([units[:0], *trains])
        order = np.argsort(times, kind="stable")
        return cls(times[order], units[order])

    @classmethod
    def join(cls, parts: Iterable["Spikes"]) -> "Spikes":
        """Pool the spikes of several stretches."""
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def trains(self, n_units: int) -> list[Array]:
        """Return the sorted times of each unit."""
        return [np.sort(self.times[self.units == unit]) for unit in range(n_units)]

    def shifted(self, shift: int) -> "Spikes":
        """Return the same spikes, `shift` later."""
        return Spikes(self.times + shift, self.units)

    def between(self, start: float, stop: float, shift: int = 0) -> "Spikes":
        """Return those from `start` up to `stop`, moved by `shift`."""
        inside = (self.times >= start) & (self.times < stop)
        return Spikes(self.times[inside] + shift, self.units[inside])


def window_sums(signal: Array, trains: list[Array], before: int, n_lags: int) -> Array:
    """Sum a float32 signal's windows at each train, (n_units, n_lags, n_channels)."""
    sums = np.zeros((len(trains), n_lags, signal.shape[1]), dtype=np.float32)

    def fill(group: slice) -> None:
        times, units = Spikes.of(trains[group])
        cells = (times - before) * signal.shape[1]
        gather_windows(signal.reshape(-1), cells, units, sums[group].reshape(-1, sums[0].size))

    parallel_map(fill, pieces(len(trains), _UNITS_AT_ONCE))
    return sums


def subtract(signal: Array, trains: list[Array], before: int, shapes: Array) -> Array:
    """Return a float32 signal less each unit's shape (n_lags, n_channels) at its discharges."""
    residual = np.empty(signal.shape, signal.dtype)
    times, units = Spikes.of(trains)
    starts = times - before
    rows = np.ascontiguousarray(shapes).reshape(len(shapes), -1)

    def fill(part: slice) -> None:
        near = slice(*np.searchsorted(starts, [part.start - shapes.shape[1], part.stop]))
        residual[part] = signal[part]
        cells = (starts[near] - part.start) * signal.shape[1]
        add_shapes(residual[part].reshape(-1), cells, units[near], rows, -1)

    parallel_map(fill, pieces(len(signal), CACHED_ROWS))
    return residual


def fractional_parts(trains: list[Array], shapes: Array) -> tuple[list[Array], Array]:
    """Return the trains and shapes that move each potential from its rounded time to its exact one.

    They do so to first order and to a third of a sample, which leaves a ninth of the error's power.
    """
    early = [np.round(t[t - np.round(t) < -1 / 6]).astype(np.intp) for t in trains]
    late = [np.round(t[t - np.round(t) > 1 / 6]).astype(np.intp) for t in trains]
    change = correlate1d(shapes, _SLOPE / 3, axis=1, mode="constant")
    return early + late, np.concatenate([change, -change])


def subtract_between_samples(
    signal: Array, trains: list[Array], before: int, shapes: Array
) -> Array:
    """Return `subtract` for times with fractions."""
    whole = [np.round(train).astype(np.intp) for train in trains]
    off_sample, corrections = fractional_parts(trains, shapes)
    return subtract(signal, whole + off_sample, before, np.concatenate([shapes, corrections]))


def correlograms(trains: list[Array], reach: int) -> Array:
    """Count how often unit j fires `lag` after unit k, as [k, j, reach + lag]."""
    counts = np.zeros((len(trains), len(trains), 2 * reach + 1), dtype=np.int32)
    count_lags(*Spikes.of(trains), counts)
    return counts
