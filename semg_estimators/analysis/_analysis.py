"""The results of one recording, in memory and as a folder."""

import hashlib
import json
import os
import platform
import shutil
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property, partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .. import __version__
from ..io import Recording, write_events, write_table
from ..units import MotorUnits
from ._exports import export_muedit, export_openhdemg
from ._folder import MANIFEST, is_plain_name, whole_folder
from ._measures import measures_summary
from ._potentials import POTENTIALS, GridPotentials, read_potentials, write_potentials
from ._remarks import Caution
from ._results import SiteAnalysis
from ._tables import make_tables, read_table

FORMAT = "semg-estimators analysis"
# Of every file that the manifest lists. Columns, keys and files may be added within a version.
FORMAT_VERSION = 1
_EVENTS = ("events.tsv", "events.json")
_DIGEST_ROWS = 8192  # at a time, so that the signal is never copied whole

Writer = Callable[[Path], object]


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    """One recording's results, from `analyze` or from `Analysis.load`.

    Attributes
    ----------
    tables : dict of DataFrame
        By the name of their CSV file: always ``"units"``, ``"discharges"`` and ``"channels"``;
        ``"velocity"`` and ``"stored_units"`` where there are any. Their samples and times count
        from the start of the file.
    cautions : list of Caution
        Reasons to doubt the results. A sound recording has none.
    summary : dict
        The rest of ``analysis.json``: the rate and stretch, what was done and skipped at each
        site, the settings and the versions.
    recording : Recording or None
        None after `load`: a results folder does not hold the signal.
    sites : list of SiteAnalysis
        The arrays behind the tables, such as spectra and potentials. Empty after `load`.
    attachments : dict of callables
        The other files that `save` writes: for each name, a function that writes it to a path.
    potentials : list of GridPotentials
        Of each grid that has units, for `track_units`. Results of release 0.1.0 have none.
    """

    tables: dict[str, pd.DataFrame]
    cautions: list[Caution]
    summary: dict[str, Any]
    recording: Recording | None = None
    sites: list[SiteAnalysis] = field(default_factory=list)
    attachments: dict[str, Writer] = field(default_factory=dict)
    potentials: list[GridPotentials] = field(default_factory=list)

    @cached_property
    def units(self) -> MotorUnits:
        """The units of all sites. Their samples count from the start of the analysed stretch."""
        fs, table = self.summary["fs"], self.tables["units"].set_index("unit")
        discharges = self.tables["discharges"]
        samples = discharges["sample"].to_numpy() - round(self.summary["start_s"] * fs)
        trains = [samples[discharges["unit"].to_numpy() == unit] for unit in table.index]
        n_times = round(self.summary["duration_s"] * fs)
        quality = table[["n_discharges", "rate_hz", "cov_isi", "accuracy", "silhouette", "pnr_db"]]
        return MotorUnits(trains, fs=fs, n_times=n_times, ids=table.index.tolist(), quality=quality)

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the tables, the other files and ``analysis.json``: all of them, or none.

        Parameters
        ----------
        folder : str or path-like
            It is made if need be. Files in it that are not results stay.
        overwrite : bool, default False
            Replace earlier results, rather than raise `FileExistsError`.
        """
        with whole_folder(Path(folder), overwrite=overwrite) as draft:
            for name, table in self.tables.items():
                write_table(draft / f"{name}.csv", table)
            if len(self.tables["discharges"]):
                write_events(draft / _EVENTS[0], self._units_in_file(), fs=self.summary["fs"])
            if self.potentials:
                write_potentials(self.potentials, draft / POTENTIALS)
            for name, write in self.attachments.items():
                write(draft / name)
            manifest = {
                "format": FORMAT,
                "format_version": FORMAT_VERSION,
                "cautions": [asdict(caution) for caution in self.cautions],
                **self.summary,
                "files": sorted(path.name for path in draft.iterdir()),
            }
            text = json.dumps(manifest, indent=2, ensure_ascii=False) + "\n"
            (draft / MANIFEST).write_bytes(text.encode(errors="replace"))

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> "Analysis":
        """Open a folder that `save` or ``semg analyze`` wrote, in this or any earlier release."""
        folder = Path(folder).absolute()
        if not (folder / MANIFEST).is_file():
            raise FileNotFoundError(f"{folder} is not a results folder: it has no {MANIFEST}.")
        try:
            summary = json.loads((folder / MANIFEST).read_bytes())
            if summary.pop("format") != FORMAT:
                raise ValueError(f"another program wrote its {MANIFEST}")
            if (found := summary.pop("format_version")) > FORMAT_VERSION:
                raise ValueError(f"its format has version {found}. Upgrade semg-estimators")
            cautions = [Caution(c["kind"], c["message"]) for c in summary.pop("cautions", [])]
            names = [name for name in summary.pop("files") if is_plain_name(name)]
            tables = {n[:-4]: read_table(folder / n) for n in names if n.endswith(".csv")}
            potentials = read_potentials(folder / POTENTIALS) if POTENTIALS in names else []
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            cause = error if isinstance(error, ValueError) else f"its {MANIFEST} is damaged"
            raise ValueError(f"The results in {folder} cannot be opened: {cause}.") from error
        others = [
            name
            for name in names
            if not name.endswith(".csv") and name not in (*_EVENTS, POTENTIALS)
        ]
        copies: dict[str, Writer] = {
            name: partial(shutil.copyfile, folder / name)
            for name in others
            if (folder / name).is_file()
        }
        return cls(tables, cautions, summary, attachments=copies, potentials=potentials)

    def with_files(self, attachments: Mapping[str, Writer]) -> "Analysis":
        """Return this analysis with more files for `save` to write; see `attachments`."""
        return replace(self, attachments=self.attachments | dict(attachments))

    def with_openhdemg(self) -> "Analysis":
        """Return this analysis with ``openhdemg.json`` among its files, for each grid."""
        if self.recording is None:
            raise ValueError(
                "An export for openhdemg holds the signal, which `load` does not give."
            )
        exports: dict[str, Writer] = {}
        said = [dict(site) for site in self.summary["sites"]]
        for index, site in enumerate(self.sites):
            if site.found is None:
                reason = "Export for openhdemg: nothing was decomposed."
                said[index]["skipped"] = [*said[index]["skipped"], reason]
            else:
                export = partial(
                    export_openhdemg, self.recording, site, site.found.units, self.summary["file"]
                )
                exports[f"openhdemg{_suffix(index, self.sites)}.json"] = export
        return replace(self, summary=self.summary | {"sites": said}).with_files(exports)

    def with_muedit(self) -> "Analysis":
        """Return this analysis with ``muedit.mat`` among its files, if it has units."""
        if self.recording is None:
            raise ValueError("An export for MUedit holds the signal, which `load` does not give.")
        if not any(site.found for site in self.sites):
            notes = [*self.summary["notes"], "There is no unit to export for MUedit."]
            return replace(self, summary=self.summary | {"notes": notes})
        return self.with_files({"muedit.mat": partial(export_muedit, self.recording, self.sites)})

    def _units_in_file(self) -> MotorUnits:
        units = self.units
        first = round(self.summary["start_s"] * units.fs)
        trains = [train + first for train in units.discharges]
        return MotorUnits(trains, fs=units.fs, n_times=first + units.n_times, ids=units.ids)

    def __repr__(self) -> str:
        sizes = ", ".join(f"{name} ({len(table)})" for name, table in self.tables.items())
        kinds = ", ".join(caution.kind for caution in self.cautions) or "none"
        return f"<Analysis of {self.summary['file']}: {sizes}; cautions: {kinds}>"


def assemble(
    recording: Recording, sites: list[SiteAnalysis], file_name: str, **more: Any
) -> Analysis:
    """Gather the results of a recording's sites; `more` goes into the summary."""
    libraries = {name: version(name) for name in ("numpy", "scipy", "scikit-learn")}
    summary = {
        "file": file_name,
        "fs": recording.fs,
        "start_s": recording.start_s,
        "duration_s": recording.duration_s,
        "amplitude_unit": recording.unit or "a.u.",
        "force": recording.force_name,
        "notes": list(recording.notes),
        "sites": [_site_summary(site, recording) for site in sites],
        **more,
        "versions": {"semg-estimators": __version__, "Python": platform.python_version()}
        | libraries,
    }
    several = len(sites) > 1
    cautions = [
        Caution(caution.kind, f"{site.name}: {caution.message}") if several else caution
        for site in sites
        for caution in site.remarks.cautions
    ]
    separations: dict[str, Writer] = {}
    for index, site in enumerate(sites):
        if site.example and (parts := site.example.whole):
            separations[f"separation{_suffix(index, sites)}.npz"] = partial(
                np.savez,
                propagating=parts.propagating,
                non_propagating=parts.non_propagating,
                channels=site.channels[site.quality.used][site.course.selection.channels] + 1,
                fs=recording.fs,
                start_s=recording.start_s,
                format_version=FORMAT_VERSION,
            )
    tables = make_tables(recording, sites)
    potentials = [site.grid_potentials for site in sites if site.grid_potentials]
    return Analysis(tables, cautions, summary, recording, sites, separations, potentials)


