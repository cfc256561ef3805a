"""Following fitted units through a whole signal, and collecting its trains and sources."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..._base import Array
from .._spikes import Spikes
from .._threads import pieces
from ._bank import NO_SPIKES, Bank
from ._drift import PERIOD
from ._follower import Follower, Frame
from ._kernels import FRAME

_BLOCK = 2048  # samples that are copied at a time


class Followed(NamedTuple):
    """The outcome of `follow_signal`, in the recording's samples."""

    discharges: list[Array]
    levels: Array  # of each frame
    fits: list[bool]  # for each period
    sources: Array  # (n_kept, n_units): all periods, or evenly spread ones end to end
    pulses: list[Array]  # the discharges in those


def follow_signal(
    bank: Bank,
    X: Array,
    max_source_periods: float = 0,
    progress: Callable[[float], None] = lambda fraction: None,
) -> Followed:
    """Follow the reported units through a whole signal."""
    follower, reduction = Follower(bank), bank.reduction
    length = reduction.length(len(X))
    n_periods = math.ceil(length / (PERIOD * FRAME))
    every = max(1, math.ceil(n_periods / max_source_periods)) if max_source_periods else 0
    n_kept = math.ceil(n_periods / every) * PERIOD * FRAME if every else 0
    sources = np.zeros((bank.n_units, min(n_kept, length + FRAME)), dtype=np.float32)

    found = [NO_SPIKES]
    levels: list[int] = []
    kept: list[int] = []  # the frames whose sources are there
    for frame in _frames(follower, X, lambda period: every > 0 and period % every == 0):
        if frame.sources is not None:
            sources[:, len(kept) * FRAME :][:, :FRAME] = frame.sources.T
            kept.append(len(levels))
        found.append(frame.spikes)
        levels.append(frame.level)
        if len(levels) % PERIOD == 0:
            progress(follower.settled / length)

    def trains(spikes: Spikes, n_times: int) -> list[Array]:
        samples = Spikes(reduction.to_input(spikes.times), spikes.units).between(0, n_times)
        return [np.unique(train) for train in samples.trains(bank.n_units)]

    discharges = pulses = trains(Spikes.join(found), len(X))
    n_times = len(X)
    if every != 1:
        n_times = min(len(X), len(kept) * FRAME * reduction.down // reduction.up)
        moved = (found[1 + old].shifted((new - old) * FRAME) for new, old in enumerate(kept))
        pulses = trains(Spikes.join([NO_SPIKES, *moved]), n_times)
    sources = reduction.interpolate(sources.T[: len(kept) * FRAME], n_times)
    return Followed(discharges, np.array(levels), follower.fits, sources, pulses)


def _frames(follower: Follower, X: Array, wants_sources: Callable[[int], bool]) -> Iterator[Frame]:
    for part in pieces(len(X), _BLOCK):
        yield from follower.advance(X[part], part.stop == len(X), wants_sources)


def detect(bank: Bank, X: Array, with_sources: bool) -> tuple[list[Array], Array]:
    """Return the discharges in a whole signal and, if asked for, the sources."""
    followed = follow_signal(bank, X, math.inf if with_sources else 0)
    return followed.discharges, followed.sources
