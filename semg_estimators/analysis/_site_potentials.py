"""What the potentials at one site show: their averages, their velocities and their two parts."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from .._base import Array
from .._propagation import CV_RANGE
from .._words import count
from ..units import MotorUnits
from ._change import Change, with_state_velocities
from ._fibres import orient_grid, why_no_velocity
from ._plausibility import (
    doubt_run,
    doubt_standing_units,
    doubt_velocities,
    plausible_course,
    plausible_units,
    unless_at_rest,
    with_warnings,
)
from ._remarks import Remarks, done, skipped
from ._results import MeasuredUnits, SiteAnalysis
from ._separation import separate_example
from ._signal import CleanSignal, revised
from ._unit_velocity import UnitVelocity, fibre_angle, unit_velocities
from ._units import average_potentials
from ._velocity_over_time import VelocityOverTime, follow_velocity


def measure_potentials(
    signal: CleanSignal,
    units: MotorUnits | None,
    stored_units: MotorUnits | None,
    change: Change | None,
    templates: Array | None = None,
) -> SiteAnalysis:
    """Average the units' potentials, and measure and separate what travels along the fibres.

    `templates` are those of `units` by joint least squares.
    """
    # An average over changing potentials would be blurred, so it is taken at one state.
    found, stored = (
        _averaged(signal, change.reference if change else units),
        _averaged(signal, stored_units),
    )
    if reason := why_no_velocity(signal):
        remarks = skipped(f"Conduction velocity and separation: {reason}")
        site = revised(signal, remarks + doubt_velocities(signal, [], VelocityOverTime())).site
        found = _standing_for(units, found)
        return SiteAnalysis(
            **vars(site), quality=signal.quality, found=found, stored=stored, change=change
        )

    signal = orient_grid(signal, found.potentials if found else ())
    found = _with_velocities(signal, found, None if change else templates)
    stored = _with_velocities(signal, stored)
    velocities = found.velocities if found else []
    course, of_run = with_warnings("velocity", partial(follow_velocity, signal, velocities))
    remarks = doubt_velocities(signal, velocities, course)
    in_doubt, example = bool(remarks.cautions), None
    found, withheld = plausible_units(found, withhold_all=in_doubt)
    stored, _ = plausible_units(stored, withhold_all=in_doubt)
    course = VelocityOverTime() if in_doubt else plausible_course(course)
    if not in_doubt:
        remarks = _describe_velocities(found.velocities if found else [], course) + withheld
        remarks += doubt_run(of_run, signal, course) + doubt_standing_units(velocities, course)
        if change and np.isfinite(angle_deg := fibre_angle(velocities)):
            change = with_state_velocities(signal, change, angle_deg)
    if signal.montage == "bipolar":
        remarks += skipped("Separation: it needs monopolar channels, and these are bipolar.")
    else:
        example, warned = with_warnings(
            "separation", partial(separate_example, signal, course, found)
        )
        if change and warned.cautions:
            example = None
            remarks += skipped(
                "Separation: it needs electrodes that stay on one side of the "
                "innervation zone, and here the potentials change."
            )
        if example:
            remarks += done("Separated the propagating part from the non-propagating one.")
            remarks += unless_at_rest(warned, signal, course) if example.whole else warned
    return SiteAnalysis(
        **vars(revised(signal, remarks).site),
        quality=signal.quality,
        found=_standing_for(units, found),
        stored=stored,
        change=change,
        course=course,
        example=example,
    )


def _averaged(signal: CleanSignal, units: MotorUnits | None) -> MeasuredUnits | None:
    if units is None or signal.X.shape[1] == 0:
        return None
    return MeasuredUnits(units, average_potentials(signal, units), [UnitVelocity()] * len(units))


def _standing_for(units: MotorUnits | None, measured: MeasuredUnits | None) -> MeasuredUnits | None:
    """Return the measures of some discharges as those of the whole units."""
    return measured if units is None or measured is None else replace(measured, units=units)


def _with_velocities(
    signal: CleanSignal, units: MeasuredUnits | None, templates: Array | None = None
) -> MeasuredUnits | None:
    if units is None:
        return None
    velocities = unit_velocities(signal, units.units, units.potentials, templates)
    return replace(units, velocities=velocities)


def _describe_velocities(velocities: Sequence[UnitVelocity], course: VelocityOverTime) -> Remarks:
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
