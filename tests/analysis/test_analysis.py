"""The `Analysis` object, its folder, and the steps one by one."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from semg_estimators import MotorUnits
from semg_estimators import analysis as steps
from semg_estimators.analysis import Analysis, Caution, analyze
from semg_estimators.io import Grid, Recording, get_grid
from semg_estimators.metrics import compare_discharges

from .recordings import FS, muscles, simulated_grid, travelling

# By release 19c1568, from `simulated_grid` with --start 0.5; its report is left out for its size.
RELEASED = Path(__file__).with_name("released")


@pytest.fixture(scope="module")
def grid():
    return simulated_grid()


@pytest.fixture(scope="module")
def analysis(grid):
    recording, truth = grid
    return analyze(replace(recording, start_s=2.0, discharges=truth.discharges))


def test_the_units_are_the_true_ones_and_the_tables_count_from_the_files_start(grid, analysis):
    assert compare_discharges(grid[1], analysis.units).agreement.min() > 0.9
    assert analysis.tables["discharges"]["sample"].min() >= 2 * grid[0].fs
    assert analysis.tables["units"].cv_m_s.median() == pytest.approx(4, abs=0.3)
    assert analysis.cautions == []


def test_the_steps_alone_give_the_same_and_change_nothing(grid, analysis):
    recording, before = grid[0], grid[0].data.copy()
    signal = steps.check_grid(steps.clean(recording))
    units = steps.find_units(signal).units
    potentials = steps.isolate_potentials(signal, units)
    velocities = steps.measure_velocities(steps.orient_grid(signal, potentials), potentials)
    assert units == analysis.units
    expected = list(analysis.tables["units"].cv_m_s)
    assert [unit.cv_m_s for unit in velocities] == pytest.approx(expected, rel=1e-5)
    assert np.array_equal(recording.data, before)


def test_a_potential_that_lies_far_from_its_discharges_is_isolated_whole(grid, analysis):
    signal, units = steps.clean(grid[0]), analysis.units
    early = [train[train > 100] - round(0.02 * units.fs) for train in units]
    shifted = MotorUnits(early, fs=units.fs, n_times=units.n_times)
    energies = [
        (steps.isolate_potentials(signal, u) ** 2).sum(axis=(1, 2)) for u in (units, shifted)
    ]
    assert energies[1] == pytest.approx(energies[0], rel=0.06)


def test_a_step_that_cannot_be_done_says_why():
    signal = steps.clean(Recording(data=muscles(4), fs=FS))
    with pytest.raises(ValueError, match='grid="4x1" and ied_mm='):
        steps.follow_velocity(signal)


def test_given_units_keep_their_ids(grid, tmp_path):
    recording, truth = grid
    edited = truth.drop(1).remove(3, truth.train(3))
    analyze(recording, units=edited).save(tmp_path)
    loaded = Analysis.load(tmp_path)
    assert loaded.units == edited
    assert list(loaded.tables["units"].cv_m_s.notna()) == [True, True, False]
    assert set(pd.read_csv(tmp_path / "events.tsv", sep="\t").unit_id) == {0, 2}


def test_units_of_another_recording_are_refused(grid):
    recording, truth = grid
    with pytest.raises(ValueError, match="same stretch"):
        analyze(recording, units=MotorUnits([[5]], fs=recording.fs, n_times=99))
    with pytest.raises(ValueError, match="'other'"):
        analyze(recording, units={"other": truth})
    with pytest.raises(TypeError, match="read_recording"):
        analyze("trial.mat")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_what_is_saved_loads_as_it_was(analysis, tmp_path):
    names = ["=1+1", "NA", "007", *"abc"]
    grids = [Grid("1e3", get_grid("6x1").layout, 8.0)]
    array = analyze(Recording(data=travelling(6), fs=FS, channel_names=names, grids=grids))
    array = replace(array, cautions=[Caution("grid", "Doubt it.")])
    for name, saved in {"grid": analysis, "array": array}.items():
        saved.save(tmp_path / name)
        loaded = Analysis.load(tmp_path / name)
        assert (loaded.cautions, loaded.summary) == (saved.cautions, saved.summary)
        assert loaded.tables.keys() == saved.tables.keys()
        for key, table in saved.tables.items():
            pd.testing.assert_frame_equal(loaded.tables[key], table)
        loaded.save(tmp_path / f"{name}-copy")
        assert contents(tmp_path / f"{name}-copy") == contents(tmp_path / name)
    with pytest.raises(FileExistsError, match="overwrite=True"):
        array.save(tmp_path / "grid")


def test_a_released_folder_opens_whole(grid, tmp_path):
    loaded = Analysis.load(RELEASED)
    assert loaded.tables.keys() == {"units", "discharges", "channels", "velocity"}
    assert loaded.cautions == []
    truth = [train[train >= 1000] - 1000 for train in grid[1]]
    assert compare_discharges(truth, loaded.units).agreement.min() > 0.9
    loaded.save(tmp_path)
    for path in RELEASED.glob("*.?sv"):
        assert (tmp_path / path.name).read_bytes() == path.read_bytes()


@pytest.mark.parametrize(
    ("change", "words"),
    [({"format_version": 2}, "Upgrade"), ({"format": "x"}, "another"), ({"files": 1}, "damaged")],
)
def test_a_folder_that_cannot_be_opened_says_why(change, words, tmp_path):
    with pytest.raises(FileNotFoundError, match="not a results folder"):
        Analysis.load(tmp_path)
    manifest = shutil.copytree(RELEASED, tmp_path / "copy") / "analysis.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_bytes()) | change))
    with pytest.raises(ValueError, match=words):
        Analysis.load(tmp_path / "copy")
