"""The results as tables."""

import numpy as np
import pandas as pd

from ._results import Analysis, Site, Unit
from ._units import recruitment

_UNIT_COLUMNS = (
    "unit n_discharges cv_m_s cv_std_m_s rate_hz cov_isi accuracy silhouette pnr_db "
    "peak_to_peak recruitment_s recruitment_force cv_column cv_first_row cv_last_row "
    "innervation_zone_row grid"
)
_STORED_COLUMNS = (
    "unit n_discharges cv_m_s found_as agreement cv_column cv_first_row cv_last_row grid"
)
_WHOLE_NUMBERS = ("unit", "n_discharges", "found_as", "cv_column", "cv_first_row", "cv_last_row")


def make_tables(analysis: Analysis) -> dict[str, pd.DataFrame]:
    """Return the tables by file name. The first two are always there, with or without rows."""
    found = [(site, unit) for site in analysis.sites for unit in site.units or []]
    stored = [(site, unit) for site in analysis.sites for unit in site.stored_units]
    tables = {
        "units.csv": _unit_table(analysis, found, _UNIT_COLUMNS),
        "discharges.csv": _discharge_table(analysis, [unit for _, unit in found]),
    }
    if stored:
        tables["stored_units.csv"] = _unit_table(analysis, stored, _STORED_COLUMNS)
    return tables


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
        row["recruitment_s"] = first / recording.fs
        if recording.force is not None:
            row["recruitment_force"] = recording.force[first]
    if np.isfinite(unit.cv_m_s):
        row["cv_column"] = selection.column
        row["cv_first_row"], row["cv_last_row"] = selection.rows[[0, -1]]
    return row


def _unit_table(analysis: Analysis, units: list[tuple[Site, Unit]], columns: str) -> pd.DataFrame:
    rows = [unit_row(analysis, site, unit) for site, unit in units]
    table = pd.DataFrame(rows, columns=columns.split())
    return table.astype({name: "Int64" for name in _WHOLE_NUMBERS if name in table})


def _discharge_table(analysis: Analysis, units: list[Unit]) -> pd.DataFrame:
    samples = np.concatenate([np.empty(0, int), *(unit.discharges for unit in units)])
    numbers = np.repeat([unit.number for unit in units], [len(unit.discharges) for unit in units])
    return pd.DataFrame({"unit": numbers.astype(int), "sample": samples})
