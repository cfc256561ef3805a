"""The conduction velocities of motor units, from all electrodes of a grid."""

import warnings
from collections import defaultdict
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base import Array, SignalWarning
from .._propagation import CV_RANGE, Geometry, live_channels, standardise
from .._validation import check_layout, check_option, check_signal
from ._grid_wave import GridWave, Signals, Velocity, jackknife, peak

_DIFFERENCES = {"monopolar": 2, "bipolar": 1}  # that make a double differential
_MIN_MS = 15.0  # a potential lasts about this long
_MAX_ANGLE_DEG = 45  # beyond it, the fibres run along the layout's other axis
_MAX_FOUND_DEG = 35  # a best angle this near the limit is how a transposed layout shows
_ANGLES = np.radians(np.arange(-_MAX_ANGLE_DEG, _MAX_ANGLE_DEG + 1, 9))
_NEAR_ANGLES = np.radians([-8, -4, 0, 4, 8])
_SAME_ZONE = np.radians(4)  # so small a turn leaves the innervation zones where they are
# On simulated grids, an angle reads up to a quarter too small, and an aligned one nearly right.
_ANGLE_BIAS, _MIN_ANGLE_STD = 0.2, np.radians(1)
_MIN_COLUMNS = 3  # to see a potential drift sideways
# A velocity is withheld beyond these. docs/validation/velocity.md has what they let through.
# What stands still can pass for a fast wave, so from 5 to 7.5 m/s more and more is asked.
_MIN_CORRELATION = (5.0, 7.5), (0.22, 0.8)
_CHANCE = 1.6  # over the root of the number of signals: the correlation that noise can reach
_NOISY = 0.35  # noise alone seldom leaves less than this outside its best moment
_MIN_ASYMMETRY = 0.2
_MAX_BACKGROUND = 0.6
_MAX_RELATIVE_STD = 0.25  # times the correlation: a poor match must at least be a steady one

_ADVICE = {
    "too few electrodes": "Four working neighbours along the fibres are needed.",
    "no propagation": "Check the layout, fs and ied_mm; the fibres must run along its first axis.",
    "no potential": "Nothing stands out of the average's background. Average more discharges.",
    "sites disagree": "The velocity depends too much on which electrodes are used.",
}

Waves = dict[int, GridWave]  # by unit


@dataclass(frozen=True)
class UnitVelocities:
    """The conduction velocity of each motor unit, and the grid's angle to the fibres.

    Attributes
    ----------
    cv : array of shape (n_units,)
        Along the fibres, in m/s; NaN where it is withheld.
    std : array of shape (n_units,)
        The standard error in m/s. It covers the choice of electrodes, noise, and what the
        average retains of other units.
    reliability : array of shape (n_units,)
        From 0 to 1: the correlation between aligned signals over the same fibres; 0 if withheld.
    weights : array of shape (n_units, n_channels)
        Each electrode's share in the estimate. A row sums to 1, or to 0 if withheld.
    problem : str array of shape (n_units,)
        "", "too few electrodes", "no propagation", "no potential" or "sites disagree".
    angle_deg : float
        Between the layout's first axis and the fibres. It is positive if fibres run towards
        earlier columns as they run towards later rows. NaN if it could not be measured, as on
        fewer than three columns; it is then taken as 0.
    angle_std_deg : float
        Its standard error, which covers the choice of electrodes and the method's bias towards 0.
        NaN where the angle is, and if the angle was given.
    """

    cv: Array
    std: Array
    reliability: Array
    weights: Array
    problem: Array
    angle_deg: float
    angle_std_deg: float = np.nan


