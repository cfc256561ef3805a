"""What travels along the fibres: its direction, and its velocity by unit and over time."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from .._base import Array
from .._layouts import electrode_places
from .._propagation import CV_RANGE, Geometry
from .._windows import around_peak, sliding_windows
from .._words import count
from ..units import MotorUnits
from ..velocity import (
    ChannelSelection,
    VelocityEstimate,
    estimate_unit_velocities,
    estimate_velocity,
    select_channels,
    select_unit_channels,
)
from ._remarks import Remarks, done, skipped
from ._signal import CleanSignal, revised, strongest_span
from ._sites import SiteKind
from ._units import POTENTIAL_MS, SEARCHED_MS

WINDOW_MS, STEP_MS = 500.0, 250.0
_MIN_ROWS = 3  # two single differentials, between which there is a delay
_MAIN_SHARE = 0.9  # of an estimate's weight: the electrodes that it is said to come from
_PULL_OF_OTHERS = 0.1  # how far units' velocities differ: a plain average may show the others'
# A potential with this much of its energy in the outer fifth of its window may reach beyond it.
_ENDS, _MAX_AT_ENDS = 0.2, 0.15
_UNIT_METHOD = "all_electrodes"
_TURNING_MARGIN = 1.5  # how much clearer the travel along rows must be to overrule the map


@dataclass(frozen=True, eq=False)
class UnitVelocity:
    """The conduction velocity of one unit's potential; NaN where it is withheld.

    Attributes
    ----------
    selection : ChannelSelection
        The run of electrodes along which it travels most cleanly, and its innervation zone.
    cv_m_s, cv_std_m_s, reliability, problem, angle_deg, angle_std_deg
        As in `UnitVelocities`.
    channels, rows : int arrays
        The electrodes that gave nearly all of the estimate, and their rows.
    column : int
        The column that gave most of it.
    """

    selection: ChannelSelection = field(default_factory=ChannelSelection)
    cv_m_s: float = np.nan
    cv_std_m_s: float = np.nan
    reliability: float = np.nan
    problem: str = ""
    angle_deg: float = np.nan
    angle_std_deg: float = np.nan
    channels: Array = field(default_factory=lambda: np.empty(0, dtype=np.intp))
    rows: Array = field(default_factory=lambda: np.empty(0, dtype=np.intp))
    column: int = -1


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


def why_no_velocity(signal: CleanSignal) -> str | None:
    """Return the reason that no velocity can be measured on a signal, if there is one."""
    site = signal.site
    if signal.X.shape[1] < _MIN_ROWS:
        return f"they need {_MIN_ROWS} good electrodes in a line along the fibres."
    if site.kind is SiteKind.UNMAPPED:
        return "the electrodes' layout is not known. Give grid=, and ied_mm= if it has no spacing."
    if site.layout is None:
        return (
            "they need electrodes in a line along the fibres. If these are, give "
            f'grid="{len(site.channels)}x1" and ied_mm=.'
        )
    if max(site.layout.shape) < _MIN_ROWS:
        return f"they need {_MIN_ROWS} electrodes in a line along the fibres."
    if site.ied_mm is None:
        return "the distance between electrodes is not known. Give ied_mm=."
    n_lags = round(POTENTIAL_MS * signal.fs / 1000)
    if Geometry.checked(signal.fs, site.ied_mm, CV_RANGE).min_times > n_lags:
        return f"{site.ied_mm:g} mm is too wide a spacing at {signal.fs:g} Hz. Check ied_mm=."
    return None


def orient_grid(signal: CleanSignal, potentials: Sequence[Array] | Array = ()) -> CleanSignal:
    """Turn a grid whose potentials travel along its rows: no file says how it lay on the muscle.

    Parameters
    ----------
    signal : CleanSignal
    potentials : array of shape (n_units, n_channels, n_lags), optional
        From `average_potentials`. Without them, the strongest stretch of the signal decides.

    Returns
    -------
    CleanSignal
        With a layout whose first axis runs along the fibres.
    """
    layout, ied_mm = _geometry(signal)
    if signal.site.kind is not SiteKind.GRID:
        return signal
    # The last units to be recruited are the largest.
    shown = potentials[-4:] if len(potentials) else signal.X[strongest_span(signal)].T[None]

    def evidence(layout: Array) -> float:
        selections = select_unit_channels(shown, fs=signal.fs, ied_mm=ied_mm, layout=layout)
        return sum(map(_clarity, selections))

    if evidence(layout.T) <= _TURNING_MARGIN * evidence(layout):
        return signal
    swapped = (
        "Potentials travel along the rows of the grid's map, so rows and columns were swapped."
    )
    return revised(signal, done(swapped), layout=np.asarray(signal.site.layout).T)


def measure_velocities(
    signal: CleanSignal, potentials: Array, angle_deg: float | None = None
) -> list[UnitVelocity]:
    """Measure each unit's conduction velocity, by `estimate_unit_velocities`.

    Parameters
    ----------
    signal : CleanSignal
        Of a site with a layout and a spacing.
    potentials : array of shape (n_units, n_channels, n_lags)
        From `isolate_potentials` or `average_potentials`.
    angle_deg : float, optional
        The grid's angle to the fibres. By default the potentials give it.

    Returns
    -------
    list of UnitVelocity
    """
    layout, ied_mm = _geometry(signal)
    array: dict[str, Any] = {"fs": signal.fs, "ied_mm": ied_mm, "layout": layout}
    montage = "bipolar" if signal.montage == "bipolar" else "monopolar"
    found = estimate_unit_velocities(potentials, **array, montage=montage, angle_deg=angle_deg)
    selections = select_unit_channels(potentials, **array)
    angle: dict[str, Any] = {"angle_deg": found.angle_deg, "angle_std_deg": found.angle_std_deg}
    rows, columns = electrode_places(layout, signal.X.shape[1]).T

    def describe(unit: int) -> UnitVelocity:
        selection, weights = selections[unit], found.weights[unit]
        if problem := str(found.problem[unit]):
            return UnitVelocity(selection, problem=problem, **angle)
        order = np.argsort(-weights)
        channels = np.sort(order[: np.searchsorted(weights[order].cumsum(), _MAIN_SHARE) + 1])
        return UnitVelocity(
            selection,
            cv_m_s=float(found.cv[unit]),
            cv_std_m_s=float(found.std[unit]),
            reliability=float(found.reliability[unit]),
            channels=channels,
            rows=rows[channels].astype(int),
            column=int(np.bincount(columns[channels].astype(int), weights[channels]).argmax()),
            **angle,
        )

    return [describe(unit) for unit in range(len(potentials))]


def unit_velocities(
    signal: CleanSignal, units: MotorUnits, averages: Array, templates: Array | None = None
) -> list[UnitVelocity]:
    """Measure each unit free of the others or, where that shows no velocity, in its average."""
    is_averaged = averages.any(axis=(1, 2), keepdims=True)  # not from too few discharges
    velocities = measure_velocities(
        signal, isolate_potentials(signal, units, templates) * is_averaged
    )
    withheld = [index for index, unit in enumerate(velocities) if unit.problem]
    if np.isfinite(angle_deg := fibre_angle(velocities)):
        retried = measure_velocities(signal, averages[withheld], angle_deg)
        for index, velocity in zip(withheld, retried, strict=True):
            error = np.hypot(velocity.cv_std_m_s, _PULL_OF_OTHERS * velocity.cv_m_s)
            velocities[index] = replace(
                velocity, cv_std_m_s=float(error), angle_std_deg=velocities[index].angle_std_deg
            )
    return velocities


def isolate_potentials(
    signal: CleanSignal, units: MotorUnits, templates: Array | None = None
) -> Array:
    """Return what `average_potentials` does, but with each unit free of the others.

    A plain average keeps a trace of the other units, which draws a deep one's velocity to theirs.

    Parameters
    ----------
    signal : CleanSignal
    units : MotorUnits
    templates : array of shape (n_units, n_channels, n_lags), optional
        What `fit_templates` gives for them, if it is at hand, as in a decomposer's `templates_`.

    Returns
    -------
    array of shape (n_units, n_channels, n_lags)
    """
    from ..decomposition import fit_templates  # slow to load

    if templates is None:
        templates = fit_templates(signal.X, units.discharges, fs=signal.fs, window_ms=POTENTIAL_MS)
    energy, n_lags = np.square(templates).sum(axis=1), templates.shape[2]
    at_ends = np.abs(np.linspace(-1, 1, n_lags)) > 1 - _ENDS
    if (energy[:, at_ends].sum(axis=1) <= _MAX_AT_ENDS * energy.sum(axis=1)).all():
        return templates
    fitted = fit_templates(signal.X, units.discharges, fs=signal.fs, window_ms=SEARCHED_MS)
    potentials = [around_peak(potential, n_lags) for potential in fitted]
    return np.reshape(potentials, (len(units), signal.X.shape[1], n_lags))


def fibre_angle(velocities: Sequence[UnitVelocity]) -> float:
    """Return the grid's angle to the fibres in degrees, which all its units share, or NaN."""
    return velocities[0].angle_deg if velocities else np.nan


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
    X, fs, (layout, ied_mm) = signal.X, signal.fs, _geometry(signal)
    selection = select_channels(X[strongest_span(signal)].T, fs=fs, ied_mm=ied_mm, layout=layout)
    zones = np.array([velocity.selection.innervation_zone for velocity in velocities])
    zone = float(np.nanmedian(zones)) if np.isfinite(zones).any() else selection.innervation_zone
    if selection.channels.size == 0:
        best = clearest_unit(velocities)
        selection = _longest_run(layout, zone) if best is None else velocities[best].selection
    if selection.channels.size < _MIN_ROWS:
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


