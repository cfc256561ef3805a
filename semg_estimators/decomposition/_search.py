"""New units in a whitened residual, grown from single potentials."""

import numpy as np
from scipy.signal import find_peaks

from .._base import Array
from ._curation import distinct
from ._filtering import (
    apply_spectra,
    autocorrelation,
    filter_spectra,
    hop_for,
    signal_spectra,
    windows,
)
from ._reduction import PAD
from ._threads import parallel_map, pieces

_N_LAGS = 24
_N_STEPS = 12
_GROWTH = 1.6
_BATCH = 12
_CELL = 16  # samples that hold at most one peak


def search(
    residual: Array, tried: Array, n_candidates: int, rng: np.random.RandomState
) -> tuple[list[Array], Array]:
    """Return candidate trains, best first, and their pulses' height in standard deviations.

    A candidate's filter is the sum of the windows at its discharges, and its next discharges are
    the highest peaks of that filter's output. `tried` marks the samples that served as a start.
    """
    grower = _Grower(residual)
    trains = [np.array([start]) for start in _starts(grower.energy, tried, n_candidates, rng)]
    heights, limit = np.zeros(0), 3.0
    for step in range(_N_STEPS):
        if not trains:
            break
        batches = [trains[part] for part in pieces(len(trains), min(_BATCH, -(-len(trains) // 2)))]
        grown = parallel_map(lambda batch, limit=limit: grower.step(batch, int(limit)), batches)
        ranked = sorted((unit for batch in grown for unit in batch), key=lambda unit: -unit[1])
        trains = [train for train, _ in ranked]
        kept = distinct(trains) if step >= 3 else list(range(len(trains)))
        trains, heights = [trains[k] for k in kept], np.array([ranked[k][1] for k in kept])
        limit = limit * _GROWTH + 1
    return [train + _N_LAGS // 2 for train in trains], heights


def _starts(energy: Array, tried: Array, count: int, rng: np.random.RandomState) -> Array:
    peaks = PAD + find_peaks(np.convolve(energy, np.hanning(14), "same")[PAD:-PAD], distance=40)[0]
    peaks = peaks[~tried[peaks]]
    highest = peaks[np.argsort(-energy[peaks], kind="stable")[: 4 * count]]
    starts = np.sort(rng.permutation(np.sort(highest))[:count])
    tried[starts[:, None] + np.arange(-8, 9)] = True
    return starts - _N_LAGS // 2


class _Grower:
    def __init__(self, residual: Array) -> None:
        self.n_times, self.hop = len(residual), hop_for(_N_LAGS)
        self.windows = windows(residual, _N_LAGS, step=2)
        self.energy = np.einsum("tc,tc->t", residual, residual)
        self.own_score = np.convolve(self.energy, np.full(_N_LAGS, 0.5, np.float32), "valid")
        self.own_shape = autocorrelation(residual, 2)
        blocks = pieces(-(-self.n_times // self.hop), 40)
        self.spectra = np.concatenate(
            parallel_map(
                lambda part: signal_spectra(
                    residual, part.start * self.hop, part.stop * self.hop, self.hop
                ),
                blocks,
            ),
            axis=2,
        )

    def step(self, trains: list[Array], limit: int) -> list[tuple[Array, float]]:
        filters = np.stack([self.windows[train].sum(axis=0) for train in trains])
        sources = apply_spectra(filter_spectra(filters, 2), self.spectra, self.hop)
        sources = sources.reshape(len(trains), -1)
        # Leave each window out of its own score, or any set of windows would confirm itself.
        for source, train in zip(sources, trains, strict=True):
            source[train[:, None] + np.arange(-2, 3)] -= (
                self.own_score[train, None] * self.own_shape
            )
        times, heights = _peaks(sources)
        heights /= sources[:, ::7].std(axis=1, keepdims=True) + 1e-30

        grown = []
        for unit_times, unit_heights, taps in zip(times, heights, filters, strict=True):
            chosen = self._select(unit_heights, limit)
            train = np.sort(unit_times[chosen]) + (_off_centre(taps) if limit > 8 else 0)
            train = train[(train >= PAD - _N_LAGS // 2) & (train < self.n_times - PAD - _N_LAGS)]
            if train.size:
                grown.append((train, float(unit_heights[chosen].mean())))
        return grown

    def _select(self, heights: Array, limit: int) -> Array:
        """Take peaks from the top for as long as each is more likely a pulse than noise."""
        order = np.flatnonzero(heights > 2.5)
        order = order[np.argsort(-heights[order])][:limit]
        counts = np.arange(1, len(order) + 1)
        means = np.cumsum(heights[order]) / counts
        prior = np.log(self.n_times / 3 / np.maximum(counts, self.n_times / 200))
        likely = np.append(heights[order] > means / 2 + prior / means, False)
        return order[: max(int(likely.argmin()), min(self.n_times // 700, 24))]


def _peaks(sources: Array) -> tuple[Array, Array]:
    """Return the time and height of each cell's maximum; 0 where a neighbour's is higher."""
    cells = sources.reshape(len(sources), -1, _CELL)
    times = cells.argmax(axis=2) + _CELL * np.arange(cells.shape[1])
    heights = np.take_along_axis(sources, times, axis=1)
    rising = heights[:, 1:] > heights[:, :-1]
    heights[:, :-1][rising] = 0
    heights[:, 1:][~rising] = 0
    return times, heights


def _off_centre(taps: Array) -> int:
    energy = np.sum(taps.astype(float) ** 2, axis=1)
    weights = (energy - energy.min()) ** 2 + 1e-30
    shift = round(2 * (weights @ np.arange(len(taps)) / weights.sum()) - len(taps) + 1)
    return shift if abs(shift) >= 2 else 0
