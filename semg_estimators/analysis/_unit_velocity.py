"""The conduction velocity of each motor unit, from its potential."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._base import Array
from .._layouts import electrode_places
from .._windows import around_peak
from ..units import MotorUnits
from ..velocity import ChannelSelection, estimate_unit_velocities, select_unit_channels
from ._fibres import clarity, geometry_of
from ._signal import CleanSignal
from ._units import POTENTIAL_MS, SEARCHED_MS

_MAIN_SHARE = 0.9  # of an estimate's weight: the electrodes that it is said to come from
_PULL_OF_OTHERS = 0.1  # how far units' velocities differ: a plain average may show the others'
# A potential with this much of its energy in the outer fifth of its window may reach beyond it.
_ENDS, _MAX_AT_ENDS = 0.2, 0.15
UNIT_METHOD = "all_electrodes"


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
    layout, ied_mm = geometry_of(signal)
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


def clearest_unit(velocities: Sequence[UnitVelocity]) -> int | None:
    """Return the place in the list of the unit whose potential is seen to travel best."""
    measured = [
        index
        for index, unit in enumerate(velocities)
        if np.isfinite(unit.cv_m_s) and unit.selection.channels.size
    ]
    return max(measured, key=lambda index: clarity(velocities[index].selection), default=None)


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
        columns["cv_reliability"], columns["cv_method"] = velocity.reliability, UNIT_METHOD
        columns["cv_column"] = velocity.column
        columns["cv_first_row"], columns["cv_last_row"] = velocity.rows.min(), velocity.rows.max()
        columns["cv_n_electrodes"] = velocity.channels.size
    return columns
