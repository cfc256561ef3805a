"""Each vendor's export, in the shape that its software writes."""

import json

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from semg_estimators.analysis import analyze
from semg_estimators.io import Event, RecordingError, get_grid, read_recording
from semg_estimators.io.tables import source

from .writers import PATIENT, write_matlab_73

EMG = np.random.default_rng(0).normal(0, 50, (200, 2)).round(1)
MV, T, ROW = EMG / 1000, np.arange(200) / 2000, np.arange(200)
FORCE = 10 + ROW / 16


def rows(*columns, mark="\t", end=""):
    return [mark.join(f"{cell:.10g}" for cell in row) + end for row in np.column_stack(columns)]


def commas(lines):
    return [line.replace(".", ",") for line in lines]


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.setattr(source, "_HEAD_LINES", 70)
    monkeypatch.setattr(source, "_CHUNK_CHARACTERS", 500)

    def read(lines, fs=None, **options):
        (tmp_path / "a.txt").write_text("\n".join(lines) + "\n", encoding="utf-8")
        return read_recording(tmp_path / "a.txt", fs, **options)

    return read


BIOPAC = [f"{PATIENT}.acq", "0.5 msec/sample", "3 channels", "A", "mV", "B", "mV", "Grip", "kg"]
LABCHART = ["Interval=\t0.0005 s", "ExcelDateTime=\t4.5e+004\t15/03/2023 00:00:00", "DateFormat=\t"]
LABCHART += ["ChannelTitle=\tA\tB\tFlow", "Range=\t2.000 mV\t2.000 mV\t10.000 V"]
LABCHART += ["UnitName=\t*\t*\tL/s", "TopValue=\t*\t*\t150"]
TRIGNO = ["Application:, Trigno Discover (2.1.0.7)", "Collection Length (seconds):, 0.1"]
TRIGNO_2 = [*TRIGNO, "A (1), , B (2)", "sensor mode: 40, , sensor mode: 40"]
TRIGNO_2 += ["EMG 1 Time Series (s), EMG 1 (mV), EMG 1 Time Series (s), EMG 1 (mV)"]
TRIGNO_2 += [
    ", 2000 Hz, , 2000 Hz",
    ", 0.0005 s, , 0.0005 s, , Type, Name, Label, Time (s), , Pair",
]
NORAXON = ['"type";"begin_time";"frequency";"count";"last_name"']
NORAXON += [f'"record";"0,0";"2000";"200";"{PATIENT}"', ""]
NORAXON += ['"time";"Activity";"Marker";"A (uV)";"B (uV)"']
DEVICE = {"sensor": ["EMG", "ECG"], "column": ["nSeq", "DI", "A", "C"], "sampling rate": 2000}
DEVICES = {"2": DEVICE | {"column": ["nSeq", "DI", "B", "D"], "position": 1}, "1": DEVICE}
BIOMETRICS = [f"File Name: {PATIENT}.log"]
BIOMETRICS += [f"Channel 1: '{n}', 200 values, engineering units: mV, no filters." for n in "AB"]
BIOMETRICS += [
    "Channel 5: 'FX', 5 values, engineering units: deg, no filters, "
    "extrapolated from 50 to 2000 samples per second.",
    "Digitals combined (event=16, d=8, c=4, b=2, a=1): 2 values, .",
]
CORTEX = [
    "File_Type:\tAnalog R/C ASCII\tGeneration#:\t2",
    "BitDepth:\t16\tPreciseRate:\t2000.0",
    "",
]
CORTEX += ["Name\tF1Z\tA\tB\t", "Rate\t2000\t2000\t2000\t", "Range\t5000\t2500\t2500\t"]
EXPORTS = {
    "Biopac": [*BIOPAC, "min\tCH1\tCH2\tCH5\t", "\t200\t200\t200\t", *rows(T / 60, MV, FORCE)],
    "Biopac, no time": [
        *BIOPAC,
        "CH1,CH2,CH5,",
        "200,200,200,",
        *rows(MV, FORCE, mark=",", end=","),
    ],
    "Biopac, no columns' names": [*BIOPAC, *rows(MV, FORCE, end="\t")],
    "Biopac, columns moved": [
        *BIOPAC,
        "CH5\tCH1\tCH2\tsec",
        "200\t200\t200\t",
        *rows(FORCE, MV, T),
    ],
    "LabChart": [*LABCHART, *rows(T, MV, FORCE)],
    "LabChart, no time": commas([*LABCHART, *rows(MV, FORCE)]),
    "LabChart, dates": [*LABCHART, *(f"15/03/2023\t{row}" for row in rows(T, MV, FORCE))],
    "Trigno": [*TRIGNO_2, *rows(T, MV[:, 0], T, MV[:, 1], mark=", ", end=", , , ")],
    "Trigno, linked": [
        *TRIGNO,
        "A (1), B (2), Gas (0)",
        "EMG 1 (mV), EMG 1 (mV), Flow ()",
        "2000 Hz, 2000 Hz, -1 Hz",
        *rows(MV, mark=", ", end=", "),
    ],
    "Trigno, 1.4": [
        *TRIGNO,
        "A (1), , B (2), EKG 11 (3), ",
        "sensor mode: 55, , sensor mode: 55, sensor mode: 55, ",
        "EMG 1 (2000Hz), ACC X (148Hz), EMG 1 (2000Hz), EMG 1 (2000Hz), ",
        *rows(MV[:, 0], FORCE, MV[:, 1], MV[:, 0], mark=", "),
    ],
    "Noraxon, units after commas": [
        "Frequency,2000",
        '"Time,s","A,uV","B,uV","Knee,deg","Activities"',
        *rows(T, EMG, EMG[:, 0], 0 * T, mark=","),
    ],
    "OpenSignals, a slower device": [
        "# OpenSignals Text File Format. Version 1",
        f"# {json.dumps(DEVICES | {'3': DEVICE | {'position': 2, 'sampling rate': 10}})}",
        "# EndOfHeader",
        *rows(ROW, 0 * T, EMG, ROW, 0 * T, EMG[:, ::-1], end="\tNaN" * 4),
    ],
    "Delsys API": [
        "(1)A,,(2)B",
        "EMG 1 (2000.0),ACC X (2000.0),EMG 1 (2000.0)",
        *rows(MV[:, 0], FORCE, MV[:, 1], mark=","),
    ],
    "Noraxon": [*NORAXON, *commas(r.replace(";", ";;;", 1) for r in rows(T, EMG, mark=";"))],
    "OpenSignals": [
        "# OpenSignals Text File Format. Version 1",
        f"# {json.dumps(DEVICES)}",
        "# EndOfHeader",
        *rows(ROW, 0 * T, EMG, ROW, 0 * T, EMG[:, ::-1], end="\t"),
    ],
    "Biometrics": [*BIOMETRICS, "", *rows(MV, FORCE, 31 + 0 * T), "\t\t5.5\t31"],
    "BioSPPy": [
        "# Simple Text Format",
        "# Sampling Rate (Hz):= 2000.00",
        "# Labels:= A\tB",
        *rows(EMG),
    ],
    "BTS": [
        "BTS ASCII format",
        "",
        "Measure unit: \tmV",
        "Frequency: \t2000 Hz",
        "Frames: \t200",
        "",
        " Frame\t  Time\tA\tB\t",
        *rows(ROW, T.round(3), MV, end="\t"),
    ],
    "OpenSim": ["trial", "nRows=200", "inDegrees=no", "endheader", "time\tA\tB", *rows(T, EMG)],
    "Cortex": [*CORTEX, *rows(T, EMG[:, 0], EMG, end="\t")],
}


