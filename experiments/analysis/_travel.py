"""What travels along the fibres: its direction, its velocity over time, and its separation."""

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from semg_estimators._base import Array
from semg_estimators._windows import sliding_windows
from semg_estimators.io import Recording
from semg_estimators.separation import WienerSeparator
from semg_estimators.velocity import (
    ChannelSelection,
    VelocityEstimate,
    estimate_velocity,
    select_channels,
)

from ._results import Course, Example, Kind, Site, Unit

WINDOW_MS, STEP_MS = 500.0, 250.0
SEPARATOR = WienerSeparator
MIN_ROWS = 3
_SELECTION_S = 2.0
_EXAMPLE_S, _EXAMPLE_ROWS = 0.1, 6


def methods(recording: Recording) -> list[str]:
    """Return the velocity's methods, in order of preference."""
    if recording.montage == "bipolar":
        return ["maximum_likelihood"]
    return ["two_component", "maximum_likelihood"]


def velocity_of(epochs: Array, ied_mm: float, recording: Recording) -> tuple[VelocityEstimate, str]:
    """Return the estimate of the first method that finds any velocity, and that method."""
    single = recording.montage == "bipolar" or epochs.shape[1] == MIN_ROWS
    spatial_filter = "single_differential" if single else "double_differential"
    for method in methods(recording):
        estimate = estimate_velocity(
            epochs, fs=recording.fs, ied_mm=ied_mm, spatial_filter=spatial_filter, method=method
        )
        if np.isfinite(estimate.cv).any() or (single and recording.montage != "bipolar"):
            break  # single differentials alone would overestimate it
    return estimate, method


def orient(site: Site, X: Array, fs: float) -> None:
    """Turn a grid whose potentials travel along its rows: no file says how it lay on the muscle."""
    layout, ied_mm = site.used_layout, site.ied_mm
    assert site.layout is not None
    assert layout is not None
    assert ied_mm is not None
    potentials = [unit.waveform for unit in (site.units or [])[-4:]] or [_strongest(site, X, fs).T]

    def evidence(layout: Array) -> float:
        return sum(
            _merit(select_channels(potential, fs=fs, ied_mm=ied_mm, layout=layout))
            for potential in potentials
        )

    if evidence(layout.T) > 1.5 * evidence(layout):
        site.layout = site.layout.T
        site.done.append(
            "Potentials travel along the rows of the grid's map, so rows and columns were swapped."
        )


def follow_velocity(site: Site, X: Array, recording: Recording) -> None:
    """Choose a run of electrodes, and measure the whole signal's velocity on it over time."""
    fs, layout = recording.fs, site.used_layout
    assert layout is not None
    assert site.ied_mm is not None
    selection = select_channels(_strongest(site, X, fs).T, fs=fs, ied_mm=site.ied_mm, layout=layout)
    if np.isnan(site.innervation_zone):
        site.innervation_zone = selection.innervation_zone
    if selection.channels.size == 0:
        unit = clearest_unit(site)
        selection = unit.selection if unit else _longest_run(layout, site.innervation_zone)
    if selection.channels.size < MIN_ROWS:
        return
    windows, centres = sliding_windows(X[:, selection.channels], fs, WINDOW_MS, STEP_MS)
    estimate, method = velocity_of(windows, site.ied_mm, recording)
    # A few windows pass by chance, so a run that was only a guess has to show more.
    if np.isfinite(estimate.cv).mean() > (0 if selection.correlation else 0.25):
        table = {
            "time_s": recording.start_s + centres / fs,
            "cv_m_s": estimate.cv,
            "cv_std_m_s": estimate.std,
            "reliability": estimate.reliability,
            "problem": estimate.problem,
            "cv_method": method,
        }
        site.course = Course(selection, pd.DataFrame(table))


def separate(site: Site, X: Array, recording: Recording) -> None:
    """Separate a linear array's whole signal; on a grid, one unit or one stretch as an example."""
    assert site.ied_mm is not None
    fs = recording.fs
    separator = SEPARATOR(fs=fs, ied_mm=site.ied_mm)
    if unit := clearest_unit(site):
        # The potential fades towards the tendon, so its strongest rows show the parts best.
        potential = unit.waveform[unit.selection.channels]
        n_rows = min(len(potential), _EXAMPLE_ROWS)
        first = np.convolve(potential.var(axis=1), np.ones(n_rows), "valid").argmax()
        X, rows = potential[first:][:n_rows].T, unit.selection.rows[first:][:n_rows]
        shown = slice(None)
        caption = f"The averaged potential of unit {unit.number} on column {unit.selection.column}."
    else:
        assert site.course is not None
        shown, rows = _strongest_span(site, X, fs, _EXAMPLE_S), site.course.selection.rows
        caption = f"The strongest stretch, from {recording.start_s + shown.start / fs:.2f} s."
        if site.kind is not Kind.ARRAY:
            span = _strongest_span(site, X, fs, _SELECTION_S)
            X, shown = X[span], slice(shown.start - span.start, shown.stop - span.start)
        X = X[:, site.course.selection.channels]
    parts = separator.fit(X).separate(X)
    site.separation = parts if site.kind is Kind.ARRAY else None
    site.example = Example(
        caption, rows, parts.propagating[shown].T, parts.non_propagating[shown].T
    )


def clearest_unit(site: Site) -> Unit | None:
    """Return the unit whose potential is seen to travel best."""
    measured = [unit for unit in site.units or [] if np.isfinite(unit.cv_m_s)]
    return max(measured, key=lambda unit: _merit(unit.selection), default=None)


def _merit(selection: ChannelSelection) -> float:
    return (len(selection.rows) - 3) * selection.correlation**2


def _strongest(site: Site, X: Array, fs: float) -> Array:
    return X[_strongest_span(site, X, fs, _SELECTION_S)]


def _strongest_span(site: Site, X: Array, fs: float, duration_s: float) -> slice:
    """Return the samples around the middle of the two seconds that have the most power."""
    power = np.nan_to_num(site.signals.amplitude[:, site.used] ** 2).mean(axis=1)
    n_windows = min(len(power), round(_SELECTION_S * fs * len(power) / len(X)))
    # The median over neighbouring windows passes over an artefact.
    first = np.median(sliding_window_view(power, n_windows), axis=1).argmax()
    middle = round((first + n_windows / 2) * len(X) / len(power))
    length = min(round(duration_s * fs), len(X))
    start = min(max(middle - length // 2, 0), len(X) - length)
    return slice(start, start + length)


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
