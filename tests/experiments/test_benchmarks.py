"""The benchmarks' machinery. No test here depends on how long anything takes."""

import numpy as np
import pytest
from semg_estimators.data_generators import make_grid_recording
from semg_estimators.experiments.benchmarks import start_up
from semg_estimators.experiments.benchmarks.jobs import stages
from semg_estimators.experiments.benchmarks.measure import Figure, measure
from semg_estimators.experiments.cli import main
from semg_estimators.experiments.errors import UserError

from semg_estimators import MotorUnitDecomposer
from semg_estimators.preprocessing import band_pass


def test_a_job_returns_its_outputs_and_its_own_memory():
    ballast = np.ones(50_000_000)  # 400 MB here must not count there
    run = measure("multiply", size=1000, repeats=1)
    assert run.outputs["flop"] == 2e9
    assert 12 < run.peak_mb < ballast.nbytes / 1e6


def test_a_failed_job_is_named():
    with pytest.raises(UserError, match=r"multiply.*negative"):
        measure("multiply", size=-1, repeats=1)


def test_a_missed_target_shows_in_the_table_and_the_status(monkeypatch, capsys):
    assert main(["benchmark", "help"]) == 0
    assert "| heavy packages imported | 0 | ≤ 0 |" in capsys.readouterr().out
    monkeypatch.setattr(start_up, "help_text", lambda _: [Figure("ratio", np.nan, at_least=2)])
    assert main(["benchmark", "help"]) == 1
    assert "MISSED" in capsys.readouterr().out


def test_the_profile_meets_every_stage_of_a_fit():
    data = make_grid_recording(n_units=2, duration_s=2, grid_shape=(4, 3), random_state=0)
    decomposer = MotorUnitDecomposer(fs=data.fs, max_iter=2, random_state=0)
    spent = stages.profile(lambda: decomposer.fit(band_pass(data.X, data.fs)))
    assert spent.keys() > stages._STAGES.keys()
    assert spent["flop"] > data.X.size
