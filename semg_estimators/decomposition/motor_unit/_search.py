"""New units in a whitened residual, grown from single potentials.

A candidate's filter is the sum of the windows at its discharges, and its next discharges are the
highest peaks of that filter's output. Times are in working samples, heights in standard
deviations (SD) of the output.
"""

from typing import NamedTuple

import numpy as np
from scipy.signal import find_peaks

from ..._base import Array
from .._arrays import windows
from .._quality import PULSE_WIDTH, active_power, block_powers
from .._spikes import window_sums
from .._threads import parallel_map
from ._curation import MIN_DISCHARGES, distinct
from ._excerpt import EXCERPT
from ._filtering import PULSE_LAGS, Blocks, autocorrelation
from ._kernels import PeakTable
from ._model import power_of, wiener_gains
from ._reduction import PAD

# Statistics
_MARGIN_SD = 0.7  # by which a candidate's pulses must beat as many peaks of noise
_MIN_PEAK_SD = 2.5  # a lower peak is never a discharge
_PRIOR_INTERVAL = 200  # 10 Hz: the least rate that the prior assumes, while a train still grows
# A young filter is too noisy to judge its peaks, so it takes the highest on trust:
_TRUSTED_INTERVAL = 700  # as many as a unit at 3 Hz would have,
_MAX_TRUSTED = 24  # up to the number that makes a usable filter
_YOUNG = 40  # discharges in the next step, up to which a filter is denoised
_MIN_TO_CENTRE = 9  # discharges, whose sum shows where the potential lies
_MIN_TO_COMPARE = 15  # discharges, of which two candidates for one unit share enough to tell
_START_SPACING = 40  # 20 ms, so that two starts are two potentials
_START_SMOOTHING = 14  # 7 ms, so that a potential's energy has one peak
_START_REACH = 8  # a later start this near would be the same potential

# Speed
_THINNED_FROM = 100  # discharges, from which the worst candidates hardly ever catch up
_KEPT_SHARE, _FEWEST = 0.6, 12  # of the candidates, after each such step
_POWER_STEP, _POWER_BLOCK = 4, 160  # the output's variance: every 4th sample, in blocks of 0.3 s


class _Plan(NamedTuple):
    """A way to search. Each finds units that the other misses, so the rounds take turns."""

    n_lags: int  # of the filter
    lead: int  # of them before the middle of the potential
    hop: int  # outputs from each block of the filtering
    sizes: tuple[int, ...]  # the most discharges after each step
    pool: int  # the starts are drawn from this many times as many of the largest potentials

    @property
    def blocks(self) -> Blocks:
        return Blocks.for_filters(self.n_lags, self.hop)


# The sharp core of a whitened potential, 12 ms, in an excerpt: many starts at little cost.
_BRIEF = _Plan(n_lags=24, lead=12, hop=80, sizes=(5, 15, 40, 100, 200, 300, 300), pool=4)
_BRIEF_LENGTH = EXCERPT + 2 * PAD
_EXCERPT_HOP = 3328  # between the excerpts to choose from
# With its tail, 18 ms, in the whole signal: for faint units in a crowd.
_THOROUGH = _Plan(n_lags=36, lead=14, hop=96, sizes=(10, 40, 120, 250, 500, *[900] * 5), pool=20)


def search(
    residual: Array,
    tried: Array,
    n_candidates: int,
    rng: np.random.RandomState,
    thorough: bool = True,
) -> list[Array]:
    """Return the trains of likely units, best first; mark their starts in the mask `tried`.

    Unless `thorough`, twice as many candidates start in an excerpt, and their trains end with it.
    """
    if thorough:
        return _grow(residual, tried, n_candidates, rng, _THOROUGH)
    part = _active_excerpt(residual, rng)
    trains = _grow(residual[part], tried[part], 2 * n_candidates, rng, _BRIEF)
    return [train + part.start for train in trains]