def estimate_unit_velocities(
    potentials: ArrayLike,
    *,
    fs: float,
    ied_mm: float,
    layout: ArrayLike | None = None,
    angle_deg: float | None = None,
    montage: str = "monopolar",
    cv_range: tuple[float, float] = CV_RANGE,
) -> UnitVelocities:
    """Estimate each unit's conduction velocity from all the electrodes that carry its potential.

    No channels need to be chosen. The innervation zone may lie inside the grid, and both its
    sides are used. Electrodes count by how large the potential is and how well it matches.

    Parameters
    ----------
    potentials : array of shape (n_units, n_channels, n_lags)
        Averaged potentials with some baseline either side, about 50 ms in all: a decomposer's
        ``templates_``, or results of `spike_triggered_average`.
    fs, ied_mm : float
        Sampling rate in Hz, and the distance between rows and between columns in mm.
    layout : int array of shape (n_rows, n_columns), optional
        Channel indices, with -1 for no electrode. The fibres run within 35° of the first axis.
        By default the channels form one column.
    angle_deg : float, optional
        The angle of `UnitVelocities`, if it is known. By default all units together give it.
    montage : "monopolar" or "bipolar", default "monopolar"
        The second is for channels that are already differences along the fibres.
    cv_range : (float, float), default (1.5, 12)
        The slowest and fastest velocity to report, in m/s.

    Returns
    -------
    UnitVelocities

    References
    ----------
    Farina and Mesin (2005). Sensitivity of surface EMG-based conduction velocity estimates to local
    tissue in-homogeneities.

    Examples
    --------
    >>> from semg_estimators.data_generators import make_grid_recording
    >>> from semg_estimators.velocity import estimate_unit_velocities
    >>> data = make_grid_recording(n_units=3, grid_shape=(13, 5), duration_s=1, random_state=0)
    >>> found = estimate_unit_velocities(data.templates, fs=2000, ied_mm=5, layout=data.layout)
    >>> bool(abs(found.cv - data.units["cv_m_s"]).max() < 0.3)
    True
    """
    geometry = Geometry.checked(fs, ied_mm, cv_range)
    n_differences = _DIFFERENCES[check_option(montage, "montage", _DIFFERENCES)]
    potentials = _check_potentials(potentials, geometry.fs)
    n_units, n_channels, _ = potentials.shape
    grid = np.arange(n_channels)[:, None] if layout is None else check_layout(layout, n_channels)
    angle = _check_angle(angle_deg)
    slowest = geometry.max_delay / geometry.delay(1.0)

    scaled = standardise(potentials)[0]
    live = live_channels(scaled, grid) if montage == "monopolar" else np.ptp(scaled, axis=2) > 0
    signals = [
        Signals.from_potential(potential, working, fs, ied_mm, n_differences)
        for potential, working in zip(scaled, np.where(live[:, grid], grid, -1), strict=True)
    ]
    waves = _located(signals, slowest)
    if angle_deg is None:
        waves, angle, angle_std = _at_common_angle(waves, grid.shape)
    else:
        waves, angle_std = _turned(waves, angle), np.nan
    askew = angle_deg is None and abs(angle) > np.radians(_MAX_FOUND_DEG)

    cv, std = np.full((2, n_units), np.nan)
    reliability, weights = np.zeros(n_units), np.zeros((n_units, n_channels))
    problem = np.where(
        np.ptp(potentials, axis=-1).any(axis=1), "too few electrodes", "no potential"
    )
    for unit, wave in waves.items():
        found = wave.velocity() if wave.slowness > 0 and not askew else None
        problem[unit] = _problem(found, geometry.cv_range)
        if found and not problem[unit]:
            cv[unit], std[unit], reliability[unit] = found.cv, found.std, found.correlation
            for tap in range(n_differences + 1):
                channels = grid[wave.signals.rows + tap, wave.signals.columns]
                weights[unit, channels] += found.weights / (n_differences + 1)
    _warn_of(problem)
    if angle_deg is None:
        angle_deg = np.degrees(angle) if np.isfinite(cv).any() else np.nan
    angle_std_deg = np.degrees(angle_std) if np.isfinite(angle_deg) else np.nan
    return UnitVelocities(
        cv, std, reliability, weights, problem, float(angle_deg), float(angle_std_deg)
    )


