"""Several files: resuming, the study's table and pages, and duplicates across grids."""

import re
import shutil
import weakref
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pytest
from semg_estimators.data_generators import make_grid_recording
from semg_estimators.experiments.cli import main
from semg_estimators.experiments.commands import analyze as command
from semg_estimators.experiments.reports import analysis as report
from semg_estimators.experiments.reports.analysis import render_report

from semg_estimators import MotorUnits
from semg_estimators.analysis import Analysis, analyze, find_duplicates, track_units
from semg_estimators.io import Grid, Recording, find_recordings

from .recordings import FS, muscles


@pytest.fixture(autouse=True)
def workspace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(report, "render_report", lambda analysis: analysis.summary["file"])
    for name in ("a", "day 2/a", "day 2/<b>#1"):
        Path("lab", name).parent.mkdir(exist_ok=True, parents=True)
        np.savez(f"lab/{name}.npz", X=muscles(), fs=FS)


def semg(line, backend="serial"):
    return main(["analyze", "--backend", backend, *line.split()])


def links_of(page):
    addresses = re.findall(r'href="([^"#]+)', Path(page).read_text(encoding="utf-8"))
    return {Path(page).parent / unquote(address) for address in addresses}


def given_units(muscle, trial=0, order=1):
    """An analysis of the true trains, which spares the tests a decomposition."""
    data = make_grid_recording(
        n_units=10, duration_s=4, grid_shape=(6, 4), trial=trial, random_state=muscle
    )
    units = MotorUnits(data.discharges[::order], fs=data.fs, n_times=len(data.X))
    recording = Recording(data=data.X, fs=data.fs, layout=data.layout)
    return analyze(recording, units=units)


@pytest.fixture(scope="module")
def trials():
    return {"first": given_units(0), "stranger": given_units(1), "<i>second": given_units(0, 1, -1)}


def test_a_folder_runs_in_workers_and_a_damaged_file_costs_only_itself(capsys):
    Path("lab/cut.npz").write_bytes(Path("lab/a.npz").read_bytes()[:999])
    assert semg("lab --out out --workers 1", backend="local") == 2
    said = capsys.readouterr()
    [complaint] = said.err.splitlines()
    assert "cut.npz" in complaint
    assert "[4 of 4] " in said.out
    assert "Not analysed: cut." in said.out
    reports = {Path("out", name, "report.html") for name in ("a", "day 2_a", "day 2_<b>#1")}
    assert links_of("out/index.html") == reports == set(Path("out").glob("*/report.html"))
    page = Path("out/index.html").read_text(encoding="utf-8")
    assert "Not analysed" in page
    assert "_<b>" not in page
    assert "<td>0</td>" not in page  # no units were sought
    assert str(Path.cwd()) not in page


def test_after_an_interruption_only_the_rest_is_done(monkeypatch, capsys):
    started, read = [], command.read

    def read_until_ctrl_c(path, args):
        started.append(path)
        if len(started) == 2:
            raise KeyboardInterrupt
        return read(path, args)

    monkeypatch.setattr(command, "read", read_until_ctrl_c)
    assert semg("lab --out lab/results") == 130
    Path("lab/results/.semg-draft").mkdir()
    assert semg("lab --out lab/results --track") == 0
    assert started[0] not in started[1:]
    assert not Path("lab/results/.semg-draft").exists()
    assert semg("lab --out lab/results") == 0  # its own tables are no recordings
    assert len(started) == 4

    np.savez("lab/a.npz", X=2 * muscles(), fs=FS)
    for line, n_stale in (("", 1), ("--stop 1", 3)):
        capsys.readouterr()
        assert semg(f"lab --out lab/results {line}") == 2
        assert capsys.readouterr().err.count("already holds results") == n_stale
    shutil.rmtree("lab/results/a")  # as the message advises
    assert semg("lab --out lab/results") == 0
    assert len(started) == 5


