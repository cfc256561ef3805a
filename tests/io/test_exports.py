import csv
import gzip
import json
import os
import subprocess

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from semg_estimators import io

TRAINS = [np.array([900, 100, 500]), np.array([], int), np.array([300, 8999])]

OPEN_WITH_OPENHDEMG = """
import json, sys
import openhdemg.library as emg
file = emg.emg_from_json(sys.argv[1])
print(json.dumps({
    "raw": file["RAW_SIGNAL"].to_numpy().tolist(),
    "pulses": [train.tolist() for train in file["MUPULSES"]],
    "firings": file["BINARY_MUS_FIRING"].sum().tolist(),
    "rate": emg.compute_idr(file)[0]["idr"].mean(),
    "force": file["REF_SIGNAL"][0].iloc[-1],
    "ied": file["IED"],
}))
"""


def recording(scale=100.0):
    data = scale * np.random.default_rng(0).standard_normal((9000, 3))
    force = {"force": np.linspace(0, 20, 9000)}
    return io.Recording(data=data, fs=2000, ied_mm=8.0, auxiliary=force)


@given(st.text(st.sampled_from("=+-@;,\"' \t\r\na1é"), max_size=6), st.sampled_from(",;"))
def test_no_cell_of_text_is_a_formula(tmp_path_factory, text, separator):
    path = tmp_path_factory.getbasetemp() / "table.csv"
    table = pd.DataFrame({text: [text], "kind": pd.Categorical([text])})
    io.write_table(path, table.set_axis(pd.Index([text], name="name")), overwrite=True)
    with path.open(encoding="utf-8", newline="") as file:
        rows = list(csv.reader(file, delimiter=separator))
    assert path.read_bytes().count(b"\n") == 2
    assert not [cell for row in rows for cell in row if cell.lstrip().startswith(tuple("=+-@"))]


def test_numbers_and_plain_text_are_written_as_they_are(tmp_path):
    table = pd.DataFrame({"name": ["Biceps, long-head µ", "a=b"], "value": [-1.5, np.nan]})
    io.write_table(tmp_path / "table.csv", table)
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "table.csv"), table)


def test_events_are_in_order_of_time_with_a_sidecar(tmp_path):
    io.write_events(tmp_path / "sub-01_events.tsv", TRAINS, fs=2000)
    events = pd.read_csv(tmp_path / "sub-01_events.tsv", sep="\t")
    assert list(events)[:2] == ["onset", "duration"]
    assert list(events.onset) == [0.05, 0.15, 0.25, 0.45, 4.4995]
    assert list(events.unit_id) == [0, 2, 0, 0, 2]
    assert (
        set(events.columns[2:]) <= json.loads((tmp_path / "sub-01_events.json").read_text()).keys()
    )


@pytest.mark.parametrize("scale", [1e-4, 100.0])
def test_openhdemg_file_keeps_the_signal_in_any_unit(tmp_path, scale):
    original = recording(scale)
    io.write_openhdemg(tmp_path / "units.json", original, TRAINS, file_name='a "name"')
    stored = json.loads(gzip.decompress((tmp_path / "units.json").read_bytes()))
    assert json.loads(stored["FILENAME"]) == 'a "name"'
    np.testing.assert_allclose(
        json.loads(stored["RAW_SIGNAL"])["data"], original.data, atol=1e-6 * scale
    )
    again = io.read_recording(tmp_path / "units.json")
    assert (again.fs, again.ied_mm, again.force[-1]) == (2000, 8, 20)
    assert [list(train) for train in again.discharges] == [sorted(train) for train in TRAINS]


def test_openhdemg_opens_the_file(tmp_path):
    # openhdemg pins its libraries' versions, so it cannot share our environment.
    if not (python := os.environ.get("SEMG_OPENHDEMG_PYTHON")):
        pytest.skip("point SEMG_OPENHDEMG_PYTHON at a Python that has openhdemg 0.1.2")
    io.write_openhdemg(tmp_path / "units.json", recording(), TRAINS)
    printed = subprocess.check_output([python, "-c", OPEN_WITH_OPENHDEMG, tmp_path / "units.json"])
    seen = json.loads(printed.splitlines()[-1])
    np.testing.assert_allclose(seen.pop("raw"), recording().data, atol=1e-4)
    pulses = [sorted(train) for train in TRAINS]
    assert seen == {"pulses": pulses, "firings": [3, 0, 2], "rate": 5, "force": 20, "ied": 8}


def test_nothing_is_replaced_unasked_or_left_half_written(tmp_path):
    (tmp_path / "events.json").write_text("mine")
    with pytest.raises(FileExistsError, match="overwrite=True"):
        io.write_events(tmp_path / "events.tsv", TRAINS, fs=2000)
    with pytest.raises(ValueError, match="outside the signal"):
        io.write_openhdemg(tmp_path / "events.json", recording(), [[9000]], overwrite=True)
    with pytest.raises(ValueError, match="list with each unit's"):
        io.discharge_table(np.zeros((9000, 3), int))
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
