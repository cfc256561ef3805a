"""The files that an analysis writes."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from semg_estimators.io import write_events, write_openhdemg, write_table

from ._folder import MANIFEST
from ._overview import render_overview
from ._report import render_report, versions
from ._results import Analysis, Site
from ._tables import all_discharges, make_tables

# Of every file that the manifest lists. Columns and keys may be added within a version.
FORMAT_VERSION = 1


def write_outputs(analysis: Analysis, folder: Path, *, openhdemg: bool, picture: bool) -> None:
    """Write the tables, the exports, the report and the manifest into an empty folder."""
    for name, table in make_tables(analysis).items():
        write_table(folder / name, table)
    if trains := all_discharges(analysis):
        write_events(folder / "events.tsv", trains, fs=analysis.recording.fs)
    for index, site in enumerate(analysis.sites, start=1):
        suffix = f"-{index}" if len(analysis.sites) > 1 else ""
        _write_separation(folder / f"separation{suffix}.npz", analysis, site)
        if openhdemg and site.units is None:
            site.skipped.append("Export for openhdemg: nothing was decomposed.")
        elif openhdemg:
            _write_for_openhdemg(folder / f"openhdemg{suffix}.json", analysis, site)
    if picture:
        (folder / "overview.png").write_bytes(render_overview(analysis))
    page = render_report(analysis).encode(errors="replace")
    (folder / "report.html").write_bytes(page)
    manifest = _manifest(analysis) | {"files": sorted(path.name for path in folder.iterdir())}
    text = json.dumps(manifest, indent=2, ensure_ascii=False) + "\n"
    (folder / MANIFEST).write_bytes(text.encode(errors="replace"))


def _write_separation(path: Path, analysis: Analysis, site: Site) -> None:
    if site.separation and site.course:
        np.savez(
            path,
            propagating=site.separation.propagating,
            non_propagating=site.separation.non_propagating,
            channels=site.channels[site.used][site.course.selection.channels] + 1,
            fs=analysis.recording.fs,
            start_s=analysis.recording.start_s,
            format_version=FORMAT_VERSION,
        )


def _write_for_openhdemg(path: Path, analysis: Analysis, site: Site) -> None:
    data, units = analysis.recording.data[:, site.channels], site.units or []
    alone: dict[str, Any] = {"channel_names": [], "grids": [], "layout": None, "positions": None}
    write_openhdemg(
        path,
        replace(analysis.recording, data=data, ied_mm=site.ied_mm, **alone),
        [unit.discharges for unit in units],
        sources=site.sources,
        silhouettes=[unit.quality["silhouette"] for unit in units],
        file_name=analysis.file_name,
    )


def _manifest(analysis: Analysis) -> dict[str, object]:
    recording = analysis.recording
    return {
        "format": "semg-estimators analysis",
        "format_version": FORMAT_VERSION,
        "file": analysis.file_name,
        "fs": recording.fs,
        "start_s": recording.start_s,
        "duration_s": recording.duration_s,
        "amplitude_unit": analysis.amplitude_unit,
        "force": recording.force_name,
        "notes": recording.notes,
        "sites": [
            {
                "name": site.name,
                "kind": site.kind.value,
                "ied_mm": site.ied_mm,
                "mains_hz": _or_null(site.signals.mains_hz),
                "innervation_zone_row": _or_null(site.innervation_zone),
                "done": site.done,
                "skipped": site.skipped,
            }
            for site in analysis.sites
        ],
        "settings": analysis.settings,
        "versions": versions(),
    }


def _or_null(value: float) -> float | None:
    return round(float(value), 3) if np.isfinite(value) else None
