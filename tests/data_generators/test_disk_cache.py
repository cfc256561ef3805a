import os
from concurrent.futures import ThreadPoolExecutor
from unittest.mock import Mock

import numpy as np
import pytest
from semg_estimators.data_generators import _disk_cache, _muscle, make_array_epochs
from semg_estimators.data_generators._disk_cache import cached

VALUES = np.arange(1000.0)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("SEMG_CACHE", str(tmp_path))
    return tmp_path / "muscles"


@pytest.fixture
def compute():
    return Mock(return_value=VALUES)


def test_one_muscle_serves_every_contraction(monkeypatch, folder):
    build = Mock(wraps=_muscle.bundle_potentials)
    monkeypatch.setattr(_muscle, "bundle_potentials", build)
    muscle = {"n_units": 10, "n_epochs": 1, "random_state": 0}
    first = make_array_epochs(**muscle)
    make_array_epochs(**muscle, force=20, snr_db=5, cv_m_s=3, fs=1000, duration_s=0.1, fat_mm=3)
    np.testing.assert_array_equal(make_array_epochs(**muscle).X, first.X)
    assert build.call_count == 1
    for change in ({"fat_mm": 7}, {"ied_mm": 4}, {"source": "tripole"}, {"random_state": None}):
        make_array_epochs(**muscle | change)
    assert build.call_count == 5
    assert len(list(folder.iterdir())) == 4


def test_new_version_computes_again(compute, monkeypatch):
    cached(compute, key=1)
    monkeypatch.setattr(_disk_cache, "SIMULATOR_VERSION", -1)
    cached(compute, key=1)
    assert compute.call_count == 2


@pytest.mark.parametrize(
    "damage", [lambda b: b"", lambda b: b[:4000], lambda b: b[:4000] + b"\xff" + b[4001:]]
)
def test_damaged_file_is_replaced(compute, folder, damage):
    cached(compute, key=1)
    (path,) = folder.iterdir()
    path.write_bytes(damage(path.read_bytes()))
    for _ in range(2):
        np.testing.assert_array_equal(cached(compute, key=1), VALUES)
    assert compute.call_count == 2


def test_unwritable_cache_is_done_without(compute, folder):
    folder.write_text("a file is in the way")
    np.testing.assert_array_equal(cached(compute, key=1), VALUES)


def test_least_recently_used_goes_first(compute, folder, monkeypatch):
    monkeypatch.setattr(_disk_cache, "MAX_BYTES", 2.5 * VALUES.nbytes)
    for key in "ab":
        cached(compute, key=key)
    for path in folder.iterdir():
        os.utime(path, (0, 0))
    for key in "aca":
        cached(compute, key=key)
    assert compute.call_count == 3
    assert len(list(folder.iterdir())) == 2


def test_writers_and_evictions_at_once(monkeypatch):
    monkeypatch.setattr(_disk_cache, "MAX_BYTES", 2.5 * VALUES.nbytes)
    keys = np.arange(200) % 5
    with ThreadPoolExecutor(4) as pool:
        arrays = list(pool.map(lambda key: cached(lambda: VALUES + key, key=key), keys))
    np.testing.assert_array_equal(arrays, VALUES + keys[:, np.newaxis])