def clearest_unit(velocities: Sequence[UnitVelocity]) -> int | None:
    """Return the place in the list of the unit whose potential is seen to travel best."""
    measured = [
        index
        for index, unit in enumerate(velocities)
        if np.isfinite(unit.cv_m_s) and unit.selection.channels.size
    ]
    return max(measured, key=lambda index: _clarity(velocities[index].selection), default=None)


def describe_velocities(velocities: Sequence[UnitVelocity], course: VelocityOverTime) -> Remarks:
    """Say what was measured, and what was not."""
    remarks = Remarks()
    if n_measured := sum(np.isfinite(velocity.cv_m_s) for velocity in velocities):
        remarks += done(f"Measured the conduction velocity of {count(n_measured, 'unit')}.")
    elif course.table is None:
        return skipped(
            "Conduction velocity and separation: no potential is seen to travel at "
            f"{CV_RANGE[0]:g}–{CV_RANGE[1]:g} m/s. Check that the electrodes lie along the fibres, "
            "and check grid= and ied_mm=."
        )
    if course.table is not None:
        remarks += done("Followed the whole signal's conduction velocity over time.")
    if np.isnan(course.innervation_zone):
        remarks += skipped("Innervation zone: none is seen under the electrodes.")
    return remarks


def velocity_columns(velocity: UnitVelocity) -> dict[str, object]:
    """Return what ``units.csv`` says of a unit's velocity."""
    columns: dict[str, object] = {
        "cv_m_s": velocity.cv_m_s,
        "cv_std_m_s": velocity.cv_std_m_s,
        "innervation_zone_row": velocity.selection.innervation_zone,
        "fibre_angle_deg": velocity.angle_deg,
        "fibre_angle_std_deg": velocity.angle_std_deg,
        "cv_problem": velocity.problem,
    }
    if np.isfinite(velocity.cv_m_s):
        columns["cv_reliability"], columns["cv_method"] = velocity.reliability, _UNIT_METHOD
        columns["cv_column"] = velocity.column
        columns["cv_first_row"], columns["cv_last_row"] = velocity.rows.min(), velocity.rows.max()
        columns["cv_n_electrodes"] = velocity.channels.size
    return columns


