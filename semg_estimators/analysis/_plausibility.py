"""Cautions on signals and results that no muscle gives, and those that the estimators raise."""

import re
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np
import pandas as pd
from scipy import ndimage

from .._base import Array, SignalWarning
from .._propagation import faults_of_order
from .._spectrum import median_frequency
from .._words import count, number, number_ranges
from ._fibres import orient_grid, why_no_velocity
from ._remarks import Remarks, caution, skipped
from ._results import MeasuredUnits
from ._signal import CleanSignal, revised, strongest_span
from ._sites import SiteKind
from ._unit_velocity import UnitVelocity
from ._velocity_over_time import VelocityOverTime, follow_velocity

# The skin and the amplifier alone give about 1 µV, and a maximal effort up to a few mV.
_RMS_UV = (0.3, 5000.0)
# After the band-pass. Drift alone has about 25 Hz, and white noise 260 Hz.
_MEDIAN_FREQUENCY_HZ = (30.0, 320.0)
_LINE_SHARE, _LINE_PROMINENCE = 0.25, 10.0  # of the power, and over the spectrum around it
_LINE_BINS, _AROUND_BINS = 5, 21
_MIN_SPECTRUM_S = 2.0  # a shorter signal's spectrum is too rough to judge
_MAX_SAMPLES = 20_000
# Fibres conduct at 3 to 6 m/s; fatigue, cold or disease widens that, and more for single units.
MUSCLE_CV_M_S, SINGLE_CV_M_S = (2.5, 7.0), (2.0, 8.0)
_MUCH_POWER = 0.1
_MOST_UNITS = 0.75
# By the name that ends a warning of `estimate_velocity`.
_FAULTS_OF_A_RUN = {
    "channel order": "Two channels are too unlike to be neighbours. Check their order, and that "
    "no electrode between them is left out.",
    "bridged": "Two of them are nearly the same. Check for gel or sweat between the electrodes.",
    "poor fit": "They hardly match once aligned. Choose others with channels=.",
    "low rate": "The rate is too low for a delay. Record at 1000 Hz or more.",
}
_USUAL_IED_MM = 8.0
_IMPOSSIBLE = "no muscle has this velocity"
_ESTIMATOR_ADVICE = re.compile(r" To keep it, set fallback=\S+")  # which an analysis cannot follow

T = TypeVar("T")


def with_warnings(kind: str, step: Callable[[], T]) -> tuple[T, Remarks]:
    """Run a step, and return its value with each of its `SignalWarning`s as a caution."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SignalWarning)
        value = step()
    remarks = Remarks()
    for category, message in dict.fromkeys((w.category, str(w.message)) for w in caught):
        if issubclass(category, SignalWarning):
            remarks += caution(kind, _ESTIMATOR_ADVICE.sub("", message))
        else:
            warnings.warn(message, category, stacklevel=2)
    return value, remarks


def unless_at_rest(warned: Remarks, signal: CleanSignal, course: VelocityOverTime) -> Remarks:
    """Keep the separator's cautions only if the windows in which nothing travels are strong."""
    if not warned.cautions or course.table is None:
        return warned
    quality = signal.quality
    power = np.nansum(quality.amplitude[:, quality.used] ** 2, axis=1)
    standing = np.interp(quality.times_s, course.table.time_s, course.table.cv_m_s.isna())
    if np.average(standing, weights=power) > _MUCH_POWER:
        return warned
    return skipped(
        "Separation of some windows: nothing is seen to travel in them, as at rest, so their "
        "propagating part is zero."
    )


def doubt_amplitude(measures: pd.DataFrame, unit: str | None) -> Remarks:
    """Doubt the unit of channels that are too strong or too faint to come from the skin."""
    typical = measures.rms.median()
    if unit != "µV" or (typical <= _RMS_UV[1] and measures.rms_max.median() >= _RMS_UV[0]):
        return Remarks()
    cause = (
        "The samples may still hold the amplifier's gain, or be in a smaller unit than"
        if typical > _RMS_UV[1]
        else "The samples may be in mV or V, which is not what"
    )
    return caution(
        "amplitude",
        f"The typical RMS is {number(typical)} µV, but surface EMG has from about 1 to "
        f"{_RMS_UV[1]:g} µV. {cause} the file states: check its unit and gain. Until then, take "
        "amplitudes as relative. Rates, frequencies and velocities do not depend on the unit.",
    )


