"""The steps of an analysis."""

import warnings

import numpy as np

from semg_estimators._base import Array, SignalWarning
from semg_estimators.io import Recording
from semg_estimators.preprocessing import band_pass
from semg_estimators.separation import IterativeSeparator

from ._results import Analysis, Example, Site
from ._units import describe_stored_units, find_units


def analyze(recording: Recording, file_name: str, *, seed: int) -> Analysis:
    """Filter and decompose each grid of a recording."""
    sites = []
    for grid in recording.grids:
        layout = np.where(grid.layout < 0, -1, np.searchsorted(grid.channels, grid.layout))
        sites.append(Site(grid.name, grid.channels, layout, grid.ied_mm))
    if not sites:
        sites = [Site("All channels", np.arange(recording.data.shape[1]), None, None)]
    n_units = 0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SignalWarning)  # the report says what was withheld
        for site in sites:
            stored = recording.discharges or [] if site is sites[0] else []
            _analyze_site(site, recording, stored, seed, n_units)
            n_units += len(site.units or [])
    return Analysis(file_name, recording, sites, {"Band-pass": "20–500 Hz", "Seed": str(seed)})


def _analyze_site(
    site: Site, recording: Recording, stored: list[Array], seed: int, first_number: int
) -> None:
    fs, layout, ied_mm = recording.fs, site.layout, site.ied_mm
    X = band_pass(recording.data.take(site.channels, axis=1), fs)
    site.done.append("Band-passed at 20–500 Hz.")
    units = find_units(X, fs=fs, layout=layout, ied_mm=ied_mm, seed=seed, first_number=first_number)
    site.units = units
    site.stored_units = describe_stored_units(stored, units, X, fs=fs, layout=layout, ied_mm=ied_mm)
    zones = np.array([unit.selection.innervation_zone for unit in units])
    if np.isfinite(zones).any():
        site.innervation_zone = float(np.nanmedian(zones))
    measured = [unit for unit in units if np.isfinite(unit.cv_m_s)]
    if ied_mm is None or not measured:
        site.skipped.append("Conduction velocity and separation: no potential is seen to travel.")
        return
    unit = max(measured, key=lambda unit: len(unit.selection.rows) * unit.selection.correlation)
    epoch = unit.waveform[None, unit.selection.channels]
    parts = IterativeSeparator(fs=fs, ied_mm=ied_mm).fit(epoch).separate(epoch)
    site.example = Example(
        f"The averaged potential of unit {unit.number} along column {unit.selection.column}.",
        [f"row {row}" for row in unit.selection.rows],
        parts.propagating[0],
        parts.non_propagating[0],
    )
