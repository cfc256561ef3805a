"""Potentials that change with the muscle's state: their caution, and measures free of the blur."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._base import Array
from ..io import Recording, RecordingError
from ..units import MotorUnits
from ._remarks import Remarks, caution, done, skipped
from ._signal import CleanSignal
from ._unit_velocity import measure_velocities

if TYPE_CHECKING:
    from ..decomposition import MotorUnitDecomposer

_STEP_S = 0.05  # between the rows of the state's table, about as fine as it is known
_MIN_DISCHARGES = 15  # at a state, for an average that shows a velocity
_ORIGINS = {"given": "the given state", "time": "time", "signal": "a state read from the signal"}


@dataclass(frozen=True, eq=False)
class Change:
    """How a site's potentials change. States run from 0 to 1, in equal steps.

    Attributes
    ----------
    origin : {"given", "time", "signal"}
        As `MotorUnitDecomposer.state_origin_`.
    course : DataFrame
        ``time_s`` and ``state``.
    potentials : array of shape (n_units, n_steps, n_used, n_lags)
        NaN where a unit hardly fires.
    table : DataFrame
        A row for each ``unit`` and ``state``: ``n_discharges``, ``peak_to_peak``, ``cv_m_s`` and
        ``cv_std_m_s``.
    reference : MotorUnits
        Each unit's discharges in the one step that its row in the units' table is measured at.
    reference_states : array of shape (n_units,)
        The middle of that step.
    """

    origin: str
    course: pd.DataFrame
    potentials: Array
    table: pd.DataFrame
    reference: MotorUnits
    reference_states: Array


def state_signal(recording: Recording, name: str | None) -> Array | None:
    """Return a copy of the named channel, with its gaps bridged."""
    if name is None:
        return None
    channels = dict(zip(recording.channel_names, recording.data.T, strict=True))
    channels |= recording.auxiliary
    if name not in channels:
        others = ", ".join(map(repr, recording.auxiliary)) or "none"
        raise RecordingError(
            f"No channel is named {name!r}, which state= asks for. Beside the EMG, the recording "
            f"has: {others}."
        )
    values = np.asarray(channels[name], dtype=float)
    known = np.flatnonzero(np.isfinite(values))
    if known.size == 0 or np.ptp(values[known]) == 0:
        raise RecordingError(f"The channel {name!r} never changes. Leave state= out.")
    return np.interp(np.arange(len(values)), known, values[known])


def find_change(
    signal: CleanSignal, units: MotorUnits, decomposer: "MotorUnitDecomposer", order: Array
) -> Change | None:
    """Return the change that a decomposer saw, if any; `order` gives each unit's place in it."""
    state, templates = decomposer.state_, decomposer.state_templates_
    if state is None or templates is None:
        return None
    potentials, n_steps = templates[order], templates.shape[1]
    middles = (np.arange(n_steps) + 0.5) / n_steps
    steps = [np.minimum(state[train] * n_steps, n_steps - 1).astype(int) for train in units]
    counts = np.array([np.bincount(step, minlength=n_steps) for step in steps])
    # One state for all units, so that they compare; a unit that is absent there takes its own.
    common = counts.sum(axis=0).argmax()
    chosen = np.where(counts[:, common] >= _MIN_DISCHARGES, common, counts.argmax(axis=1))
    trains = [train[at == step] for train, at, step in zip(units, steps, chosen, strict=True)]

    samples = np.arange(0, len(state), max(1, round(_STEP_S * signal.fs)))
    course = {"time_s": signal.start_s + samples / signal.fs, "state": state[samples]}
    table = {
        "unit": np.repeat(units.ids, n_steps),
        "state": np.tile(middles, len(units)),
        "n_discharges": counts.ravel(),
        "peak_to_peak": np.ptp(potentials, axis=3).max(axis=2).ravel(),
        "cv_m_s": np.nan,
        "cv_std_m_s": np.nan,
    }
    return Change(
        str(decomposer.state_origin_),
        pd.DataFrame(course),
        potentials,
        pd.DataFrame(table),
        MotorUnits(trains, fs=units.fs, n_times=units.n_times, ids=units.ids),
        middles[chosen],
    )


def change_of_given(signal: CleanSignal, units: MotorUnits) -> Change | None:
    """Return the change in the potentials of units that were not decomposed here."""
    from ..decomposition import MotorUnitDecomposer  # slow to load

    decomposer = MotorUnitDecomposer(fs=signal.fs).refit(signal.X, units)
    return find_change(signal, units, decomposer, np.arange(len(units)))


def describe_change(change: Change | None, state_name: str | None) -> Remarks:
    """Say that the potentials change, or that a given state was not needed."""
    if change is None:
        unused = f"State: the potentials do not change enough to need {state_name!r}."
        return skipped(unused) if state_name else Remarks()
    advice = "Check the units in the raster, since some may be lost at some states"
    if change.origin == "signal" and state_name is None:
        advice += ", and name a joint angle with state= if there is one"
    return done(f"Followed each unit's potential along {_ORIGINS[change.origin]}.") + caution(
        "changing potentials",
        "The units' potentials change, as they do when a muscle moves or tires. Each unit's "
        "velocity and amplitude are those at one state; unit_states.csv has them at all. "
        f"{advice}.",
    )


def with_state_velocities(signal: CleanSignal, change: Change, angle_deg: float) -> Change:
    """Measure each unit's velocity at every state where it fires enough."""
    table = change.table.copy()
    rows = np.flatnonzero(table["n_discharges"] >= _MIN_DISCHARGES)
    potentials = change.potentials.reshape(len(table), *change.potentials.shape[2:])
    rows = rows[np.isfinite(potentials[rows]).all(axis=(1, 2))]
    if rows.size:
        velocities = measure_velocities(signal, potentials[rows].astype(float), angle_deg)
        table.loc[rows, ["cv_m_s", "cv_std_m_s"]] = [[v.cv_m_s, v.cv_std_m_s] for v in velocities]
    return replace(change, table=table)