def _active_excerpt(residual: Array, rng: np.random.RandomState) -> slice:
    """Draw an excerpt, the more likely the more power it holds."""
    starts = np.arange(0, max(len(residual) - _BRIEF_LENGTH, 0) + 1, _EXCERPT_HOP)
    powers = [
        np.square(residual[start : start + _BRIEF_LENGTH : _POWER_BLOCK]).sum() for start in starts
    ]
    weights = np.array(powers, dtype=float) ** 2 + 1e-30
    start = int(rng.choice(starts, p=weights / weights.sum()))
    return slice(start, start + _BRIEF_LENGTH)


def _grow(
    residual: Array, tried: Array, n_candidates: int, rng: np.random.RandomState, plan: _Plan
) -> list[Array]:
    def margin(candidate: tuple[Array, float]) -> float:
        train, height = candidate
        highest_noise = np.sqrt(2 * np.log(len(residual) / len(train)))
        return height - highest_noise

    grower = _Grower(residual, plan)
    starts = _starts(grower.energy, tried, n_candidates, plan.pool, rng)
    candidates = [(np.array([start - plan.lead]), 0.0) for start in starts]
    for size in plan.sizes:
        if not candidates:
            return []
        candidates = grower.step([train for train, _ in candidates], size)
        candidates.sort(key=margin, reverse=True)
        if size >= _MIN_TO_COMPARE:
            candidates = [candidates[k] for k in distinct([train for train, _ in candidates])]
        if size >= _THINNED_FROM:
            del candidates[max(_FEWEST, int(_KEPT_SHARE * len(candidates))) :]
    trains = [candidate[0] for candidate in candidates if margin(candidate) > _MARGIN_SD]
    return [train + plan.lead for train in trains if len(train) >= MIN_DISCHARGES]


def _starts(
    energy: Array, tried: Array, count: int, pool: int, rng: np.random.RandomState
) -> Array:
    """Return the times of some large potentials that have not been tried."""
    smooth = np.convolve(energy, np.hanning(_START_SMOOTHING), "same")
    peaks = PAD + find_peaks(smooth[PAD:-PAD], distance=_START_SPACING)[0]
    peaks = peaks[~tried[peaks]]
    highest = peaks[np.argsort(-energy[peaks], kind="stable")[: pool * count]]
    starts = np.sort(rng.permutation(np.sort(highest))[:count])
    tried[starts[:, None] + np.arange(-_START_REACH, _START_REACH + 1)] = True
    return starts


