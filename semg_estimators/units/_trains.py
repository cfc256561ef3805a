"""Discharge trains as plain arrays: their check, their pauses and their rate."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .._base import Array
from .._validation import check_positive, check_samples

# Up to three missed discharges in a row stay under this many median intervals.
PAUSE_IN_MEDIANS = 4.0


def check_train(discharges: ArrayLike, n_times: int | None = None) -> Array:
    """Return one unit's discharges, sorted and each once, if they lie in the signal.

    Parameters
    ----------
    discharges : int array of shape (n_discharges,)
        Sample indices, from 0.
    n_times : int, optional
        The length of the signal, if it is known.
    """
    train = check_samples(discharges, "discharges")
    train = train.copy() if (train[1:] > train[:-1]).all() else np.unique(train)
    if train.size and (train[0] < 0 or (n_times is not None and train[-1] >= n_times)):
        samples = "from 0" if n_times is None else f"0 to {n_times - 1}"
        raise ValueError(
            f"The discharges span samples {train[0]} to {train[-1]}, but the signal has samples "
            f"{samples}."
        )
    return train


def check_trains(discharges: Sequence[ArrayLike], n_times: int | None = None) -> list[Array]:
    """Return `check_train` of each unit of a `MotorUnits` or of a list of trains."""
    if getattr(discharges, "ndim", None) == 2:
        raise ValueError(
            "Expected discharges as a list with each unit's sample indices, such as `discharges_`; "
            f"got an array of shape {np.asarray(discharges).shape}."
        )
    trains = []
    for unit, train in zip(
        getattr(discharges, "ids", range(len(discharges))), discharges, strict=True
    ):
        samples = check_samples(train, "each unit's discharges")
        try:
            trains.append(check_train(samples, n_times))
        except ValueError as error:
            raise ValueError(f"Unit {unit} has discharges outside the signal. {error}") from None
    return trains


def is_pause(intervals: ArrayLike) -> Array:
    """Return which of a unit's intervals are pauses: longer than four times their median."""
    intervals = np.asarray(intervals)
    if intervals.size == 0:
        return np.zeros(0, dtype=bool)
    ordered, middle = np.sort(intervals, axis=None), intervals.size // 2
    median = (ordered[middle] + ordered[~middle]) / 2  # np.median takes four times as long
    return intervals > PAUSE_IN_MEDIANS * median


def rate_and_variability(discharges: ArrayLike, *, fs: float) -> tuple[float, float]:
    """Return a unit's rate in Hz and the coefficient of variation of its intervals.

    The rate is one over the mean interval. Pauses are left out of both, and both are NaN for
    fewer than two discharges.
    """
    intervals = np.diff(check_train(discharges)) / check_positive(fs, "fs")
    if intervals.size == 0:
        return np.nan, np.nan
    intervals = intervals[~is_pause(intervals)]
    return float(1 / intervals.mean()), float(intervals.std() / intervals.mean())


def recruitment(discharges: ArrayLike) -> int:
    """Return the first discharge of steady firing: the first that two intervals follow unpaused.

    A stray discharge, or a stray pair, would otherwise set the threshold. An empty train gives 0.
    """
    return steady_ends(check_train(discharges))["recruitment"]


def derecruitment(discharges: ArrayLike) -> int:
    """Return the last discharge of steady firing, by the rule of `recruitment` in reverse."""
    return steady_ends(check_train(discharges))["derecruitment"]


def steady_ends(train: Array) -> dict[str, int]:
    """Return the samples of recruitment and derecruitment of a checked train."""
    firing = ~is_pause(np.diff(train))
    steady = np.flatnonzero(firing[:-1] & firing[1:])
    ends = (steady[0], steady[-1] + 2) if steady.size else (0, -1)
    first, last = train[list(ends)].tolist() if train.size else (0, 0)
    return {"recruitment": first, "derecruitment": last}
