"""Following fitted units through a signal that comes in blocks."""

import warnings
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from .._base import Array, SignalWarning
from .._validation import check_signal
from ._arrays import padded
from .motor_unit import FRAME, MAX_DELAY, PERIOD, RATE_HZ, Bank, Follower


def warn_of_misfit(fits: list[bool], bank: Bank, fs: float, stacklevel: int) -> None:
    """Warn that the templates do not describe the periods in which `fits` is False."""
    period_s = PERIOD * FRAME * bank.reduction.down / bank.reduction.up / fs
    first = fits.index(False)
    warnings.warn(
        "The signal no longer fits the units' templates"
        + (f", first from {first * period_s:.0f} s" if first else "")
        + ": discharges may be false or missing. That happens at a higher force, with a moved "
        "grid, another muscle, another filter or another unit of amplitude. Use follow(X), which "
        "adapts to a new recording, or fit again.",
        SignalWarning,
        stacklevel=stacklevel + 1,
    )


class DischargeStream:
    """Follows the units of a fitted `MotorUnitDecomposer` live; made by its `stream` method.

    The rows that `predict` and at last `flush` return, stacked, equal the decomposer's
    `predict` of the whole signal, whatever the sizes of the blocks. A `SignalWarning` says when
    the signal stops fitting the templates, which is judged every 4 s and at the end.

    Parameters
    ----------
    bank, fs
        The decomposer's private state: call `MotorUnitDecomposer.stream` instead.

    Attributes
    ----------
    n_received, n_returned : int
        The samples so far. The next row returned is sample `n_returned`, at most about 100 ms
        behind, because a potential must have passed before it can be told from its neighbours.
    """

    def __init__(self, bank: Bank, fs: float = RATE_HZ) -> None:
        self._bank, self._fs = bank, fs
        self._follower = Follower(bank) if bank.n_units else None
        # From `n_returned` on, and for every template.
        self._rows = np.zeros((0, bank.costs.shape[-1]), dtype=np.int8)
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
        block, n_channels = np.asarray(block), len(self._bank.reduction.mean)
        if block.ndim != 2 or block.shape[1] != n_channels:
            raise ValueError(
                f"Expected a block of shape (n_times, {n_channels}), got {block.shape}."
            )
        # The full check would take a fifth of the time, so it only sees what may be wrong.
        if len(block) and not (block.dtype.kind in "fiu" and np.isfinite(block).all()):
            block = check_signal(block, n_channels=n_channels)
        self.n_received += len(block)
        return self._advance(block)

    def flush(self) -> Array:
        """End the signal, and return the remaining rows, (n_remaining, n_units)."""
        self._closed = True
        return self._advance(np.zeros((0, len(self._bank.reduction.mean))))

    def _advance(self, block: Array) -> Array:
        self._rows, stop = padded(self._rows, 0, self.n_received - self.n_returned), self.n_received
        if self._follower is not None:
            self._mark_discharges(self._follower, block)
            if not self._closed:
                # Later frames may still move a discharge this far back.
                last = self._follower.settled - MAX_DELAY - 0.5
                stop = max(0, self._bank.reduction.sample_at(last))
        settled = self._rows[: stop - self.n_returned, : self._bank.n_units]
        self._rows, self.n_returned = self._rows[len(settled) :], stop
        return settled

    def _mark_discharges(self, follower: Follower, block: Array) -> None:
        n_periods = len(follower.fits)
        for frame in follower.advance(block, self._closed):
            # A frame has so few discharges that a loop beats arrays.
            times, units = frame.spikes
            for time, unit in zip(times.tolist(), units.tolist(), strict=True):
                row = self._bank.reduction.sample_at(time) - self.n_returned
                if 0 <= row < len(self._rows):
                    self._rows[row, unit] = 1
        if len(follower.fits) > n_periods:
            self._warn_of_new_misfit(follower.fits, n_periods)

    def _warn_of_new_misfit(self, fits: list[bool], n_judged: int) -> None:
        """Warn once for each stretch that does not fit."""
        latest = [n_judged == 0 or fits[n_judged - 1], *fits[n_judged:]]
        if any(before and not now for before, now in pairwise(latest)):
            warn_of_misfit([True] * n_judged + fits[n_judged:], self._bank, self._fs, 5)
