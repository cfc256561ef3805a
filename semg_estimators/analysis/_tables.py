"""The results as tables. Times and samples count from the start of the file."""

from pathlib import Path

import numpy as np
import pandas as pd

from .._layouts import electrode_places
from ..io import Recording
from ..metrics import compare_discharges
from ..units import recruitment
from ._duplicates import find_duplicates
from ._measures import with_measures
from ._results import MeasuredUnits, SiteAnalysis
from ._unit_velocity import velocity_columns

_UNIT_COLUMNS = (
    "unit n_discharges cv_m_s cv_std_m_s rate_hz cov_isi accuracy silhouette pnr_db "
    "peak_to_peak recruitment_s recruitment_force cv_column cv_first_row cv_last_row "
    "cv_reliability cv_method innervation_zone_row grid"
)
_STORED_COLUMNS = (
    "unit n_discharges cv_m_s found_as agreement cv_column cv_first_row cv_last_row grid cv_std_m_s"
)
# Columns that may have empty cells; all others that are not named here are floats.
_WHOLE_NUMBERS = (
    "found_as",
    "duplicate_of",
    "cv_n_electrodes",
    "cv_column",
    "cv_first_row",
    "cv_last_row",
    "row",
    "column",
)
_COUNTS = ("unit", "n_discharges", "sample", "channel")
_TEXTS = ("grid", "name", "status", "cv_method", "cv_problem", "problem", "why_empty", "left_out")
_DECIMALS_OF_TIME, _DIGITS = 4, 6
_BY_CHANCE = 0.3  # an agreement that unrelated trains can reach

Row = dict[str, object]


def make_tables(recording: Recording, sites: list[SiteAnalysis]) -> dict[str, pd.DataFrame]:
    """Return the tables by name. The first three are always there, with or without rows."""
    found = [row for site in sites for row in _unit_rows(recording, site, site.found)]
    # Further columns, such as those of the units' own quality table, follow the usual ones.
    columns = dict.fromkeys([*_UNIT_COLUMNS.split(), *(name for row in found for name in row)])
    tables = {
        "units": pd.DataFrame(found, columns=list(columns)),
        "discharges": _discharge_table(recording, sites),
        "channels": pd.concat([_channel_table(recording, site) for site in sites]),
    }
    if stored := [row for site in sites for row in _stored_rows(recording, site)]:
        tables["stored_units"] = pd.DataFrame(stored, columns=_STORED_COLUMNS.split())
    courses = [s.course.table.assign(grid=s.name) for s in sites if s.course.table is not None]
    if courses:
        tables["velocity"] = pd.concat(courses)
    if changes := {site.name: site.change for site in sites if site.change}:
        tables["state"] = pd.concat(c.course.assign(grid=name) for name, c in changes.items())
        tables["unit_states"] = pd.concat(c.table.assign(grid=name) for name, c in changes.items())
    tables = with_measures(tables, sites, recording.start_s)
    duplicates = find_duplicates([site.found.units for site in sites if site.found])
    tables["units"]["duplicate_of"] = tables["units"]["unit"].map(duplicates)
    return {name: _rounded(_typed(table)) for name, table in tables.items()}


def read_table(path: Path) -> pd.DataFrame:
    """Return a saved table as `make_tables` gave it."""
    texts = dict.fromkeys(_TEXTS, str)
    table = pd.read_csv(path, dtype=texts, keep_default_na=False, na_values=[""])
    table = _typed(table)
    for name in table.columns.intersection(_TEXTS):
        # Undo the apostrophe that keeps a spreadsheet from running text as a formula.
        formula = r"""(^|;)'(?=[\s"]*[=+@\-＝＋＠－])"""
        table[name] = table[name].str.replace(formula, r"\1", regex=True)
    return table


def _unit_rows(recording: Recording, site: SiteAnalysis, found: MeasuredUnits | None) -> list[Row]:
    if found is None:
        return []
    units, quality, rows = found.units, found.units.quality, []
    for index, (unit, train) in enumerate(zip(units.ids, units.discharges, strict=True)):
        row: Row = {} if quality is None else dict(quality.loc[unit])
        row |= {"unit": unit, "n_discharges": len(train), "grid": site.name}
        row |= velocity_columns(found.velocities[index])
        row["peak_to_peak"] = np.ptp(found.potentials[index], axis=1).max() or np.nan
        if site.change and found is site.found:
            row["measured_at_state"] = site.change.reference_states[index]
        if train.size:
            row["recruitment_s"] = recording.start_s + recruitment(train) / recording.fs
        rows.append(row)
    return rows


def _stored_rows(recording: Recording, site: SiteAnalysis) -> list[Row]:
    """Describe the units that came with the file, and match each with one that was found."""
    rows = _unit_rows(recording, site, site.stored)
    if site.stored and site.found:
        found = site.found.units
        matches = compare_discharges(site.stored.units.discharges, found.discharges)
        for row, match, agreement in zip(rows, matches.match, matches.agreement, strict=True):
            if match >= 0 and agreement >= _BY_CHANCE:
                row.update(found_as=found.ids[match], agreement=agreement)
    return rows


def _discharge_table(recording: Recording, sites: list[SiteAnalysis]) -> pd.DataFrame:
    found = [site.found.units for site in sites if site.found]
    ids = [unit for units in found for unit in units.ids]
    trains = [train for units in found for train in units.discharges]
    samples = np.concatenate([np.empty(0, np.intp), *trains])
    samples += round(recording.start_s * recording.fs)
    return pd.DataFrame({"unit": np.repeat(ids, list(map(len, trains))), "sample": samples})


def _channel_table(recording: Recording, site: SiteAnalysis) -> pd.DataFrame:
    layout = np.empty((0, 0), np.intp) if site.layout is None else site.layout
    rows, columns = electrode_places(layout, len(site.channels)).T
    return pd.DataFrame(
        {
            "channel": site.channels + 1,
            "name": [recording.channel_names[channel] for channel in site.channels],
            "status": np.where(site.quality.faults == "", "good", site.quality.faults),
            **site.quality.measures,
            "row": rows,
            "column": columns,
            "grid": site.name,
        }
    )


def _typed(table: pd.DataFrame) -> pd.DataFrame:
    """Give each column its type, which an empty one does not show."""
    table = table.reset_index(drop=True)
    for name, column in table.items():
        if name in _TEXTS:
            table[name] = column.astype(object).where(column.notna(), "").astype(str)
        elif name in _WHOLE_NUMBERS or name in _COUNTS:
            table[name] = column.astype("int64" if name in _COUNTS else "Int64")
        elif column.isna().all():
            table[name] = column.astype(float)
    return table


def _rounded(table: pd.DataFrame) -> pd.DataFrame:
    for name, column in table.select_dtypes("floating").items():
        if name in ("time_s", "recruitment_s", "derecruitment_s"):
            table[name] = column.round(_DECIMALS_OF_TIME)
        else:
            table[name] = np.array([float(f"{value:.{_DIGITS}g}") for value in column])
    return table
