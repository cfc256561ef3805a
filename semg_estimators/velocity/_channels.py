"""The innervation zone, and the run of electrodes along which potentials travel cleanly."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from .._base import Array
from .._propagation import (
    CV_RANGE,
    Asymmetry,
    Geometry,
    Spectra,
    batches,
    live_channels,
    standardise,
)
from .._validation import check_count, check_layout, check_signal

# Every electrode inside a run shows this much travel, every pair of double differentials this
# correlation, and the pairs together that mean.
_MIN_STRENGTH = 0.2
_MIN_PAIR_CORRELATION = 0.6
_MIN_CORRELATION = 0.75
_MARGIN = 0.35  # rows from the innervation zone: one on top of it is out, its two flanks are in
_UPSAMPLING = 8


@dataclass(frozen=True)
class ChannelSelection:
    """Electrodes of one column between the innervation zone and the tendon.

    Attributes
    ----------
    channels : int array of shape (n_selected,)
        Monopolar channels in the order of their rows; empty if potentials travel cleanly nowhere.
    column : int
        Their column in the layout, or -1.
    rows : int array of shape (n_selected,)
        Their rows, which are consecutive.
    innervation_zone : float
        The row, with its fraction, that potentials leave in both directions; NaN if none is seen.
    correlation : float
        The mean correlation of their aligned double differentials, or 0.
    """

    channels: Array = field(default_factory=lambda: np.empty(0, dtype=np.intp))
    column: int = -1
    rows: Array = field(default_factory=lambda: np.empty(0, dtype=np.intp))
    innervation_zone: float = np.nan
    correlation: float = 0.0


def select_channels(
    waveform: ArrayLike,
    *,
    fs: float,
    ied_mm: float,
    layout: ArrayLike | None = None,
    cv_range: tuple[float, float] = CV_RANGE,
    min_channels: int = 4,
) -> ChannelSelection:
    """Choose the column and rows on which to measure conduction velocity or to separate.

    A run of rows qualifies if it stays on one side of the innervation zone, has no dead channel,
    shows travel one way throughout, and all its double differentials match at one delay, which
    they stop doing at the tendon. Of these, the run whose match is most significant is taken.

    Parameters
    ----------
    waveform : array of shape (n_channels, n_times)
        One unit's averaged monopolar potential, or an epoch of interference signal.
    fs : float
        Sampling rate in Hz.
    ied_mm : float
        Distance between rows in mm.
    layout : int array of shape (n_rows, n_columns), optional
        Channel indices, with -1 for no electrode; the fibres run along the first axis.
        By default the channels form one column.
    cv_range : (float, float), default (1.5, 12)
        The slowest and fastest velocity that counts as travel, in m/s.
    min_channels : int, default 4
        The shortest run to accept; at least 4.

    Returns
    -------
    ChannelSelection
    """
    if np.ndim(waveform) != 2:
        raise ValueError(
            f"Expected waveform of shape (n_channels, n_times), got {np.shape(waveform)}. "
            "Pass one unit or epoch at a time, or use select_unit_channels."
        )
    return select_unit_channels(
        np.asarray(waveform)[None],
        fs=fs,
        ied_mm=ied_mm,
        layout=layout,
        cv_range=cv_range,
        min_channels=min_channels,
    )[0]


def select_unit_channels(
    potentials: ArrayLike,
    *,
    fs: float,
    ied_mm: float,
    layout: ArrayLike | None = None,
    cv_range: tuple[float, float] = CV_RANGE,
    min_channels: int = 4,
) -> list[ChannelSelection]:
    """Do `select_channels` for each of several units, faster than one at a time.

    Parameters
    ----------
    potentials : array of shape (n_units, n_channels, n_lags)
        Averaged monopolar potentials, or epochs.
    fs, ied_mm, layout, cv_range, min_channels
        See `select_channels`.

    Returns
    -------
    list of ChannelSelection
    """
    geometry = Geometry.checked(fs, ied_mm, cv_range)
    check_count(min_channels, "min_channels", minimum=4)
    if len(shape := np.shape(potentials)) != 3:
        raise ValueError(
            f"Expected potentials of shape (n_units, n_channels, n_lags), got {shape}."
        )
    if shape[0] == 0:
        return []
    potentials = check_signal(potentials, min_times=geometry.min_times)
    grid = np.arange(shape[1])[:, None] if layout is None else check_layout(layout, shape[1])
    if len(grid) < 4:
        return [ChannelSelection() for _ in potentials]
    return [
        selection
        for batch in batches(len(potentials), potentials[0].size)
        for selection in _select(potentials[batch], grid, geometry, min_channels)
    ]


def _select(
    potentials: Array, grid: Array, geometry: Geometry, min_channels: int
) -> Iterator[ChannelSelection]:
    # Each column of each unit is examined as an epoch of its own, with a gap as a dead channel.
    columns = standardise(np.concatenate(potentials[:, grid.T] * (grid.T >= 0)[..., None]))[0]
    rows = np.arange(len(grid))
    spectra = Spectra.from_epochs(columns, rows[:, None], live_channels(columns, rows[:, None]))
    asymmetry = Asymmetry.from_spectra(spectra, geometry.max_delay)
    zones = asymmetry.innervation_zone()
    correlations, delays = _pair_correlations(spectra, geometry.max_delay)

    first, last = np.nonzero(rows - rows[:, None] >= min_channels - 1)
    matches, delay = _match_runs(correlations, delays, first, last)
    inner = (rows[1:-1] > first[:, None]) & (rows[1:-1] < last[:, None])
    qualifies = (
        ~((first - _MARGIN < zones[:, None]) & (zones[:, None] < last + _MARGIN))
        & np.isfinite(geometry.velocity(delay))
        & (np.sign(delay)[..., None] * asymmetry.strength > _MIN_STRENGTH).all(axis=-1, where=inner)
        & (np.nanmin(matches, axis=-1) > _MIN_PAIR_CORRELATION)
        & ((correlation := np.nanmean(matches, axis=-1)) > _MIN_CORRELATION)
    )
    # Fisher's z, which grows with the root of the number of pairs.
    merit = qualifies * np.arctanh(np.clip(correlation, 0, 0.99)) * np.sqrt(last - first - 2)
    for own in np.split(np.arange(len(columns)), len(potentials)):
        seen = zones[own][np.isfinite(zones[own])]
        typical_zone = float(np.median(seen)) if seen.size else np.nan
        if not qualifies[own].any():
            yield ChannelSelection(innervation_zone=typical_zone)
            continue
        column, run = divmod(int(merit[own].argmax()), len(first))
        chosen, best = rows[first[run] : last[run] + 1], own[column]
        zone = float(zones[best]) if np.isfinite(zones[best]) else typical_zone
        yield ChannelSelection(
            grid[chosen, column], column, chosen, zone, float(correlation[best, run])
        )


def _pair_correlations(spectra: Spectra, max_delay: float) -> tuple[Array, Array]:
    """Correlate neighbouring double differentials: (n_columns, n_pairs, n_delays), and delays."""
    double = spectra.filtered("double_differential").normalised().grid[:, 0]
    cross = double[:, 1:] * double[:, :-1].conj()
    last = int(_UPSAMPLING * max_delay)
    delays = np.arange(-last, last + 1) / _UPSAMPLING
    real, imaginary, correlations = cross.real.copy(), cross.imag.copy(), []
    for batch in batches(len(delays), cross.shape[-1]):
        radians = np.outer(spectra.omega, delays[batch].astype(np.float32))
        correlations.append(real @ np.cos(radians) - imaginary @ np.sin(radians))
    return np.concatenate(correlations, axis=-1), delays


def _match_runs(
    correlations: Array, delays: Array, first: Array, last: Array
) -> tuple[Array, Array]:
    """Return the pairs' correlations at each run's best delay, and that delay.

    They are (n_columns, n_runs, n_pairs), with NaN outside the run, and (n_columns, n_runs).
    """
    pairs = np.arange(correlations.shape[1])
    inside = (pairs >= first[:, None]) & (pairs < last[:, None] - 2)
    peaks = (inside.astype(np.float32) @ correlations).argmax(axis=-1)
    matches = np.take_along_axis(correlations, peaks[:, None], axis=-1).mT
    return np.where(inside, matches, np.nan), delays[peaks]
