"""The innervation zone, and the run of electrodes along which potentials travel cleanly."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from .._base import Array
from .._validation import check_count, check_layout, check_signal
from ._geometry import CV_RANGE, Geometry
from ._screening import live_channels
from ._spectra import Spectra, standardise
from ._travel import Travel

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
    geometry = Geometry.checked(fs, ied_mm, cv_range)
    if np.ndim(waveform) != 2:
        raise ValueError(
            f"Expected waveform of shape (n_channels, n_times), got {np.shape(waveform)}. "
            "Pass one unit or epoch at a time."
        )
    epochs = check_signal(np.asarray(waveform)[None], min_times=geometry.min_times)
    return select_in_epochs(epochs, geometry, layout, min_channels)


def select_in_epochs(
    epochs: Array, geometry: Geometry, layout: ArrayLike | None, min_channels: int
) -> ChannelSelection:
    """Make one selection for all the checked epochs together."""
    check_count(min_channels, "min_channels", minimum=4)
    n_channels = epochs.shape[1]
    grid = np.arange(n_channels)[:, None] if layout is None else check_layout(layout, n_channels)
    columns = {
        index: _Column.measure(epochs, channels, geometry)
        for index, channels in enumerate(grid.T)
        if (channels >= 0).sum() >= 4
    }
    zones = [column.zone for column in columns.values() if np.isfinite(column.zone)]
    typical_zone = float(np.median(zones)) if zones else np.nan
    best, best_merit = ChannelSelection(innervation_zone=typical_zone), 0.0
    for index, column in columns.items():
        zone = column.zone if np.isfinite(column.zone) else typical_zone
        for rows, correlation in column.runs(min_channels, geometry):
            # Fisher's z, which grows with the root of the number of pairs.
            merit = np.arctanh(min(correlation, 0.99)) * np.sqrt(len(rows) - 3)
            if merit > best_merit:
                best = ChannelSelection(grid[rows, index], index, rows, zone, correlation)
                best_merit = merit
    return best


@dataclass(frozen=True)
class _Column:
    """Travel at each inner electrode, and how neighbouring double differentials correlate."""

    strength: Array  # (n_rows - 2,)
    correlations: Array  # (n_rows - 3, n_delays)
    delays: Array
    zone: float

    @classmethod
    def measure(cls, epochs: Array, channels: Array, geometry: Geometry) -> "_Column":
        signals = standardise(epochs[:, channels])[0]
        joined = np.concatenate(signals, axis=-1)[None]
        layout = np.where(channels >= 0, np.arange(len(channels)), -1)[:, None]
        spectra = Spectra.from_epochs(joined, layout, live_channels(joined, layout))
        travel = Travel.from_spectra(spectra, geometry.max_delay)
        double = spectra.filtered("double_differential").normalised().grid[0, 0]
        n_fine, last = _UPSAMPLING * spectra.n_times, int(_UPSAMPLING * geometry.max_delay)
        lags = np.arange(-last, last + 1)
        correlations = [
            fft.irfft(cross, n_fine)[lags] * n_fine / 2 for cross in double[1:] * double[:-1].conj()
        ]
        zone = float(travel.innervation_zone()[0])
        return cls(travel.strength[0, 0], np.array(correlations), lags / _UPSAMPLING, zone)

    def runs(self, min_channels: int, geometry: Geometry) -> Iterator[tuple[Array, float]]:
        """Yield the rows of each run that qualifies, and its mean correlation."""
        for first, last in combinations(range(len(self.strength) + 2), 2):
            if last - first + 1 < min_channels or first - _MARGIN < self.zone < last + _MARGIN:
                continue
            pairs = self.correlations[first : last - 2]
            peak = pairs.sum(axis=0).argmax()
            delay, matches = self.delays[peak], pairs[:, peak]
            if (
                np.isfinite(geometry.velocity(delay))
                and (np.sign(delay) * self.strength[first : last - 1]).min() > _MIN_STRENGTH
                and matches.min() > _MIN_PAIR_CORRELATION
                and matches.mean() > _MIN_CORRELATION
            ):
                yield np.arange(first, last + 1), float(matches.mean())
