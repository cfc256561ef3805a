"""Following fitted units through a signal that comes in one piece or in blocks."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._base import Array
from .._validation import check_signal
from ._filtering import MEMORY, Whitening
from ._kernels import FRAME, LOOK_AHEAD
from ._matching import Matcher
from ._model import LEAD, N_LAGS, SCORING
from ._reduction import REACH, Reduction
from ._spikes import Spikes
from ._threads import parallel_map, pieces

# Scores are computed and discharges settled a frame at a time, on a grid that starts with the
# signal, so the sizes of the blocks cannot matter. All in working samples.
_BATCH = 192 * FRAME
_CONTEXT = N_LAGS - LEAD + REACH + 1  # the signal after a sample that its score needs


class Bank(NamedTuple):
    """All that is needed to follow units. The first `n_units` templates are reported."""

    reduction: Reduction
    whitener: Array
    templates: Array
    costs: Array
    n_units: int


class Follower:
    """Matches a bank's templates frame by frame."""

    def __init__(self, bank: Bank) -> None:
        self.bank, self.matcher = bank, Matcher(bank.templates, bank.costs)
        # Scores are computed in float64, whose rounding is too fine to tell the blocks apart.
        self._whiten = Whitening(bank.whitener.astype(np.float64))
        self._spectra = SCORING.of_filters(bank.templates.astype(np.float64) / 2)
        self._ceiling = 10 * (np.square(bank.templates).sum(axis=2).max() + len(bank.whitener))
        self.settled = 0  # working samples
        # Rows run from N_LAGS before `settled` to N_LAGS after the last score.
        self._odds = np.zeros((2 * N_LAGS, len(bank.costs)), dtype=np.float32)
        self._pending = Spikes.of([])

    def advance(self, X: Array, origin: int, final: bool, history: Array | None = None) -> Spikes:
        """Settle the frames that X allows, where X[0] is sample `origin` of the signal.

        Returns their spikes at working times with fractions. `history` receives the first units'
        final odds, a row each, from N_LAGS before the signal to N_LAGS after it.
        """
        length = self.bank.reduction.length(origin + len(X))
        goal = length if final else (length - _CONTEXT - LOOK_AHEAD - 1) // FRAME * FRAME
        found = [Spikes.of([])]
        while self.settled < goal:
            start, count = self.settled, min(goal - self.settled, _BATCH)
            odds = self._extend(X, origin, length, min(start + count + LOOK_AHEAD, length))
            matches = self.matcher.match(
                odds, self._pending, N_LAGS, N_LAGS + count, len(odds) - N_LAGS
            )
            found.append(Spikes(matches.exact_times() + (start - N_LAGS), matches.settled.units))
            if history is not None:
                history[:, start : start + len(odds)] = odds[:, : len(history)].T
            self._odds = odds[count:].copy()
            self._pending = matches.pending.between(0, np.inf, -count)
            self.settled += count
        return Spikes.join(found)

    def first_needed(self) -> int:
        """Return the first sample of the signal that later frames still need."""
        return max(0, int(self.bank.reduction.to_input(np.array(self.settled - 2 * N_LAGS))))

    def _extend(self, X: Array, origin: int, length: int, stop: int) -> Array:
        """Return the odds with the scores up to `stop` added."""
        start = self.settled + len(self._odds) - 2 * N_LAGS
        new_rows = np.zeros((stop - start, self._odds.shape[1]), dtype=np.float32)
        odds = np.concatenate([self._odds, new_rows])
        fresh = odds[len(self._odds) - N_LAGS :]

        def add(frames: slice) -> None:
            first = frames.start * FRAME + origin_of_frames
            scores = self._scores(X, origin, length, first, frames.stop - frames.start)
            scores = scores[max(start - first, 0) : stop - first].astype(np.float32)
            fresh[max(first - start, 0) :][: len(scores)] += scores - self.matcher.costs

        if stop > start:
            origin_of_frames = start - (start - LOOK_AHEAD) % FRAME
            parallel_map(add, pieces(-(-(stop - origin_of_frames) // FRAME), 49))
        return odds

    def _scores(self, X: Array, origin: int, length: int, start: int, n_frames: int) -> Array:
        first = start - LEAD
        last = first + n_frames * FRAME + N_LAGS
        working = self.bank.reduction.apply(X, first - MEMORY, last, origin)
        white = self._whiten(working)[MEMORY:]
        white[: max(0, REACH + MEMORY - first)] = white[max(0, length - REACH - first) :] = 0
        # What no overlap of potentials could reach is an artefact, which would match every unit.
        power = np.einsum("tc,tc->t", white, white)
        white[power > self._ceiling] = 0
        return SCORING.apply(self._spectra, SCORING.of_signal(white, 0, n_frames))


def follow(bank: Bank, X: Array, with_sources: bool) -> tuple[list[Array], Array]:
    """Return the discharges in a whole signal and, if asked for, the sources."""
    follower, reduction = Follower(bank), bank.reduction
    n_rows = reduction.length(len(X)) + 2 * N_LAGS if with_sources else 0
    sources = np.zeros((bank.n_units, n_rows), dtype=np.float32)
    spikes = follower.advance(X, 0, True, sources if with_sources else None)
    samples = Spikes(reduction.to_input(spikes.times), spikes.units).between(0, len(X))
    if not with_sources:
        return samples.trains(bank.n_units), sources.T
    rows = Spikes(np.round(spikes.times).astype(np.intp) + N_LAGS, spikes.units)
    follower.matcher.to_sources(sources, rows)
    return samples.trains(bank.n_units), reduction.interpolate(sources.T[N_LAGS:-N_LAGS], len(X))


class DischargeStream:
    """Follows the units of a fitted `MotorUnitDecomposer` live; made by its `stream` method.

    The rows that `predict` and at last `flush` return, stacked, equal the decomposer's
    `predict` of the whole signal, whatever the sizes of the blocks.

    Parameters
    ----------
    bank
        The decomposer's private state: call `MotorUnitDecomposer.stream` instead.

    Attributes
    ----------
    n_received, n_returned : int
        The samples so far. The next row returned is sample `n_returned`, at most about 100 ms
        behind, because a potential must have passed before it can be told from its neighbours.
    """

    def __init__(self, bank: Bank) -> None:
        self._bank = bank
        self._follower = Follower(bank) if bank.n_units else None
        self._buffer = np.zeros((0, len(bank.reduction.mean)))
        self._waiting = Spikes.of([])
        self._closed = False
        self.n_received = self.n_returned = 0

    def predict(self, block: ArrayLike) -> Array:
        """Take the next samples, and return the discharges that are now certain.

        Parameters
        ----------
        block : array of shape (n_times, n_channels)
            Of any length. A block that is refused leaves the stream as it was.

        Returns
        -------
        int8 array of shape (n_settled, n_units)
            The rows that follow those returned before; there may be none.
        """
        if self._closed:
            raise ValueError("This stream was flushed. Call stream() again for a new signal.")
        block, n_channels = np.asarray(block), self._buffer.shape[1]
        if block.ndim != 2 or block.shape[1] != n_channels:
            raise ValueError(
                f"Expected a block of shape (n_times, {n_channels}), got {block.shape}."
            )
        # The full check would take a fifth of the time, so it only sees what may be wrong.
        if len(block) and not (block.dtype.kind in "fiu" and np.isfinite(block).all()):
            block = check_signal(block, n_channels=n_channels)
        self._buffer = np.concatenate([self._buffer, block], dtype=float)
        self.n_received += len(block)
        return self._advance()

    def flush(self) -> Array:
        """End the signal, and return the remaining rows, (n_remaining, n_units)."""
        self._closed = True
        return self._advance()

    def _advance(self) -> Array:
        follower, reduction = self._follower, self._bank.reduction
        start, stop, keep_from = self.n_returned, self.n_received, self.n_received
        origin = self.n_received - len(self._buffer)
        if follower is not None:
            times, units = follower.advance(self._buffer, origin, self._closed)
            self._waiting = Spikes.join([self._waiting, Spikes(reduction.to_input(times), units)])
            keep_from = follower.first_needed()
            if not self._closed:
                stop = max(start, int(reduction.to_input(np.array(follower.settled - 0.5))))

        rows = np.zeros((stop - start, len(self._bank.costs)), dtype=np.int8)
        rows[self._waiting.between(start, stop, -start)] = 1
        self._waiting = self._waiting.between(stop, np.inf)
        self._buffer, self.n_returned = self._buffer[keep_from - origin :], stop
        return rows[:, : self._bank.n_units]
