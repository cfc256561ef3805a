"""The propagating and non-propagating parts of a linear array's signal, or of an example."""

import numpy as np

from ..separation import WienerSeparator
from ._results import MeasuredUnits, SeparatedExample
from ._signal import CleanSignal, strongest_span
from ._sites import SiteKind
from ._velocity_over_time import VelocityOverTime

SEPARATOR = WienerSeparator
_EXAMPLE_S, _EXAMPLE_ROWS = 0.1, 6  # as much as a picture shows clearly


def separate_example(
    signal: CleanSignal, course: VelocityOverTime, found: MeasuredUnits | None = None
) -> SeparatedExample | None:
    """Separate the clearest unit's potential, or else the strongest stretch of the signal.

    Parameters
    ----------
    signal : CleanSignal
        Monopolar channels.
    course : VelocityOverTime
        From `follow_velocity`, which chose the electrodes.
    found : MeasuredUnits, optional

    Returns
    -------
    SeparatedExample or None
        None if nothing is seen to travel.
    """
    site = signal.site
    if site.ied_mm is None:
        return None
    if found is not None and (index := found.clearest) is not None:
        selection = found.velocities[index].selection
        potential = found.potentials[index][selection.channels]
        # The potential fades towards the tendon, so its strongest rows show the parts best.
        n_rows = min(len(potential), _EXAMPLE_ROWS)
        first = np.convolve(potential.var(axis=1), np.ones(n_rows), "valid").argmax()
        X, rows = potential[first:][:n_rows].T, selection.rows[first:][:n_rows]
        shown, is_whole = slice(None), False
        unit = found.units.ids[index]
        caption = f"The averaged potential of unit {unit} on column {selection.column}."
    elif course.table is not None:
        is_whole = site.kind is SiteKind.ARRAY
        span = slice(0, None) if is_whole else strongest_span(signal)
        X, rows = signal.X[span, course.selection.channels], course.selection.rows
        stretch = strongest_span(signal, _EXAMPLE_S)
        shown = slice(stretch.start - span.start, stretch.stop - span.start)
        caption = f"The strongest stretch, from {signal.start_s + stretch.start / signal.fs:.2f} s."
    else:
        return None
    parts = SEPARATOR(fs=signal.fs, ied_mm=site.ied_mm).fit(X).separate(X)
    propagating, non_propagating = parts.propagating[shown].T, parts.non_propagating[shown].T
    return SeparatedExample(
        caption, rows, propagating, non_propagating, parts if is_whole else None
    )