def _located(signals: list[Signals], slowest: float) -> Waves:
    """Find a first wave for each unit that has two rows of signals or more."""
    by_rows = defaultdict(list)
    for unit, own in enumerate(signals):
        if len(rows := frozenset(own.rows.tolist())) > 1:
            by_rows[rows].append(unit)
    waves: Waves = {}
    for units in by_rows.values():
        located = GridWave.located([signals[unit] for unit in units], slowest)
        waves.update(zip(units, located, strict=True))
    return waves


def _at_common_angle(waves: Waves, shape: tuple[int, ...]) -> tuple[Waves, float, float]:
    """Turn the waves to the angle along which they keep their shape and size best.

    Return them, that angle and its standard error.
    """
    wide = [
        unit
        for unit, wave in waves.items()
        if np.unique(wave.signals.columns).size >= _MIN_COLUMNS and wave.slowness > 0
    ]
    if not wide:
        return _turned(waves, 0.0), np.nan, np.nan

    def best(matches: list[Array], angles: Array) -> Array:
        return peak((np.clip(matches, 0, 1) ** 3).sum(axis=0), angles)  # the clear ones decide

    first = float(best([waves[unit].matches(_ANGLES) for unit in wide], _ANGLES))
    # The innervation zones were placed as if there were no angle, so they get a second look.
    turned, near = _turned(waves, first), first + _NEAR_ANGLES
    found = best([turned[unit].matches_without(near, shape) for unit in wide], near)
    angle, (by_row, by_column) = float(found[0]), np.split(found[1:] - found[0], [shape[0]])
    site = max(jackknife(by_row), jackknife(by_column))
    std = float(np.linalg.norm([site, _ANGLE_BIAS * angle, _MIN_ANGLE_STD]))
    if abs(angle - first) > _SAME_ZONE:
        return _turned(waves, angle), angle, std
    return {unit: replace(wave, angle=angle) for unit, wave in turned.items()}, angle, std


def _turned(waves: Waves, angle: float) -> Waves:
    return {unit: wave.turned(angle) if wave.slowness > 0 else wave for unit, wave in waves.items()}


def _problem(found: Velocity | None, cv_range: tuple[float, float]) -> str:
    if found is None or not cv_range[0] <= found.cv <= cv_range[1]:
        return "no propagation"
    chance = _CHANCE / np.sqrt(found.weights.size) * min(found.noise / _NOISY, 1)
    least = max(np.interp(found.cv, *_MIN_CORRELATION), chance)
    if found.correlation < least or found.asymmetry < _MIN_ASYMMETRY:
        return "no propagation"
    if found.background > _MAX_BACKGROUND:
        return "no potential"
    return "sites disagree" if found.std > _MAX_RELATIVE_STD * found.correlation * found.cv else ""


def _warn_of(problem: Array) -> None:
    for name, advice in _ADVICE.items():
        if (units := np.flatnonzero(problem == name)).size:
            listed = ", ".join(map(str, units[:8])) + (", ..." if units.size > 8 else "")
            where = f"{units.size} of {problem.size} units ({listed})"
            message = f"The velocity is NaN for {where}. {advice} [{name}]"
            warnings.warn(message, SignalWarning, stacklevel=3)


def _check_potentials(potentials: ArrayLike, fs: float) -> Array:
    shape = np.shape(potentials)
    if len(shape) != 3:
        raise ValueError(
            f"Expected potentials of shape (n_units, n_channels, n_lags), got {shape}. "
            "A single unit is potential[None]."
        )
    if shape[0] == 0:
        return np.zeros(shape)
    return check_signal(potentials, min_times=max(round(_MIN_MS * fs / 1000), 8))


def _check_angle(angle_deg: Any) -> float:
    """Return it in radians, or NaN for None."""
    if angle_deg is None:
        return np.nan
    if not isinstance(angle_deg, Real) or not abs(float(angle_deg)) <= _MAX_ANGLE_DEG:
        raise ValueError(
            f"angle_deg must be None or within ±{_MAX_ANGLE_DEG}, got {angle_deg!r}. "
            "If the fibres run along the second axis, pass layout.T."
        )
    return float(np.radians(float(angle_deg)))
