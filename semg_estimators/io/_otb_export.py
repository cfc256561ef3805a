"""The MATLAB export of OT Bioelettronica's software: one matrix, with a label for each column."""

import re
from collections import defaultdict
from typing import Any

import numpy as np

from .._base import Array
from ._grids import GRID_NAMES, Grid, get_grid
from ._recording import Recording, RecordingError
from ._units import microvolts_per

_LABEL = re.compile(r"(?P<name>.*?)\s*(?:\[\s*(?P<unit>[^\[\]]*?)\s*\])?\s*", re.DOTALL)
_ELECTRODE = re.compile(r"(?P<sensor>.*?)\s*\((?P<number>\d+)\)", re.DOTALL)
_REFERENCE = re.compile(r"acquired data|performed path|requested path", re.IGNORECASE)


def is_otb_export(variables: dict[str, Any]) -> bool:
    """Tell an export from any other MATLAB file."""
    return {"Data", "Description", "SamplingFrequency"} <= variables.keys()


def read_otb_export(variables: dict[str, Any]) -> Recording:
    """Sort the columns of an export into EMG, stored discharges and auxiliary signals."""
    labels = [str(label) for label in np.atleast_1d(variables["Description"])]
    table = np.asarray(variables["Data"], dtype=np.float32)
    table = table.reshape(len(table), -1)
    if table.shape[1] != len(labels):
        raise RecordingError(f"it has {len(labels)} labels for {table.shape[1]} columns.")

    columns, names, scales, discharges = [], [], [], []
    auxiliary: dict[str, Array] = {}
    for column, label in enumerate(labels):
        name, unit = _split_unit(label)
        if "Source for decomposition" in name:
            continue
        if "Decomposition of" in name:
            discharges.append(np.flatnonzero(table[:, column] > 0.5))
        elif _is_emg(name, unit):
            columns.append(column)
            names.append(name)
            scales.append(microvolts_per(unit))
        else:
            key = f"{name} [{unit}]" if unit else name
            key = key if key not in auxiliary else f"{name} (column {column + 1}) [{unit}]"
            auxiliary[key] = table[:, column].copy()
    if not columns:
        raise RecordingError("this OTB export holds no EMG channel. Export the grid's signals too.")

    grids, notes = _find_grids(names)
    data = table.take(columns, axis=1)
    data *= np.array(scales, dtype=np.float32)
    return Recording(
        data=np.ascontiguousarray(data),
        fs=float(variables["SamplingFrequency"]),
        channel_names=names,
        unit="µV",
        grids=grids,
        auxiliary=auxiliary,
        discharges=discharges or None,
        format="OTB MATLAB export",
        notes=notes,
    )


def _split_unit(label: str) -> tuple[str, str]:
    match = _LABEL.fullmatch(label)
    assert match is not None  # every part of the pattern is optional
    return match["name"], match["unit"] or ""


def _is_emg(name: str, unit: str) -> bool:
    # Auxiliary inputs are voltages too, but are exported in V. "AUX" can be part of any label.
    scale = microvolts_per(unit)
    if scale is None or _REFERENCE.search(name):
        return False
    return scale < 1e6 or any(model in name.upper() for model in GRID_NAMES)


def _find_grids(names: list[str]) -> tuple[list[Grid], list[str]]:
    """Group the channels by the sensor in their labels, and map the sensors that we know."""
    sensors: dict[str, list[dict[int, int]]] = defaultdict(lambda: [{}])
    for channel, name in enumerate(names):
        if match := _ELECTRODE.fullmatch(name):
            copies, electrode = sensors[match["sensor"]], int(match["number"]) - 1
            if electrode in copies[-1]:  # a second grid with the same label
                copies.append({})
            copies[-1][electrode] = channel

    grids, notes = [], []
    for sensor, copies in sensors.items():
        model = next((model for model in GRID_NAMES if model in sensor.upper()), None)
        for channels in copies:
            grid = get_grid(model) if model else None
            if grid is not None and channels.keys() <= set(grid.channels):
                grids.append(grid.wired_to([channels.get(i, -1) for i in grid.channels]))
            elif len(channels) > 2:
                notes.append(f"The electrode map of {sensor!r} is not known.")
    return grids, notes