def recording_digest(recording: Recording) -> str:
    """Return the SHA-256 of a recording's rate and EMG, by which results know it again."""
    digest = hashlib.sha256(f"{recording.fs:.9g} {recording.data.shape}".encode())
    for start in range(0, len(recording.data), _DIGEST_ROWS):
        # In single precision, so that the last bit of a reader's scaling does not count.
        digest.update(
            np.ascontiguousarray(recording.data[start : start + _DIGEST_ROWS], "<f4").data
        )
    return digest.hexdigest()


def _suffix(index: int, sites: list[SiteAnalysis]) -> str:
    return f"-{index + 1}" if len(sites) > 1 else ""


def _site_summary(site: SiteAnalysis, recording: Recording) -> dict[str, object]:
    return {
        "name": site.name,
        "kind": site.kind.value,
        "ied_mm": None if site.ied_mm is None else float(site.ied_mm),
        "mains_hz": _or_null(site.quality.mains_hz),
        "innervation_zone_row": _or_null(site.course.innervation_zone),
        "fibre_angle_deg": _or_null(site.fibre_angle_deg),
        "fibre_angle_std_deg": _or_null(site.fibre_angle_std_deg),
        "measures": measures_summary(site.measures, recording.start_s),
        "done": list(site.remarks.done),
        "skipped": list(site.remarks.skipped),
    }


def _or_null(value: float) -> float | None:
    return round(float(value), 3) if np.isfinite(value) else None