@pytest.mark.parametrize("name", EXPORTS)
def test_text_exports(read, name):
    recording = read(EXPORTS[name])
    np.testing.assert_allclose(recording.data, EMG)
    assert (recording.fs, recording.channel_names) == (2000, ["A", "B"])
    assert recording.format.startswith(name.partition(",")[0])
    assert (recording.unit is None) == name.startswith(("Open", "BioSPPy", "Cortex"))
    assert PATIENT not in str(vars(recording))


@pytest.mark.parametrize("has_names", [False, True])
def test_openbci_ignores_the_computers_clock(read, has_names):
    top = ["%OpenBCI Raw EEG Data", "%Number of channels = 2", "%Sample Rate = 250.0 Hz"]
    names = "Sample Index, EXG Channel 0, EXG Channel 1, Accel Channel 0, Accel Channel 1, "
    names += "Accel Channel 2, Timestamp (Formatted), Timestamp"
    table = rows(ROW % 64, EMG, EMG, T, mark=", ")
    table = [f"{row}, 10:00:0{i // 99}.000, {1700000000 + i // 99}" for i, row in enumerate(table)]
    recording = read(top + [names] * has_names + table)
    np.testing.assert_array_equal(recording.data, EMG)
    assert (recording.fs, recording.unit) == (250, "µV")


