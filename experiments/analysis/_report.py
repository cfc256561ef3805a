"""The report: one page that needs no other file."""

import platform
from importlib.metadata import version
from importlib.resources import files

import numpy as np
from jinja2 import Environment, FunctionLoader, StrictUndefined

from semg_estimators import __version__

from . import _figures, _images
from ._results import Analysis, Kind, Site
from ._tables import channel_table, unit_row
from ._words import count, number


def render_report(analysis: Analysis) -> str:
    """Return the page. Text from the file is escaped, and the pictures are inside it."""
    loader = FunctionLoader(lambda name: (files(__package__) / name).read_text(encoding="utf-8"))
    pages = Environment(
        loader=loader,
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.filters["number"] = number
    with _figures.style():
        return pages.get_template("report.html").render(
            analysis=analysis,
            recording=analysis.recording,
            Kind=Kind,
            images=_images,
            channel_groups=_figures.channel_groups,
            facts=facts,
            headline=headline,
            channel_table=channel_table,
            unit_row=unit_row,
            versions=versions(),
        )


def facts(analysis: Analysis) -> str:
    """Describe what was read, in a line."""
    recording = analysis.recording
    span = f"{number(recording.duration_s)} s at {recording.fs:g} Hz"
    span += f", from {recording.start_s:g} s" if recording.start_s else ""
    return f"{recording.format} · {count(recording.data.shape[1], 'EMG channel')} · {span}"


def headline(analysis: Analysis, site: Site) -> list[tuple[str, str, str]]:
    """Return a site's main figures, each as its value, its unit and what it is."""
    good, units = site.signals.faults == "", site.units or []
    figures = []

    def add_median(values: object, digits: int | None, unit: str, name: str) -> bool:
        finite = np.asarray(values, dtype=float)
        finite = finite[np.isfinite(finite)]
        if finite.size:
            figures.append((number(np.median(finite), digits), unit, name))
        return finite.size > 0

    if site.units is not None:
        figures.append((str(len(units)), "", "motor unit" + "s" * (len(units) != 1)))
    add_median([unit.quality["rate_hz"] for unit in units], 1, "Hz", "median discharge rate")
    name = "median conduction velocity"
    if not add_median([unit.cv_m_s for unit in units], 2, "m/s", name) and site.course:
        add_median(site.course.table.cv_m_s, 2, "m/s", name)
    if np.isfinite(site.innervation_zone):
        figures.append((f"row {site.innervation_zone:.1f}", "", "innervation zone"))
    if not units:
        measures = site.signals.measures[good]
        add_median(measures.rms, None, analysis.amplitude_unit, "typical RMS amplitude")
        add_median(measures.median_frequency_hz, 0, "Hz", "typical median frequency")
    return [*figures, (f"{good.sum()}", f"of {len(good)}", "good channels")]


def versions() -> dict[str, str]:
    """Return the versions of the software that the results depend on."""
    libraries = {name: version(name) for name in ("numpy", "scipy", "scikit-learn")}
    return {"semg-estimators": __version__, "Python": platform.python_version(), **libraries}
