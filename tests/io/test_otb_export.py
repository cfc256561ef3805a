import numpy as np
import pytest
from scipy.io import savemat

from semg_estimators.io import RecordingError, get_grid, read_recording


def write_otb_export(path, table, labels, fs=2048):
    cell = np.empty((1, 1), dtype=object)
    cell[0, 0] = np.asarray(table, dtype=np.float32)
    description = np.array(labels, dtype=object).reshape(-1, 1)
    savemat(path, {"Data": cell, "Description": description, "SamplingFrequency": fs})
    return path


def grid_labels(model, unit="uV", numbers=range(1, 65)):
    return [f"Biceps - AUX 1 - {model} ({number})[{unit}]" for number in numbers]


def test_real_export(data_dir):
    recording = read_recording(data_dir / "vastus-lateralis" / "otb_testfile.mat")
    assert recording.data.shape == (66_560, 64)
    assert (recording.fs, recording.ied_mm, recording.unit) == (2048, 8, "µV")
    assert [len(train) for train in recording.discharges] == [137, 154, 197, 293, 292]
    assert list(recording.auxiliary) == [recording.force_name] == ["acquired data [%(MVC)]"]
    np.testing.assert_array_equal(recording.layout, get_grid("GR08MM1305").layout)


def test_two_grids_in_different_units_among_auxiliary_signals(tmp_path):
    labels = ["AUX 1 (1)[V]", *grid_labels("GR08MM1305"), *grid_labels("GR10MM0808", "mV")]
    labels += ["performed path[ %(MVC)]", "acquired data[V]", "acquired data[V]"]
    table = np.tile(np.arange(len(labels)), (200, 1))
    recording = read_recording(write_otb_export(tmp_path / "two.mat", table, labels))
    np.testing.assert_array_equal(recording.data[0], [*range(1, 65), *range(65_000, 129_000, 1000)])
    assert [(grid.ied_mm, grid.channels[0]) for grid in recording.grids] == [(8, 0), (10, 64)]
    assert len(recording.auxiliary) == 4
    assert recording.force[0] == 130
    assert recording.discharges is None


def test_channels_left_out_of_the_export_leave_holes(tmp_path):
    labels = grid_labels("GR08MM1305", numbers=range(2, 65))
    recording = read_recording(write_otb_export(tmp_path / "a.mat", np.ones((99, 63)), labels))
    np.testing.assert_array_equal(recording.layout[:3, 0], [-1, -1, 0])


def test_unknown_grid_gets_a_note_and_no_map(tmp_path):
    labels = grid_labels("XY99", numbers=range(1, 9))
    recording = read_recording(write_otb_export(tmp_path / "a.mat", np.ones((99, 8)), labels))
    assert recording.layout is None
    assert "XY99" in recording.notes[0]


def test_given_rate_replaces_the_stated_one_with_a_note(tmp_path):
    path = write_otb_export(tmp_path / "a.mat", np.ones((99, 64)), grid_labels("GR08MM1305"))
    recording = read_recording(path, fs=1000)
    assert recording.fs == 1000
    assert "2048 Hz" in recording.notes[0]


def test_export_without_emg(tmp_path):
    path = write_otb_export(tmp_path / "force.mat", np.ones((99, 1)), ["acquired data[V]"])
    with pytest.raises(RecordingError, match=r"force\.mat: .* no EMG"):
        read_recording(path)


@pytest.mark.parametrize("n_bytes", [0, 100, 5000])
def test_cut_off_file_gets_one_line_that_names_it(tmp_path, n_bytes):
    path = write_otb_export(tmp_path / "cut.mat", np.ones((99, 64)), grid_labels("GR08MM1305"))
    path.write_bytes(path.read_bytes()[:n_bytes])
    with pytest.raises(RecordingError, match=r"^[^\n]*cut\.mat[^\n]*$"):
        read_recording(path)