class _Grower:
    """Holds what all steps share of one residual. Its trains mark where windows begin."""

    def __init__(self, residual: Array, plan: _Plan) -> None:
        self.n_lags, self.lead, self.blocks = plan.n_lags, plan.lead, plan.blocks
        self.residual, self.n_times = residual, len(residual)
        self.energy = np.einsum("tc,tc->t", residual, residual)
        # What a window scores against itself, on every second lag, and the shape of that pulse.
        self.own_score = np.convolve(self.energy, np.full(self.n_lags, 0.5, np.float32), "valid")
        self.power = power_of(residual)
        self.own_shape = autocorrelation(residual)
        self.parts = self.blocks.pieces(self.n_times)
        self.spectra = parallel_map(self._spectrum, self.parts)

    def _spectrum(self, part: slice) -> Array:
        start, n_blocks = part.start * self.blocks.hop, part.stop - part.start
        return np.ascontiguousarray(self.blocks.of_signal(self.residual, start, n_blocks, step=2))

    def step(self, trains: list[Array], size: int) -> list[tuple[Array, float]]:
        """Return each candidate's next train, of at most `size` discharges, and its height."""
        filters = window_sums(self.residual, trains, 0, self.n_lags)[:, ::2]
        weighted, own_scores = (self._denoised if size <= _YOUNG else self._plain)(filters, trains)
        times, heights = self._peaks(weighted, trains, own_scores, size)
        if size >= _MIN_TO_CENTRE:
            times += off_centre(filters, self.lead - 1, step=2, at_least=2)[:, None]

        first, last = PAD - self.lead, self.n_times - PAD - self.n_lags
        grown = []
        for unit, count in enumerate(self._count_pulses(heights)):
            train = np.sort(times[unit, :count])
            train = train[(train >= first) & (train < last)]
            if train.size:
                grown.append((train, float(heights[unit, :count].mean())))
        return grown

    def _plain(self, filters: Array, trains: list[Array]) -> tuple[Array, Array]:
        """Return the filters, and what each window of the trains adds to its own score."""
        return filters, self.own_score[np.concatenate(trains)]

    def _denoised(self, filters: Array, trains: list[Array]) -> tuple[Array, Array]:
        """Return the same for Wiener-filtered sums: those of a few windows are mostly noise."""
        counts = np.array([len(train) for train in trains], dtype=np.float32)
        gains = wiener_gains(filters, counts[:, None] * self.power)
        every_window = windows(self.residual, self.n_lags, step=2)
        own_scores = [
            np.square(every_window[train]).reshape(len(train), -1) @ gain.ravel()
            for train, gain in zip(trains, gains, strict=True)
        ]
        return filters * gains, np.concatenate(own_scores)

    def _peaks(
        self, filters: Array, trains: list[Array], own_scores: Array, count: int
    ) -> tuple[Array, Array]:
        """Return the times and heights of each output's highest peaks, (n_filters, count)."""
        spectra = self.blocks.of_filters(filters, step=2)
        table = PeakTable(self.parts[-1].stop * self.blocks.hop, len(filters))
        # Leave each window out of its own score, or any set of windows would confirm itself.
        own_times = (np.concatenate(trains)[:, None] + PULSE_LAGS).ravel()
        own_units = np.arange(len(trains)).repeat([len(PULSE_LAGS) * len(t) for t in trains])
        own_scores = np.outer(own_scores, self.own_shape).ravel()

        def scan(index: int) -> Array:
            sources = self.blocks.apply(spectra, self.spectra[index])
            start = self.parts[index].start * self.blocks.hop
            inside = np.flatnonzero((own_times >= start) & (own_times < start + len(sources)))
            sources[own_times[inside] - start, own_units[inside]] -= own_scores[inside]
            table.add(sources, start)
            return block_powers(sources[::_POWER_STEP], _POWER_BLOCK)

        variance = active_power(np.concatenate(parallel_map(scan, range(len(self.parts)))))
        times, heights = table.highest(count)
        return times, heights / (np.sqrt(variance)[:, None] + 1e-15)

    def _count_pulses(self, heights: Array) -> Array:
        """Take sorted peaks for as long as each is more likely a pulse than noise."""
        counts = np.arange(1, heights.shape[1] + 1)
        means = np.cumsum(heights, axis=1) / counts + 1e-30
        expected = np.maximum(counts, self.n_times / _PRIOR_INTERVAL)
        log_odds_against = np.log(self.n_times / PULSE_WIDTH / expected)
        likely = heights > means / 2 + log_odds_against / means
        trusted = counts <= min(self.n_times // _TRUSTED_INTERVAL, _MAX_TRUSTED)
        taken = (likely | trusted) & (heights > _MIN_PEAK_SD)
        return np.logical_and.accumulate(taken, axis=1).sum(axis=1)


def off_centre(shapes: Array, centre: float, step: int, at_least: int) -> Array:
    """Return how far each shape's energy lies after `centre`, or 0 if less than `at_least`."""
    energy = np.sum(shapes.astype(float) ** 2, axis=2)
    weights = (energy - energy.min(axis=1, keepdims=True)) ** 2 + 1e-30
    lags = step * np.arange(shapes.shape[1])
    shifts = np.round(weights @ lags / weights.sum(axis=1) - centre).astype(np.intp)
    return np.where(np.abs(shifts) >= at_least, shifts, 0)
