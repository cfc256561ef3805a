import pandas as pd
import pytest
from semg_estimators.experiments.cli import main

from semg_estimators.io import read_recording
from semg_estimators.metrics import compare_discharges

# By openhdemg's maximum-likelihood estimator, on rows chosen by eye.
STORED_CVS = [4.03, 4.15, 3.86, 3.93, 3.76]


def read_trains(path):
    return [unit["sample"].to_numpy() for _, unit in pd.read_csv(path).groupby("unit")]


@pytest.fixture(scope="module")
def folder(data_dir):
    return data_dir / "vastus-lateralis"


@pytest.fixture(scope="module")
def out(folder, tmp_path_factory):
    out = tmp_path_factory.mktemp("real")
    assert main(["analyze", str(folder / "otb_testfile.mat"), "--out", str(out)]) == 0
    return out


def test_finds_the_peers_units(folder, out):
    peer, found = read_trains(folder / "peer-discharges.csv"), read_trains(out / "discharges.csv")
    assert (compare_discharges(peer, found).agreement >= 0.7).sum() >= 12


def test_finds_the_stored_units_and_their_velocities(folder, out):
    stored = read_recording(folder / "otb_testfile.mat").discharges
    found, units = read_trains(out / "discharges.csv"), pd.read_csv(out / "units.csv")
    assert list(units.n_discharges) == [len(train) for train in found]
    comparison = compare_discharges(stored, found)
    assert comparison.agreement[1:].min() >= 0.9
    assert list(units.cv_m_s[comparison.match]) == pytest.approx(STORED_CVS, abs=0.4)
    assert list(pd.read_csv(out / "stored_units.csv").cv_m_s) == pytest.approx(STORED_CVS, abs=0.4)
    assert 8 <= units.innervation_zone_row.median() <= 10
