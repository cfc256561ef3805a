"""The report: one page that needs no other file."""

import platform
import warnings
from importlib.metadata import version
from importlib.resources import files

import matplotlib.style
import numpy as np
from jinja2 import Environment, FunctionLoader, StrictUndefined

from semg_estimators import __version__

from . import _figures
from ._results import Analysis, Site
from ._tables import unit_row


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
    pages.filters["number"] = _number
    with matplotlib.style.context(["default", _figures.STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser supplies the font
        return pages.get_template("report.html").render(
            analysis=analysis,
            recording=analysis.recording,
            amplitude_unit=analysis.recording.unit or "file units",
            figures=_figures,
            headline=headline,
            unit_row=unit_row,
            versions=versions(),
        )


def headline(site: Site) -> list[tuple[str, str, str]]:
    """Return a site's main figures, each as its value, its unit and what it is."""
    figures = []
    if site.units is not None:
        figures.append((str(len(site.units)), "", "motor unit" + "s" * (len(site.units) != 1)))
    units = site.units or []
    for values, digits, unit, name in (
        ([unit.quality["rate_hz"] for unit in units], 1, "Hz", "median discharge rate"),
        ([unit.cv_m_s for unit in units], 2, "m/s", "median conduction velocity"),
    ):
        if np.isfinite(values).any():
            figures.append((_number(np.nanmedian(values), digits), unit, name))
    if np.isfinite(site.innervation_zone):
        figures.append((f"row {site.innervation_zone:.1f}", "", "innervation zone"))
    return figures


def versions() -> dict[str, str]:
    """Return the versions of the software that the results depend on."""
    libraries = {name: version(name) for name in ("numpy", "scipy", "scikit-learn")}
    return {"semg-estimators": __version__, "Python": platform.python_version(), **libraries}


def _number(value: float | None, digits: int | None = None) -> str:
    """Write a number with so many decimals, or else with three significant digits."""
    if value is None or not np.isfinite(value):
        return "–"
    if digits is None:
        return f"{value:.0f}" if abs(value) >= 100 else f"{value:.3g}"
    return f"{value:.{digits}f}"
