"""Following fitted units through a signal as it comes in.

Every frame is computed alike, on a grid that starts with the signal, so the sizes of the blocks
cannot matter. From frame to frame the follower keeps the muscle's level, and from period to period
it lets the templates drift. Times are in working samples.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..._base import Array
from .._spikes import Spikes
from ._bank import BEFORE, FIRST, NO_SPIKES, WINDOW, Bank, Level, Match
from ._drift import PERIOD, Drift, Period
from ._even_samples import Potentials, frame_powers
from ._kernels import FRAME
from ._live_signal import LiveSignal
from ._matching import Matches
from ._model import TEMPLATE_LAGS, energy
from ._reduction import REACH
from .changing import onsets

_CONTEXT = WINDOW - BEFORE + REACH  # the signal from a frame's start that it needs
MAX_DELAY = 8  # that a discharge may be moved to stay at its generation: 4 ms, a third of slowing
_ARTEFACT_POWER = 10  # times that of the largest potential in noise

# Statistics: the level
_STEP_COST = 3.0  # log-odds against moving one level in a frame
_FAR = 2  # levels from its best one, at which a frame is matched again
_LOST = 1.25  # times the fit's residual power, at which all levels are tried

# Speed
_MAX_REMATCHES = 2
_TRY_EVERY, _TRY_AFTER = 4, 3  # levels between those tried, and frames until they are tried again


class Frame(NamedTuple):
    """The discharges of one frame."""

    spikes: Spikes  # at times with fractions
    level: int
    sources: Array | None  # (FRAME, n_reported)


class _Attempt(NamedTuple):
    power: float  # of the residual, in the frame
    match: Match
    residual: Array


class Follower:
    """Matches a bank's templates frame by frame."""

    def __init__(self, bank: Bank) -> None:
        self.bank = bank
        self.settled = 0
        self.fits: list[bool] = []  # for each period so far
        self._templates = bank.templates.reshape(-1, *bank.templates.shape[-3:]).copy()
        self._costs = bank.costs.reshape(self._templates.shape[:2]).copy()
        self._delays = np.zeros(self._costs.shape) if bank.delays is None else bank.delays.copy()
        self._shifts = self._delays.clip(-MAX_DELAY, MAX_DELAY)
        self._potentials = Potentials(self._templates)
        self._drift = Drift(*self._templates.shape[1::2])
        largest = np.einsum("vulc,vulc->vul", self._templates, self._templates).max()
        # What no overlap of potentials could reach is an artefact, which would match every unit.
        ceiling = _ARTEFACT_POWER * (largest + len(bank.whitener))
        self._signal = LiveSignal(bank.reduction, bank.whitener, ceiling, BEFORE, PERIOD + 1)
        self._levels: dict[int, Level] = {}
        self._level, self._wait = len(self._templates) // 2, 0
        self._last: Match | None = None
        self._period: list[tuple[int, Matches]] = []  # each frame's level and discharges

    def advance(
        self,
        block: Array,
        final: bool,
        wants_sources: Callable[[int], bool] = lambda period: False,
    ) -> Iterator[Frame]:
        """Take the next samples, and settle the frames that they allow."""
        self._signal.receive(block)
        length = self._signal.length
        while self.settled < length if final else self.settled + _CONTEXT <= length:
            while self._signal.n_read < self.settled + WINDOW - BEFORE:
                self._signal.read()
            yield self._settle(length, wants_sources(len(self.fits)))
            if len(self._period) == PERIOD or self.settled >= length:
                self._close_period(length)

    def _settle(self, length: int, with_sources: bool) -> Frame:
        offset, window = self.settled - FIRST, self._signal.latest(WINDOW)
        if self.bank.is_changing:
            match = self._explain(window, length - offset)
        else:
            match = self._match(0, window, length - offset)
        found, sources = match.found, None
        if with_sources:
            pulses = self._earlier(), found.settled, found.pending
            sources = self._at(match.level).matcher.sources(match.odds[: FIRST + FRAME], *pulses)
            sources = sources[FIRST:, : self.bank.n_units]
        self._last = match
        self._period.append((match.level, found))
        self.settled += FRAME
        units = found.settled.units
        times = found.exact_times + self._shifts[match.level][units]
        return Frame(Spikes(times + offset, units), match.level, sources)

    def _explain(self, window: Array, stop: int) -> Match:
        """Match the window at the level that fits it best."""
        cleared = self._cleared(window)

        def attempt(level: int) -> _Attempt:
            match = self._match(level, window, stop)
            residual = self._potentials.subtract(cleared, match.spikes, level)
            return _Attempt(frame_powers(residual)[0], match, residual)

        best, self._level = self._climb(attempt, attempt(self._level))
        self._wait -= 1
        is_lost = best.power > _LOST * self.bank.power or self.settled == 0
        if is_lost and self._wait < 0:
            self._wait = _TRY_AFTER
            others = map(attempt, range(_TRY_EVERY // 2, len(self._templates), _TRY_EVERY))
            other, level = self._climb(attempt, min(others, key=lambda tried: tried.power))
            if other.power < best.power:
                best, self._level = other, level
        return best.match

    def _climb(self, attempt: Callable[[int], _Attempt], tried: _Attempt) -> tuple[_Attempt, int]:
        """Move to the level that the discharges point to, and match again until that is near."""
        level = self._pointed_to(tried)
        for _ in range(_MAX_REMATCHES):
            if abs(level - tried.match.level) < _FAR:
                break
            tried = attempt(level)
            level = self._pointed_to(tried)
        return tried, level

    def _pointed_to(self, tried: _Attempt) -> int:
        gains = self._potentials.gains(tried.residual, tried.match.spikes, tried.match.level)
        steps = np.abs(np.arange(len(gains)) - tried.match.level)
        return int(np.argmax(gains / self.bank.power - _STEP_COST * steps))

    def _match(self, level: int, window: Array, stop: int) -> Match:
        # The odds of the last frame hold unless the templates have changed since.
        if self._period and self._last is not None and self._last.level == level:
            return self._at(level).resume(window, self._last, stop)
        return self._at(level).begin(self._cleared(window), self._earlier(), stop)

    def _earlier(self) -> Spikes:
        return NO_SPIKES if self._last is None else self._last.found.settled.shifted(-FRAME)

    def _cleared(self, window: Array) -> Array:
        """Return a window without the discharges of the last frame."""
        if self._last is None:
            return window
        return self._potentials.subtract(window, self._earlier(), self._last.level)

    def _at(self, level: int) -> Level:
        if level not in self._levels:
            self._levels[level] = Level(level, self._templates[level], self._costs[level])
        return self._levels[level]

    def _close_period(self, length: int) -> None:
        period = self._review(length)
        self.fits.append(period.fits(self.bank.n_units, self.bank.power))
        self._period.clear()
        self._signal.keep(WINDOW - FRAME)
        if self.settled < length:
            units, drifts = self._drift.after(period, self._templates[self._level], self.fits[-1])
            if units.size:
                self._move_templates(units, drifts)

    def _review(self, length: int) -> Period:
        frame_levels, frames = zip(*self._period, strict=True)
        n_frames, counts = len(frames), [len(found.scores) for found in frames]
        times, units = Spikes.join(found.settled for found in frames)
        times += np.repeat(FRAME * np.arange(n_frames), counts)
        levels = np.repeat(frame_levels, counts)
        white = self._signal.latest(WINDOW + (n_frames - 1) * FRAME)
        residual = self._potentials.subtract(white, Spikes(times, units), levels)

        energies = np.zeros(self._costs.shape)
        for level in set(frame_levels):
            energies[level] = self._at(level).matcher.energies
        scores = np.concatenate([found.scores for found in frames])
        amplitudes = scores / (energies[levels, units] + 1e-20)
        # Near an end, a potential is cut, or overlaps those of the next period.
        end = n_frames * FRAME - max(self.settled - length, 0)
        whole = (times > TEMPLATE_LAGS) & (times < end - TEMPLATE_LAGS)
        spikes = Spikes(times[whole], units[whole])
        return Period(residual, frame_powers(residual, n_frames), spikes, amplitudes[whole])

    def _move_templates(self, units: Array, drifts: Array) -> None:
        before = self._templates[:, units]
        self._templates[:, units] += drifts
        self._costs[:, units] += (np.einsum("vulc,ulc->vu", before, drifts) + energy(drifts)) / 2
        # The onset moves little in a period, unless another wave has taken its place.
        old, new = onsets(np.stack([before[self._level], before[self._level] + drifts]))
        self._delays[:, units] += np.where(np.abs(new - old) < 1, new - old, 0)
        self._shifts = self._delays.clip(-MAX_DELAY, MAX_DELAY)
        self._potentials.revise(units, self._templates)
        for number, level in self._levels.items():
            level.revise(units, self._templates[number], self._costs[number])