def velocity_setting(montage: str | None) -> str:
    """Name the methods, for the record of the settings."""
    return (
        f"{_UNIT_METHOD} on {POTENTIAL_MS:g} ms of each unit's potential; "
        f"{', else '.join(_methods(montage))} on windows of {WINDOW_MS:g} ms over time"
    )


def _geometry(signal: CleanSignal) -> tuple[Array, float]:
    layout, ied_mm, reason = signal.layout, signal.site.ied_mm, why_no_velocity(signal)
    if reason or layout is None or ied_mm is None:
        raise ValueError(f"Conduction velocities cannot be measured: {reason}")
    return layout, ied_mm


def _methods(montage: str | None) -> list[str]:
    return (
        ["maximum_likelihood"] if montage == "bipolar" else ["two_component", "maximum_likelihood"]
    )


def _estimate(epochs: Array, signal: CleanSignal, ied_mm: float) -> tuple[VelocityEstimate, str]:
    """Return the estimate of the first method that finds any velocity, and that method."""
    bipolar = signal.montage == "bipolar"
    single = bipolar or epochs.shape[1] == _MIN_ROWS
    spatial_filter = "single_differential" if single else "double_differential"
    for method in _methods(signal.montage):
        estimate = estimate_velocity(
            epochs, fs=signal.fs, ied_mm=ied_mm, spatial_filter=spatial_filter, method=method
        )
        if np.isfinite(estimate.cv).any() or (single and not bipolar):
            break  # single differentials alone would overestimate it
    return estimate, method


def _clarity(selection: ChannelSelection) -> float:
    return (len(selection.rows) - 3) * selection.correlation**2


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