def test_openbci_with_no_accelerations_keeps_every_channel(read):
    top = ["%OpenBCI Raw EEG Data", "%Sample Rate = 250.0 Hz"]
    assert read(top + rows(ROW, EMG, EMG, EMG, EMG, mark=", ")).data.shape == (200, 8)


def test_emgworks_with_no_labels_tells_its_sensors_by_name(read):
    top = 'X[s],"A: EMG 1",X[s],"Analog Input adapter 2: Analog 2"'
    recording = read([top, *rows(T, EMG[:, 0], T, EMG[:, 1], mark=",")])
    assert (recording.fs, recording.channel_names) == (2000, ["A: EMG 1"])


def test_cortex_warns_of_unequal_ranges(read):
    assert "ranges differ" not in str(read(EXPORTS["Cortex"]).notes)
    lines = [line.replace("2500\t2500", "2500\t1000") for line in EXPORTS["Cortex"]]
    assert "ranges differ" in str(read(lines).notes)


def test_a_row_of_rates_above_a_plain_table(read):
    recording = read(["A,B", "2000 Hz,2000 Hz", "mV,mV", *rows(MV, mark=",")])
    np.testing.assert_allclose(recording.data, EMG)
    assert (recording.fs, recording.channel_names) == (2000, ["A", "B"])
    assert read(["50 Hz", "ch1,ch2", *rows(MV, mark=",")], 2000).channel_names == ["ch1", "ch2"]


@pytest.mark.parametrize(
    ("form", "names"),
    [
        ("[{1}, {2}]", ["1", "2"]),
        ('{0:.3f},"({1}, {2})"', ["1", "2"]),
        ("10:00:{0:06.3f} -> {1},{2}", ["1", "2"]),
        ("10:00:{0:06.3f} -> A: {1} B: {2}", ["A", "B"]),
        ("EMG 1:{1},EMG 2:{2}", ["EMG 1", "EMG 2"]),
    ],
)
def test_lines_that_a_program_printed(read, form, names):
    recording = read([form.format(i / 500, *row) for i, row in enumerate(EMG)], 500)
    np.testing.assert_array_equal(recording.data, EMG)
    assert recording.channel_names == names


def turned(lines):
    return ["\t".join(line.split("\t")[::-1]) for line in lines]


@pytest.mark.parametrize(
    "top", [LABCHART, turned(LABCHART), LABCHART[:1] + turned(LABCHART[1:]), BIOPAC]
)
def test_names_that_go_by_position_are_refused_once_the_columns_are_reversed(read, top):
    lines = rows(T, MV, np.sin(ROW / 20))
    with pytest.raises(RecordingError, match="columns were moved"):
        read(top + turned(lines))


def test_labcharts_keys_may_be_indented(read):
    top = [f" {line}" if line.startswith("Date") else line for line in LABCHART]
    assert read(top + rows(T, MV, FORCE)).channel_names == ["A", "B"]


