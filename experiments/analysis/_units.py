"""Motor units: their discharges, potentials and conduction velocities."""

from dataclasses import replace

import numpy as np

from semg_estimators._base import Array
from semg_estimators.decomposition import MotorUnitDecomposer
from semg_estimators.metrics import compare_discharges
from semg_estimators.preprocessing import spike_triggered_average
from semg_estimators.velocity import ChannelSelection, estimate_velocity, select_channels

from ._results import Unit

WINDOW_MS = 50.0


def find_units(
    X: Array, *, fs: float, layout: Array | None, ied_mm: float | None, seed: int, first_number: int
) -> list[Unit]:
    """Decompose a filtered signal, and number its units in their order of recruitment."""
    decomposer = MotorUnitDecomposer(fs=fs, layout=layout, random_state=seed).fit(X)
    quality = decomposer.quality_.drop(columns="n_discharges").to_dict("records")
    order = np.argsort([recruitment(train) for train in decomposer.discharges_], kind="stable")
    return [
        _describe(number, decomposer.discharges_[index], quality[index], X, fs, layout, ied_mm)
        for number, index in enumerate(order, start=first_number)
    ]


def describe_stored_units(
    trains: list[Array],
    found: list[Unit],
    X: Array,
    *,
    fs: float,
    layout: Array | None,
    ied_mm: float | None,
) -> list[Unit]:
    """Measure the units that came with the file, and match each with one that we found."""
    units = [_describe(n, train, {}, X, fs, layout, ied_mm) for n, train in enumerate(trains)]
    if not units or not found:
        return units
    comparison = compare_discharges(trains, [unit.discharges for unit in found])
    for number, (match, agreement) in enumerate(
        zip(comparison.match, comparison.agreement, strict=True)
    ):
        if match >= 0 and agreement >= 0.3:  # below this, trains agree by chance
            quality = {"found_as": found[match].number, "agreement": agreement}
            units[number] = replace(units[number], quality=quality)
    return units


def recruitment(discharges: Array) -> int:
    """Return the first discharge of steady firing, so that a stray one does not set the order."""
    intervals = np.diff(discharges)
    if intervals.size < 3:
        return int(discharges[0])
    steady = intervals < 4 * np.median(intervals)
    return int(discharges[np.argmax(steady[:-1] & steady[1:])])


def _describe(
    number: int,
    discharges: Array,
    quality: dict[str, float],
    X: Array,
    fs: float,
    layout: Array | None,
    ied_mm: float | None,
) -> Unit:
    n_lags = round(WINDOW_MS * fs / 1000)
    waveform, selection = np.zeros((X.shape[1], n_lags)), ChannelSelection()
    cv = std = np.nan
    if ((discharges >= n_lags) & (discharges < len(X) - n_lags)).any():
        waveform = spike_triggered_average(X, discharges, fs, window_ms=WINDOW_MS)
        if layout is not None and ied_mm is not None:
            selection = select_channels(waveform, fs=fs, ied_mm=ied_mm, layout=layout)
    if ied_mm is not None and selection.channels.size:
        estimate = estimate_velocity(waveform[None, selection.channels], fs=fs, ied_mm=ied_mm)
        cv, std = float(estimate.cv[0]), float(estimate.std[0])
    return Unit(number, discharges, waveform, selection, cv, std, quality)
