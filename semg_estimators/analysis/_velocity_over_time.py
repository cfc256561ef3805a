"""The whole signal's conduction velocity over time, on one run of electrodes."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from .._base import Array
from .._windows import sliding_windows
from ..velocity import ChannelSelection, VelocityEstimate, estimate_velocity, select_channels
from ._fibres import MIN_ROWS, geometry_of
from ._signal import CleanSignal, strongest_span
from ._unit_velocity import UNIT_METHOD, UnitVelocity, clearest_unit
from ._units import POTENTIAL_MS

WINDOW_MS, STEP_MS = 500.0, 250.0


@dataclass(frozen=True, eq=False)
class VelocityOverTime:
    """The whole signal's conduction velocity, and the site's innervation zone.

    Attributes
    ----------
    table : DataFrame or None
        A row for each window, as in ``velocity.csv``; None if nothing is seen to travel.
    selection : ChannelSelection
        Where it was measured.
    innervation_zone : float
        The units' median row, or else that of the whole signal; NaN if none is seen.
    """

    table: pd.DataFrame | None = None
    selection: ChannelSelection = field(default_factory=ChannelSelection)
    innervation_zone: float = np.nan


def follow_velocity(
    signal: CleanSignal, velocities: Sequence[UnitVelocity] = ()
) -> VelocityOverTime:
    """Choose a run of electrodes, and measure the whole signal's velocity on it over time.

    Parameters
    ----------
    signal : CleanSignal
        Of a site with a layout and a spacing.
    velocities : list of UnitVelocity, optional
        They give the innervation zone, and the electrodes if the signal alone shows none.

    Returns
    -------
    VelocityOverTime
    """
    X, fs, (layout, ied_mm) = signal.X, signal.fs, geometry_of(signal)
    selection = select_channels(X[strongest_span(signal)].T, fs=fs, ied_mm=ied_mm, layout=layout)
    zones = np.array([velocity.selection.innervation_zone for velocity in velocities])
    zone = float(np.nanmedian(zones)) if np.isfinite(zones).any() else selection.innervation_zone
    if selection.channels.size == 0:
        best = clearest_unit(velocities)
        selection = _longest_run(layout, zone) if best is None else velocities[best].selection
    if selection.channels.size < MIN_ROWS:
        return VelocityOverTime(innervation_zone=zone)
    windows, centres = sliding_windows(X[:, selection.channels], fs, WINDOW_MS, STEP_MS)
    estimate, method = _estimate(windows, signal, ied_mm)
    # A few windows pass by chance, so a run that was only a guess has to show more.
    if np.isfinite(estimate.cv).mean() <= (0 if selection.correlation else 0.25):
        return VelocityOverTime(innervation_zone=zone)
    table = {
        "time_s": signal.start_s + centres / fs,
        "cv_m_s": estimate.cv,
        "cv_std_m_s": estimate.std,
        "reliability": estimate.reliability,
        "problem": estimate.problem,
        "cv_method": method,
    }
    return VelocityOverTime(pd.DataFrame(table), selection, zone)


def velocity_setting(montage: str | None) -> str:
    """Name the methods, for the record of the settings."""
    return (
        f"{UNIT_METHOD} on {POTENTIAL_MS:g} ms of each unit's potential; "
        f"{', else '.join(_methods(montage))} on windows of {WINDOW_MS:g} ms over time"
    )


def _methods(montage: str | None) -> list[str]:
    return (
        ["maximum_likelihood"] if montage == "bipolar" else ["two_component", "maximum_likelihood"]
    )


def _estimate(epochs: Array, signal: CleanSignal, ied_mm: float) -> tuple[VelocityEstimate, str]:
    """Return the estimate of the first method that finds any velocity, and that method."""
    bipolar = signal.montage == "bipolar"
    single = bipolar or epochs.shape[1] == MIN_ROWS
    spatial_filter = "single_differential" if single else "double_differential"
    for method in _methods(signal.montage):
        estimate = estimate_velocity(
            epochs, fs=signal.fs, ied_mm=ied_mm, spatial_filter=spatial_filter, method=method
        )
        if np.isfinite(estimate.cv).any() or (single and not bipolar):
            break  # single differentials alone would overestimate it
    return estimate, method


def _longest_run(layout: Array, innervation_zone: float) -> ChannelSelection:
    """Return the most neighbouring electrodes of a column on one side of the innervation zone."""
    best = ChannelSelection()
    for column, channels in enumerate(layout.T):
        rows = np.flatnonzero(channels >= 0)
        breaks = (np.diff(rows) > 1) | np.diff(rows > innervation_zone)
        run = max(np.split(rows, np.flatnonzero(breaks) + 1), key=len)
        if len(run) > len(best.rows):
            best = ChannelSelection(channels[run], column, run, innervation_zone)
    return best
