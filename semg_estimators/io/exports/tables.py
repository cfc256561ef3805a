"""Results as tables and as BIDS-style events."""

import json
import os
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..._files import whole_file
from ...units import check_trains, sampling_rate, unit_ids

EVENTS_VERSION = 1
_EVENTS_HEADER = "onset\tduration\tsample\ttrial_type\tunit_id\n"

# A spreadsheet starts a formula at a cell's first sign; some locales split cells at semicolons.
_FORMULA = re.compile(r"""(^|;)(?=[\s"]*[=+@\-＝＋＠－])""")
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")


def discharge_table(discharges: Sequence[ArrayLike]) -> pd.DataFrame:
    """Return discharge trains as one long table.

    Parameters
    ----------
    discharges : MotorUnits or list of int arrays
        Each unit's sample indices, such as a decomposer's `discharges_`.

    Returns
    -------
    DataFrame
        A row for each discharge, with the id of its `unit` and its `sample`, from 0.
    """
    trains = check_trains(discharges)
    units = np.repeat(
        np.array(unit_ids(discharges), dtype=np.intp), [len(train) for train in trains]
    )
    return pd.DataFrame({"unit": units, "sample": np.concatenate([units[:0], *trains])})


def write_table(
    path: str | os.PathLike[str], table: pd.DataFrame, *, overwrite: bool = False
) -> None:
    """Write a table as UTF-8 CSV in which text stays text.

    Text that a spreadsheet would run as a formula gets an apostrophe in front, and control
    characters become spaces. Numbers are left as they are.

    Parameters
    ----------
    path : str or path-like
        The file, which appears whole or not at all.
    table : DataFrame
        Its index is written if it has a name, as that of a decomposer's `quality_` has.
    overwrite : bool, default False
        Replace a file that exists, rather than raise `FileExistsError`.
    """
    with whole_file(path, overwrite) as draft:
        named = any(name is not None for name in table.index.names)
        draft.write_bytes(safe_csv(table.reset_index(drop=not named)).encode())


def write_events(
    path: str | os.PathLike[str],
    discharges: Sequence[ArrayLike],
    *,
    fs: float | None = None,
    overwrite: bool = False,
) -> None:
    """Write discharges as a BIDS events table, with its JSON sidecar beside it.

    Parameters
    ----------
    path : str or path-like
        The table, such as ``sub-01_task-ramp_events.tsv``. It has a row for each discharge, in
        order of time: `onset` (s), `duration` (0), `sample` (from 0), `trial_type` and `unit_id`.
    discharges : MotorUnits or list of int arrays
        Each unit's sample indices, counted from the first sample of the recording's file.
    fs : float, optional
        Sampling rate in Hz. A `MotorUnits` knows its own.
    overwrite : bool, default False
        Replace files that exist, rather than raise `FileExistsError`.
    """
    path, fs = Path(path), sampling_rate(discharges, fs)
    if path.suffix != ".tsv":
        raise ValueError(f"Expected the name of an events table to end in .tsv, got {path.name!r}.")
    table = discharge_table(discharges).sort_values(["sample", "unit"])
    lines = [
        f"{sample / fs:.6f}\t0\t{sample}\tdischarge\t{unit}\n"
        for unit, sample in table.to_numpy().tolist()
    ]
    sidecar = {
        "sample": {"Description": f"The sample at {fs:.10g} Hz, counted from 0."},
        "trial_type": {"Levels": {"discharge": "A discharge of a motor unit."}},
        "unit_id": {"Description": "The motor unit, counted from 0."},
        "GeneratedBy": [{"Name": "semg-estimators", "FormatVersion": EVENTS_VERSION}],
    }
    with (
        whole_file(path, overwrite) as draft,
        whole_file(path.with_suffix(".json"), overwrite) as sidecar_draft,
    ):
        draft.write_bytes("".join([_EVENTS_HEADER, *lines]).encode())
        sidecar_draft.write_text(json.dumps(sidecar, indent=2) + "\n", encoding="utf-8")


def safe_csv(table: pd.DataFrame) -> str:
    """Return a table's columns as CSV in which no text is a formula."""
    table = table.rename(columns=_defuse)
    for position, dtype in enumerate(table.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            table.isetitem(position, table.iloc[:, position].astype(object).map(_defuse))
    return table.to_csv(index=False, lineterminator="\n")


def printable(text: str) -> str:
    """Return text with spaces for control characters and for a file name's undecodable bytes."""
    return _UNPRINTABLE.sub(" ", text)


def _defuse(value: object) -> object:
    return _FORMULA.sub(r"\1'", printable(value)) if isinstance(value, str) else value
