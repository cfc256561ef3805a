"""The results as tables. Times and samples count from the start of the file."""

import numpy as np
import pandas as pd

from semg_estimators._base import Array
from semg_estimators.io import discharge_table

from ._results import Analysis, Site, Unit
from ._units import recruitment

_UNIT_COLUMNS = (
    "unit n_discharges cv_m_s cv_std_m_s rate_hz cov_isi accuracy silhouette pnr_db "
    "peak_to_peak recruitment_s recruitment_force cv_column cv_first_row cv_last_row "
    "cv_reliability cv_method innervation_zone_row grid"
)
_STORED_COLUMNS = (
    "unit n_discharges cv_m_s found_as agreement cv_column cv_first_row cv_last_row grid"
)
_WHOLE_NUMBERS = ("unit", "n_discharges", "found_as", "cv_column", "cv_first_row", "cv_last_row")
_DECIMALS_OF_TIME, _DIGITS = 4, 6


def make_tables(analysis: Analysis) -> dict[str, pd.DataFrame]:
    """Return the tables by file name. The first three are always there, with or without rows."""
    sites = analysis.sites
    found = [(site, unit) for site in sites for unit in site.units or []]
    tables = {
        "units.csv": _unit_table(analysis, found, _UNIT_COLUMNS),
        "discharges.csv": discharge_table(all_discharges(analysis)),
        "channels.csv": pd.concat([channel_table(analysis, site) for site in sites]),
    }
    if stored := [(site, unit) for site in sites for unit in site.stored_units]:
        tables["stored_units.csv"] = _unit_table(analysis, stored, _STORED_COLUMNS)
    if courses := [site.course.table.assign(grid=site.name) for site in sites if site.course]:
        tables["velocity.csv"] = pd.concat(courses)
    return {name: table.apply(_rounded) if len(table) else table for name, table in tables.items()}


def all_discharges(analysis: Analysis) -> list[Array]:
    """Return every unit's discharges, in the order of the units' numbers."""
    units = [unit for site in analysis.sites for unit in site.units or []]
    return [unit.discharges + analysis.first_sample for unit in units]


def channel_table(analysis: Analysis, site: Site) -> pd.DataFrame:
    """Return a row for each of a site's channels, numbered from 1 as --channels numbers them."""
    places = np.full((len(site.channels), 2), np.nan)
    if site.layout is not None:
        places[site.layout[site.layout >= 0]] = np.argwhere(site.layout >= 0)
    columns = {
        "channel": site.channels + 1,
        "name": [analysis.recording.channel_names[channel] for channel in site.channels],
        "status": np.where(site.signals.faults == "", "good", site.signals.faults),
        **site.signals.measures,
        "row": pd.array(places[:, 0], dtype="Int64"),
        "column": pd.array(places[:, 1], dtype="Int64"),
        "grid": site.name,
    }
    return pd.DataFrame(columns)


def unit_row(analysis: Analysis, site: Site, unit: Unit) -> dict[str, object]:
    """Return everything that the tables and the report say of a unit."""
    recording, selection = analysis.recording, unit.selection
    row: dict[str, object] = {
        "unit": unit.number,
        "n_discharges": len(unit.discharges),
        "cv_m_s": unit.cv_m_s,
        "cv_std_m_s": unit.cv_std_m_s,
        "peak_to_peak": np.ptp(unit.waveform, axis=1).max(),
        "innervation_zone_row": selection.innervation_zone,
        "grid": site.name,
        **unit.quality,
    }
    if unit.discharges.size:
        first = recruitment(unit.discharges)
        row["recruitment_s"] = recording.start_s + first / recording.fs
        if recording.force is not None:
            row["recruitment_force"] = float(recording.force[first])
    if np.isfinite(unit.cv_m_s):
        row["cv_reliability"], row["cv_method"] = unit.cv_reliability, unit.cv_method
        row["cv_column"] = selection.column
        row["cv_first_row"], row["cv_last_row"] = selection.rows[[0, -1]]
    return row


def _unit_table(analysis: Analysis, units: list[tuple[Site, Unit]], columns: str) -> pd.DataFrame:
    rows = [unit_row(analysis, site, unit) for site, unit in units]
    table = pd.DataFrame(rows, columns=columns.split())
    return table.astype({name: "Int64" for name in _WHOLE_NUMBERS if name in table})


def _rounded(column: pd.Series) -> pd.Series:
    if column.dtype.kind != "f":
        return column
    if column.name in ("time_s", "recruitment_s"):
        return column.round(_DECIMALS_OF_TIME)
    return column.map(lambda value: float(f"{value:.{_DIGITS}g}"))