def test_a_files_signal_is_let_go_before_the_next_is_read(monkeypatch):
    held, n_alive, read = [], [], command.read

    def read_and_watch(path, args):
        n_alive.append(sum(signal() is not None for signal in held))
        return read(path, args)

    def render(analysis):
        held.append(weakref.ref(analysis))
        return render_report(analysis)

    monkeypatch.setattr(command, "read", read_and_watch)
    monkeypatch.setattr(report, "render_report", render)
    assert semg("lab --out out") == 0
    assert n_alive == [0, 0, 0]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("empty", "holds no recording"),
        ("lab --out site", "holds another index.html"),
        ("lab --workers 0", "--workers must be"),
        ("lab --address tcp://127.0.0.1:1", "goes with --backend dask"),
    ],
)
def test_a_mistake_is_named_before_any_work(line, words, capsys):
    for folder in ("empty", "site"):
        Path(folder).mkdir()
    Path("site/index.html").write_text("mine")
    assert semg(line) == 2
    assert words in capsys.readouterr().err
    assert not list(Path().rglob("analysis.json"))


def test_a_folder_gives_recordings_and_not_their_sidecars():
    wanted = [
        "bids/sub-1/emg/sub-1_emg.edf",
        "bids/sub-2/ses-1/emg/sub-2_emg.bdf",
        "w.hea",
        "x.CSV",
    ]
    others = "w.dat .hidden.csv README.txt x.json photo.png done/analysis.json done/units.csv"
    others += " bids/dataset_description.json bids/derivatives/sub-1_emg.edf bids/phenotype/a.tsv"
    for name in [*wanted, *others.split()]:
        Path("mixed", name).parent.mkdir(parents=True, exist_ok=True)
        Path("mixed", name).write_text("{}")
    assert find_recordings("mixed") == [Path("mixed", name) for name in wanted]


def test_results_folders_are_tracked_into_one_table(trials):
    for name, analysis in trials.items():
        analysis.with_files({"report.html": Path.touch}).save(Path("done", name))
    assert semg("done --track --out study") == 0
    assert semg("done --track --out study --mvc 3") == semg("done --out done/first") == 2
    table = pd.read_csv("study/study.csv")
    numbers = table.pivot(index="unit", columns="file", values="tracked_unit")
    assert list(numbers["first"]) == list(numbers["<i>second"])[::-1]
    assert table.tracked_unit.nunique() == 20
    own = pd.read_csv("done/stranger/units.csv")
    rows = table[table.file == "stranger"].reset_index()[own.columns]
    pd.testing.assert_frame_equal(rows, own, check_dtype=False)
    page = Path("study/tracking.html").read_text(encoding="utf-8")
    assert page.count("<img") == 10
    assert "<i>second" not in page
    assert all(path.exists() for path in links_of("study/tracking.html"))

    shutil.copy("lab/a.npz", "done/first/potentials.npz")
    with pytest.raises(ValueError, match=r"potentials\.npz is damaged"):
        Analysis.load("done/first")


def test_subjects_are_not_compared_with_each_other(trials):
    study = track_units({f"sub-{n}_task-hold_emg": trials["first"] for n in ("01", "02")})
    assert study.comparisons.empty
    assert study.table.tracked_unit.is_unique
    assert set(study.table.subject) == {"01", "02"}


def test_a_unit_under_two_grids_is_a_duplicate_with_one_number():
    data = make_grid_recording(n_units=3, duration_s=3, grid_shape=(8, 3), random_state=0)
    grids = [
        Grid(name, data.layout[rows], None) for name, rows in (("p", np.s_[:4]), ("d", np.s_[4:]))
    ]
    a, b, c = data.discharges
    trains = {"p": ([a, b], [0, 1]), "d": ([b[:-5] + 9, c], [2, 3])}
    units = {
        name: MotorUnits(own, fs=data.fs, n_times=len(data.X), ids=ids)
        for name, (own, ids) in trains.items()
    }
    table = track_units(
        {"x": analyze(Recording(data=data.X, fs=data.fs, grids=grids), units=units)}
    ).table
    assert table.set_index("unit").duplicate_of.dropna().to_dict() == {2: 1}
    assert list(table.tracked_unit) == [0, 1, 1, 2]


def test_short_regular_trains_are_no_duplicates():
    grids = [
        MotorUnits([np.arange(5) * 200 + 30 * i], fs=2000, n_times=2000, ids=[i]) for i in (0, 1)
    ]
    assert find_duplicates(grids) == {}
