"""The main figures of an analysis, which the terminal and the report both give."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from semg_estimators._words import count, number
from semg_estimators.analysis import Analysis, SiteAnalysis
from semg_estimators.io import Recording


def summary_lines(analysis: Analysis) -> list[str]:
    """Return what the terminal says of an analysis."""
    summary = analysis.summary
    lines = [f"{summary['file']}: {facts(analysis)}"]
    lines += [f"  CAUTION ({caution.kind}): {caution.message}" for caution in analysis.cautions]
    lines += [f"  Note: {note}" for note in summary["notes"]]
    for site, said in zip(analysis.sites, summary["sites"], strict=True):
        lines.append(f"{site.name} ({site.kind.value})")
        lines += [f"  {sentence}" for sentence in said["done"]]
        lines += [f"  Skipped {sentence[0].lower()}{sentence[1:]}" for sentence in said["skipped"]]
        figures = headline(analysis, site)
        lines += [f"    {name}: {value} {unit}".rstrip() for value, unit, name in figures]
    return lines


def recording_of(analysis: Analysis) -> Recording:
    """Return the recording, without which there is no report."""
    if analysis.recording is None:
        raise ValueError("A report needs the result of `analyze`: a loaded one has no signal.")
    return analysis.recording


def site_table(analysis: Analysis, name: str, site: SiteAnalysis) -> pd.DataFrame:
    """Return a site's rows of a table."""
    table = analysis.tables[name]
    return table[table["grid"] == site.name]


def facts(analysis: Analysis) -> str:
    """Describe what was read, in a line."""
    recording = recording_of(analysis)
    span = f"{number(recording.duration_s)} s at {recording.fs:g} Hz"
    span += f", from {recording.start_s:g} s" if recording.start_s else ""
    return f"{recording.format} · {count(recording.data.shape[1], 'EMG channel')} · {span}"


def headline(analysis: Analysis, site: SiteAnalysis) -> list[tuple[str, str, str]]:
    """Return a site's main figures, each as its value, its unit and what it is."""
    good, units = site.quality.faults == "", site_table(analysis, "units", site)
    figures = []

    def add_median(values: ArrayLike, digits: int | None, unit: str, name: str) -> bool:
        finite = np.asarray(values, dtype=float)
        finite = finite[np.isfinite(finite)]
        if finite.size:
            figures.append((number(np.median(finite), digits), unit, name))
        return finite.size > 0

    if site.found is not None:
        figures.append((str(len(units)), "", "motor unit" + "s" * (len(units) != 1)))
    add_median(units.rate_hz, 1, "Hz", "median discharge rate")
    name = "median conduction velocity"
    if not add_median(units.cv_m_s, 2, "m/s", name) and site.course.table is not None:
        add_median(site.course.table.cv_m_s, 2, "m/s", name)
    if np.isfinite(site.course.innervation_zone):
        figures.append((f"row {site.course.innervation_zone:.1f}", "", "innervation zone"))
    if np.isfinite(site.fibre_angle_deg):
        angle, error = f"{abs(site.fibre_angle_deg):.0f}°", f"± {site.fibre_angle_std_deg:.0f}°"
        figures.append((angle, error, "between grid and fibres"))
    if units.empty:
        measures = site.quality.measures[good]
        add_median(measures.rms, None, analysis.summary["amplitude_unit"], "typical RMS amplitude")
        add_median(measures.median_frequency_hz, 0, "Hz", "typical median frequency")
    return [*figures, (f"{good.sum()}", f"of {len(good)}", "good channels")]
