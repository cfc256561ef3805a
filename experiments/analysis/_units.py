"""Motor units: their discharges, potentials and conduction velocities."""

import sys
from dataclasses import replace

import numpy as np

from semg_estimators._base import Array
from semg_estimators.io import Recording
from semg_estimators.metrics import compare_discharges
from semg_estimators.preprocessing import spike_triggered_average
from semg_estimators.velocity import select_channels

from ._results import Site, Unit
from ._travel import velocity_of

WINDOW_MS = 50.0
_BY_CHANCE = 0.3  # an agreement that unrelated trains can reach


def find_units(
    site: Site, X: Array, fs: float, *, seed: int, first_number: int, keep_sources: bool
) -> None:
    """Decompose a filtered signal, and number its units in their order of recruitment."""
    from semg_estimators.decomposition import MotorUnitDecomposer  # slow to load

    decomposer = MotorUnitDecomposer(
        fs=fs, layout=site.used_layout, random_state=seed, verbose=sys.stderr.isatty()
    ).fit(X)
    trains = decomposer.discharges_
    quality = decomposer.quality_.drop(columns="n_discharges").to_dict("records")
    order = np.argsort([recruitment(train) for train in trains], kind="stable")
    site.units = [
        Unit(number, trains[index], _average(X, trains[index], fs), quality=quality[index])
        for number, index in enumerate(order, start=first_number)
    ]
    if keep_sources:
        site.sources = decomposer.transform(X)[:, order]


def describe_stored_units(site: Site, X: Array, trains: list[Array], fs: float) -> None:
    """Average the units that came with the file, and match each with one that we found."""
    site.stored_units = [Unit(n, train, _average(X, train, fs)) for n, train in enumerate(trains)]
    if not site.units or not trains:
        return
    comparison = compare_discharges(trains, [unit.discharges for unit in site.units])
    for unit, match, agreement in zip(
        site.stored_units, comparison.match, comparison.agreement, strict=True
    ):
        if match >= 0 and agreement >= _BY_CHANCE:
            unit.quality.update(found_as=site.units[match].number, agreement=agreement)


def assign_stored_units(sites: list[Site]) -> None:
    """Leave each stored unit with the site where its potential stands out most."""
    sites = [site for site in sites if site.stored_units]
    if len(sites) < 2:
        return
    peaks = [[np.abs(unit.waveform).max() for unit in site.stored_units] for site in sites]
    levels = [[site.signals.measures.rms.median()] for site in sites]
    homes = np.argmax(np.divide(peaks, levels), axis=0)
    for index, site in enumerate(sites):
        site.stored_units = [unit for unit in site.stored_units if homes[unit.number] == index]


def measure_units(site: Site, recording: Recording) -> None:
    """Give the found and the stored units their velocities, and the site its innervation zone."""
    site.stored_units = [_measure(unit, site, recording) for unit in site.stored_units]
    if site.units:
        site.units = [_measure(unit, site, recording) for unit in site.units]
        zones = np.array([unit.selection.innervation_zone for unit in site.units])
        if np.isfinite(zones).any():
            site.innervation_zone = float(np.nanmedian(zones))


def recruitment(discharges: Array) -> int:
    """Return the first discharge of steady firing, so that a stray one does not set the order."""
    intervals = np.diff(discharges)
    if intervals.size < 3:
        return int(discharges[0]) if discharges.size else 0
    steady = intervals < 4 * np.median(intervals)
    return int(discharges[np.argmax(steady[:-1] & steady[1:])])


def around_peak(waveform: Array, n_lags: int) -> Array:
    """Return the lags of a potential, (n_channels, n_all_lags), that are centred on its energy."""
    energy = np.convolve(np.square(waveform).sum(axis=0), np.hanning(n_lags), "valid")
    return waveform[:, energy.argmax() :][:, :n_lags]


def _average(X: Array, discharges: Array, fs: float) -> Array:
    """Return the potential, centred: a discharge may mark any constant point of it."""
    n_lags = round(WINDOW_MS * fs / 1000)
    if not ((discharges >= n_lags) & (discharges < len(X) - n_lags)).any():
        return np.zeros((X.shape[1], n_lags))
    return around_peak(
        spike_triggered_average(X, discharges, fs, window_ms=1.6 * WINDOW_MS), n_lags
    )


def _measure(unit: Unit, site: Site, recording: Recording) -> Unit:
    assert site.ied_mm is not None
    selection = select_channels(
        unit.waveform, fs=recording.fs, ied_mm=site.ied_mm, layout=site.used_layout
    )
    if selection.channels.size == 0:
        return replace(unit, selection=selection)
    estimate, method = velocity_of(unit.waveform[None, selection.channels], site.ied_mm, recording)
    return replace(
        unit,
        selection=selection,
        cv_m_s=float(estimate.cv[0]),
        cv_std_m_s=float(estimate.std[0]),
        cv_reliability=float(estimate.reliability[0]),
        cv_method=method,
    )