def doubt_spectrum(frequencies: Array, power: Array, duration_s: float) -> Remarks:
    """Doubt a filtered spectrum, (n_frequencies, n_channels), that is not that of EMG."""
    if duration_s < _MIN_SPECTRUM_S:
        return Remarks()
    shares = np.median(power / power.sum(axis=0), axis=1)
    shares /= shares.sum()
    peak = shares.argmax()
    around = ndimage.median_filter(shares, _AROUND_BINS, mode="mirror")[peak]
    in_line = shares[max(peak - _LINE_BINS // 2, 0) :][:_LINE_BINS].sum()
    middle_hz = float(median_frequency(frequencies, shares, frequencies[1]))
    if not _MEDIAN_FREQUENCY_HZ[0] <= middle_hz <= _MEDIAN_FREQUENCY_HZ[1]:
        return caution(
            "spectrum",
            f"The typical median frequency is {middle_hz:.0f} Hz, but surface EMG has about 50 to "
            "150 Hz. Check fs=, and that channels= names raw EMG rather than an envelope, the "
            "heart or movement.",
        )
    if in_line > _LINE_SHARE and shares[peak] > _LINE_PROMINENCE * around:
        return caution(
            "interference",
            f"After filtering, {100 * in_line:.0f} % of the power lies in one line at "
            f"{frequencies[peak]:.0f} Hz, which biases every measure. If it is mains hum, check "
            "fs=; if it comes and goes, choose a stretch with start_s= and stop_s=; otherwise "
            "remove it with a NotchFilter.",
        )
    return Remarks()


def doubt_rectified(X: Array) -> Remarks:
    """Doubt channels that, as recorded, stand on zero and reach far above their mean."""
    samples = X[:: -(-len(X) // _MAX_SAMPLES)]
    samples = samples[:, samples.min(axis=0) >= 0]
    low, mean, high = samples.min(axis=0), samples.mean(axis=0), samples.max(axis=0)
    if np.count_nonzero((low < 0.02 * mean) & (high > 3 * mean)) <= X.shape[1] / 2:
        return Remarks()
    return caution(
        "spectrum",
        "The channels are never negative, so they seem to be rectified. Amplitudes, frequencies "
        "and velocities need the raw signal: export that.",
    )


def doubt_copies(amplitude: Array, channels: Array) -> Remarks:
    """Doubt channels whose amplitudes over time, (n_windows, n_channels), are just the same."""
    if len(amplitude) < 4:
        return Remarks()
    _, first, inverse = np.unique(np.nan_to_num(amplitude), True, True, axis=1)
    originals = channels[first[inverse.ravel()]]
    pairs = [f"{a + 1} and {b + 1}" for a, b in zip(originals, channels, strict=True) if a != b]
    if not pairs:
        return Remarks()
    others = f", as do {count(len(pairs) - 1, 'other pair')}" if len(pairs) > 1 else ""
    return caution(
        "channels",
        f"Channels {pairs[0]} hold the same samples{others}. A copy biases any velocity that is "
        "measured across it: check the export, or leave it out with channels=.",
    )


def doubt_velocities(
    signal: CleanSignal, velocities: list[UnitVelocity], course: VelocityOverTime
) -> Remarks:
    """Doubt a site whose median velocity, of its units or else over time, is that of no muscle."""
    values, ied_mm = np.array([velocity.cv_m_s for velocity in velocities]), signal.site.ied_mm
    if not np.isfinite(values).any():
        values = _unsought(signal) if course.table is None else course.table.cv_m_s.to_numpy()
    if not np.isfinite(values).any() or _within(median := np.nanmedian(values), MUSCLE_CV_M_S):
        return Remarks()
    return caution(
        "velocity",
        f"With {ied_mm:g} mm between electrodes, the median conduction velocity would be "
        f"{number(median)} m/s, but muscles have {MUSCLE_CV_M_S[0]:g} to {MUSCLE_CV_M_S[1]:g} m/s. "
        "Velocities, the innervation zone and separation are withheld. Check ied_mm=, grid= and "
        "fs=, and that the electrodes lie along the fibres.",
    )


def doubt_run(warned: Remarks, signal: CleanSignal, course: VelocityOverTime) -> Remarks:
    """Put the warnings that leave a velocity standing into the recording's own terms."""
    if course.table is None:
        return Remarks()
    channels, remarks = signal.site.channels[signal.quality.used], Remarks()
    run = number_ranges(np.sort(channels[course.selection.channels]) + 1)
    names = {name for name in _FAULTS_OF_A_RUN for c in warned.cautions if f"[{name}]" in c.message}
    if signal.site.kind is SiteKind.ARRAY:  # a gap at the end of the run shows only from beyond it
        faults = faults_of_order(
            signal.X[strongest_span(signal)].T[None], np.asarray(signal.layout)
        )
        names |= {name for name, *_ in faults} & {"channel order"}
    for name in sorted(names):
        doubt = f"The velocity over time, from channels {run}, may be wrong."
        remarks += caution("velocity", f"{doubt} {_FAULTS_OF_A_RUN[name]}")
    return remarks


def doubt_standing_units(velocities: list[UnitVelocity], course: VelocityOverTime) -> Remarks:
    """Doubt the map if the signal travels along part of it, but hardly any unit along all of it."""
    n_standing = sum(velocity.problem == "no propagation" for velocity in velocities)
    if course.table is None or n_standing < max(3, _MOST_UNITS * len(velocities)):
        return Remarks()
    return caution(
        "velocity",
        f"{n_standing} of {len(velocities)} units are not seen to travel across the grid, though "
        "the signal travels along a part of it. Doubt the velocities that remain. Check grid=, the "
        "order of the channels, and that the grid lies along the fibres.",
    )


def _unsought(signal: CleanSignal) -> Array:
    """Return velocities beyond the range that is searched, which a usual spacing brings into it."""
    usual, ied_mm = revised(signal, Remarks(), ied_mm=_USUAL_IED_MM), signal.site.ied_mm
    if ied_mm in (None, _USUAL_IED_MM) or why_no_velocity(usual):
        return np.empty(0)
    table = follow_velocity(orient_grid(usual)).table
    return np.empty(0) if table is None else table.cv_m_s.to_numpy() * ied_mm / _USUAL_IED_MM


def plausible_units(
    units: MeasuredUnits | None, *, withhold_all: bool = False
) -> tuple[MeasuredUnits | None, Remarks]:
    """Withhold each unit's velocity that no fibre has."""
    if units is None:
        return None, Remarks()
    values = np.array([velocity.cv_m_s for velocity in units.velocities])
    wrong = withhold_all | (np.isfinite(values) & ~_within(values, SINGLE_CV_M_S))
    kept = list(units.velocities)
    for index in np.flatnonzero(wrong):
        unit = UnitVelocity() if withhold_all else kept[index]
        kept[index] = UnitVelocity(
            problem=_IMPOSSIBLE, angle_deg=unit.angle_deg, angle_std_deg=unit.angle_std_deg
        )
    remarks = skipped(
        f"Conduction velocity of {count(wrong.sum(), 'unit')}: it lies outside "
        f"{SINGLE_CV_M_S[0]:g}–{SINGLE_CV_M_S[1]:g} m/s."
    )
    return replace(units, velocities=kept), remarks if wrong.any() else Remarks()


def plausible_course(course: VelocityOverTime) -> VelocityOverTime:
    """Withhold each window's velocity that no fibre has."""
    if course.table is None:
        return course
    table = course.table.copy()
    wrong = table.cv_m_s.notna() & ~_within(table.cv_m_s.to_numpy(), SINGLE_CV_M_S)
    table.loc[wrong, ["cv_m_s", "cv_std_m_s"]] = np.nan
    table.loc[wrong, "problem"] = _IMPOSSIBLE
    return replace(course, table=table)


def _within(values: Array, limits: tuple[float, float]) -> Array:
    return (values >= limits[0]) & (values <= limits[1])