def test_labcharts_comments_with_no_header(read):
    lines = rows(T, EMG)
    lines[150] += "\t#* tap "
    recording = read(lines)
    np.testing.assert_array_equal(recording.data, EMG)
    assert recording.events == [Event(150, "tap")]


def test_noraxon_file_of_one_signal(read):
    top = ['"type","name","time_units","begin_time","frequency","count","units"']
    top += ['"signal","Soleus","s",0.0,2000,200,"uV"', "", '"time","value"']
    recording = read(top + rows(T, EMG[:, 0], mark=","))
    assert (recording.channel_names, recording.unit, recording.fs) == (["Soleus"], "µV", 2000)


@pytest.mark.parametrize(
    ("name", "row", "edit"),
    [
        ("LabChart", 150, lambda line: f"{line}\t#* tap, hard "),
        ("Noraxon", 150, lambda line: line.replace(";;;", ';;"tap, hard";')),
        ("Trigno", 0, lambda line: line[:-4] + ", General, E1, tap, 0.075, , "),
    ],
)
def test_comments_and_markers_are_events(read, name, row, edit):
    lines = EXPORTS[name].copy()
    lines[row - 200] = edit(lines[row - 200])
    recording = read(lines, start_s=0.05)
    np.testing.assert_allclose(recording.data, EMG[100:])
    assert [(event.sample, event.label[:3]) for event in recording.events] == [(50, "tap")]


def test_marker_columns_of_any_table(read):
    table = rows(T, EMG, 7 * (ROW // 10 == 3), mark=",")
    table = [f"{row},{'go' * (120 <= i < 125)}" for i, row in enumerate(table)]
    recording = read(["t,A,B,Marker,Comment", *table[:60], *table[64:]])
    assert recording.events == [Event(30, "7"), Event(120, "go")]


@pytest.mark.parametrize("top", [LABCHART, ["", "Trial", "t (s)\tA (mV)\tB (mV)\tForce (N)"]])
def test_blocks_are_chosen_or_taken_as_sweeps(read, top):
    lines = [*top, *rows(T, MV, FORCE), *top, *rows(T, -MV, FORCE)]
    with pytest.raises(RecordingError, match="block="):
        read(lines)
    with pytest.raises(RecordingError, match="no block 3, but 2"):
        read(lines, block=3)
    with pytest.raises(RecordingError, match="differ in length"):
        read(lines[:-1], block="all")
    np.testing.assert_allclose(read(lines, block=2).data, -EMG)
    np.testing.assert_allclose(read(lines, block="all").sweeps.X, [EMG.T, -EMG.T])


def test_long_format(read):
    table = rows(ROW // 50, 1 + 0 * T, T[ROW % 50], EMG[:, 0], mark=",")
    lines = ["sweep_index,channel_index,time_point,amplitude_uV", *table]
    np.testing.assert_array_equal(read(lines).sweeps.X, EMG[:, 0].reshape(4, 1, 50))
    np.testing.assert_array_equal(read(lines, block=2).data[:, 0], EMG[50:100, 0])
    with pytest.raises(RecordingError, match="holds sweeps"):
        read(lines, stop_s=T[75])
    interleaved = [f"{T[i // 2]},{'AB'[i % 2]},{EMG[i, 0]}" for i in ROW]
    with pytest.raises(RecordingError, match="long format"):
        read(["time,muscle,value", *interleaved])


@pytest.mark.parametrize(
    ("lines", "options"),
    [
        (["sweep,time (ms),a", *rows(ROW // 100, ROW % 100 / 2 - 10, EMG[:, 0], mark=",")], {}),
        (["time (ms),sweep 0,sweep 1", *rows(ROW / 2 - 10, EMG, mark=",")], {}),
        (2 * [*LABCHART, *rows(T - 0.01, MV, FORCE)], {"block": "all"}),
    ],
)
def test_sweeps_start_where_their_times_do(read, lines, options):
    sweeps = read(lines, **options).sweeps
    assert (len(sweeps), sweeps.start_s) == (2, pytest.approx(-0.01))


def test_a_vendors_header_that_is_damaged_names_the_way_out(read):
    lines = ["Interval=\tsoon", "ChannelTitle=\tA\tB", *rows(EMG)]
    with pytest.raises(RecordingError, match=r"LabChart.*header_row="):
        read(lines)
    np.testing.assert_array_equal(read(lines, 2000, header_row=0).data, EMG)


@pytest.mark.parametrize(
    ("lines", "options", "first", "names"),
    [
        (["-12,5", "3,25", "7,75"] * 9, {"decimal": ","}, [-12.5], ["1"]),
        (["-12,5", "3,25", "7,75"] * 9, {"delimiter": ","}, [-12, 5], ["1", "2"]),
        (["a\tb", *["1,039\t512", "-870\t2,100"] * 9], {"decimal": "."}, [1039, 512], ["a", "b"]),
        (["a:b", *["1.5:2", "-3:4.5"] * 9], {"delimiter": ":"}, [1.5, 2], ["a", "b"]),
        (["10 20", *["1.5 2", "-3 4.5"] * 9], {"header_row": 1}, [1.5, 2], ["10", "20"]),
        (["a,b", "x,y", *["1.5,2", "-3,4.5"] * 9], {"header_row": 1}, [1.5, 2], ["a", "b"]),
        (["0,1", *["1.5,2", "-3,4.5"] * 9], {"header_row": 0}, [0, 1], ["1", "2"]),
        (["# Left first, then the right arm.", *["1.5\t2", "-3\t4"] * 9], {}, [1.5, 2], ["1", "2"]),
    ],
)
def test_what_the_user_knows_settles_a_table(read, lines, options, first, names):
    recording = read(lines, 1000, **options)
    assert (recording.data[0].tolist(), recording.channel_names) == (first, names)


@pytest.mark.parametrize(
    "options",
    [{"block": 0}, {"block": "x"}, {"decimal": ";"}, {"delimiter": "ab"}, {"header_row": -1}],
)
def test_options_that_make_no_sense(read, options):
    with pytest.raises(ValueError, match=rf"^{next(iter(options))}=? must be"):
        read(rows(EMG), 1000, **options)


def cell(*items, shape=(1, -1)):
    array = np.empty(len(items), object)
    for index, item in enumerate(items):
        array[index] = item
    return array.reshape(shape)


def spike2(title, values, **more):
    return {"title": title, "interval": 5e-4, "units": "mV", "start": 2.0, "values": values} | more


def noraxon(name, values):
    return {"name": name, "begin_time": 0, "frequency": 2000, "units": "uV", "data": values}


MATLAB = {
    "LabChart": {
        "data": np.r_[MV.T.ravel(), FORCE],
        "datastart": [[1], [-1], [201], [401]],
        "dataend": [[200], [-1], [400], [600]],
        "titles": ["A", "Off", "B", "Force"],
        "samplerate": [[2000], [0], [2000], [2000]],
        "unittext": ["mV", "N"],
        "unittextmap": [[1], [-1], [1], [2]],
        "tickrate": 4000,
        "com": [[-1, 1, 300, 1, 1]],
        "comtext": "tap",
    },
    "LabChart, simple": {
        "data_block1": EMG.T,
        "ticktimes_block1": T,
        "titles_block1": ["A", "B"],
        "comtick_block1": 151,
        "comtext_block1": "tap",
    },
    "Biopac": {
        "data": MV,
        "isi": 0.5,
        "isi_units": "ms",
        "labels": ["A", "B"],
        "units": ["mV"] * 2,
    },
    "Spike2": {
        "t_Ch10": spike2("B", (EMG[:, 1] * 10).round().astype("i2"), scale=1e-4, offset=0),
        "t_Ch2": spike2("A", MV[:, 0], scale=1e-4),
        "t_Ch31": {"title": "tap", "times": 2.075},
    },
    "Noraxon": {
        "record": {
            "sources": {"signal_10": noraxon("B", EMG[:, 1]), "signal_2": noraxon("A", EMG[:, 0])}
        }
    },
}


@pytest.mark.parametrize("name", MATLAB)
def test_matlab_exports(tmp_path, name):
    savemat(tmp_path / "a.mat", MATLAB[name])
    recording = read_recording(tmp_path / "a.mat")
    np.testing.assert_allclose(recording.data, EMG, rtol=1e-6)
    assert (recording.fs, recording.channel_names) == (2000, ["A", "B"])
    assert recording.events == ([] if name in ("Biopac", "Noraxon") else [Event(150, "tap")])


def test_labchart_blocks_in_matlab(tmp_path):
    variables = {"data": np.r_[EMG.T.ravel(), -EMG[:50].T.ravel()], "titles": ["A", "B"]}
    variables |= {"datastart": [[1, 401], [201, 451]], "dataend": [[200, 450], [400, 500]]}
    savemat(tmp_path / "a.mat", variables | {"samplerate": np.full((2, 2), 2000)})
    np.testing.assert_array_equal(read_recording(tmp_path / "a.mat", block=2).data, -EMG[:50])


def test_ced_signal_frames_are_sweeps(tmp_path):
    values = np.stack([MV, -MV, 2 * MV], axis=2)
    channels = np.array([("A", "mV"), ("B", "mV")], [("title", object), ("units", object)])
    frames = np.array([("low",), ("high",), ("low",)], [("label", object)])
    wave = {"values": values, "interval": 5e-4, "start": -0.02}
    savemat(tmp_path / "a.mat", {"wave": wave | {"chaninfo": channels, "frameinfo": frames}})
    sweeps = read_recording(tmp_path / "a.mat").sweeps
    np.testing.assert_allclose(sweeps.X, 1000 * values.T)
    assert (sweeps.labels, sweeps.start_s) == (["low", "high", "low"], -0.02)
    with pytest.raises(RecordingError, match="3 separate sweeps"):
        analyze(read_recording(tmp_path / "a.mat"))


def test_ninapro_labels_are_auxiliary(tmp_path):
    labels = {"stimulus": ROW // 50, "restimulus": ROW[:-1] // 60, "repetition": ROW // 99}
    savemat(tmp_path / "a.mat", {"emg": np.tile(EMG, 6), "glove": np.tile(EMG, 11)} | labels)
    recording = read_recording(tmp_path / "a.mat")
    assert (recording.data.shape, recording.fs, len(recording.auxiliary)) == ((200, 12), 2000, 25)
    np.testing.assert_array_equal(recording.auxiliary["restimulus"][:-1], labels["restimulus"])


def save(path, variables, version):
    (savemat if version == 5 else write_matlab_73)(path, variables)
    return path


GRID = np.random.default_rng(1).normal(0, 50, (64, 200))


@pytest.mark.parametrize("version", [5, 7.3])
def test_demuse(tmp_path, version):
    signals = cell(np.empty((0, 0)), *GRID, shape=(5, 13)).T
    variables = {"SIG": signals, "fsamp": 2048, "IED": 8, "ref_signal": FORCE, "IPTs": GRID[:2]}
    variables["MUPulses"] = cell([1, 50, 99], [7, 8, 9])
    recording = read_recording(save(tmp_path / "a.mat", variables, version))
    np.testing.assert_array_equal(recording.data, GRID.T)
    np.testing.assert_array_equal(recording.layout, np.arange(-1, 64).reshape(5, 13).T)
    np.testing.assert_array_equal(recording.force, FORCE)
    assert [train.tolist() for train in recording.discharges] == [[0, 49, 98], [6, 7, 8]]


@pytest.mark.parametrize("version", [5, 7.3])
@pytest.mark.parametrize("n_grids", [1, 2])
def test_muedit_gives_the_edited_units(tmp_path, version, n_grids):
    signal = {"data": np.r_[GRID[: 32 * n_grids], GRID[:3]], "fsamp": 200, "ngrid": n_grids}
    signal |= {"gridname": cell(*["HD10MM0804"] * n_grids), "path": FORCE, "target": -FORCE}
    signal["Dischargetimes"] = cell([1, 2, 3], [4, 5, 6], [7, 8, 9], np.empty(0), shape=(2, 2))
    recording = read_recording(save(tmp_path / "a.mat", {"signal": signal}, version))
    np.testing.assert_array_equal(recording.data, GRID[: 32 * n_grids].T)
    np.testing.assert_array_equal(recording.layout, get_grid("HD10MM0804").layout)
    np.testing.assert_array_equal(recording.force, FORCE)
    assert [train[0] for train in recording.discharges] == [0, 3, 6]

    edition = {"Distimeclean": cell(*[cell([11, 12, 13], [1, 200], [21, 22, 23])] * n_grids)}
    recording = read_recording(
        save(tmp_path / "b.mat", {"signal": signal, "edition": edition}, version)
    )
    assert [train[0] for train in recording.discharges] == [10, 20] * n_grids


def opaque(name):
    """Return a version 5 element that refers to a table, as MATLAB writes one."""

    def element(kind, content):
        return np.array([kind, len(content)], "<u4").tobytes() + content + bytes(-len(content) % 8)

    def numbers(kind, *values):
        return element(kind, np.array(values, "<u4").tobytes())

    reference = numbers(6, 13, 0) + numbers(5, 6, 1) + element(1, b"")
    reference += numbers(6, 0xDD000000, 2, 1, 1, 1, 1)
    names = b"".join(element(1, text) for text in (name, b"MCOS", b"table"))
    return element(14, numbers(6, 17, 0) + names + element(14, reference))


@pytest.mark.parametrize("version", [5, 7.3])
@pytest.mark.parametrize("others", [{}, {"emg": EMG}])
def test_a_matlab_object_is_no_matrix(tmp_path, version, others):
    path = save(tmp_path / "a.mat", {"fs": 1000} | others, version)
    if version == 5:
        path.write_bytes(path.read_bytes() + opaque(b"T"))
    else:
        with h5py.File(path, "r+") as file:
            file["T"] = np.array([[0xDD000000, 2, 1, 1, 1, 1]], "u4")
            file["T"].attrs["MATLAB_class"] = np.bytes_("table")
    if others:
        assert "objects" in read_recording(path).notes[0]
    else:
        with pytest.raises(RecordingError, match="MATLAB object"):
            read_recording(path)


@pytest.mark.parametrize(
    ("name", "shape", "fs"),
    [
        ("biopac_time.txt", (300, 1), 2000),
        ("bts.emt", (300, 2), 1000),
        ("delsys_api.csv", (300, 1), 2000),
        ("labchart.mat", (300, 2), 2000),
        ("labchart_unitname.txt", (300, 1), 2000),
        ("noraxon_mr.csv", (300, 1), 2000.4),
        ("noraxon_mr.mat", (300, 2), 2000),
        ("openbci_no_header.txt", (300, 2), 250),
        ("spike2.mat", (300, 2), 2000),
        ("trigno_discover.csv", (300, 2), 2000),
    ],
)
def test_files_that_others_wrote(data_dir, name, shape, fs):
    recording = read_recording(data_dir / "reported" / name)
    assert (recording.data.shape, recording.fs, recording.unit) == (shape, fs, "µV")
    np.testing.assert_allclose(recording.data[0], [12.5, -7.5][: shape[1]])


def test_real_evoked_exports(data_dir):
    biopac = read_recording(data_dir / "evoked" / "soleus-tms-biopac.mat")
    trials = biopac.data[:, biopac.channel_names.index("Sol-CL")].reshape(21, 1001)
    assert np.ptp(trials[:, 300:360], axis=1).mean() == pytest.approx(810, rel=0.02)
    assert not any("RMS" in name for name in biopac.channel_names)
    sweeps = read_recording(data_dir / "evoked" / "sweeps-ced-signal.mat").sweeps
    assert (sweeps.X.shape, sweeps.start_s) == ((46, 1, 5000), -0.5)
