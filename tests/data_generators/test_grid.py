import numpy as np
import pandas as pd
import pytest
from scipy.signal import fftconvolve, resample
from semg_estimators.data_generators import make_grid_recording
from semg_estimators.data_generators._fibres import LEAD


def small(**arguments):
    return make_grid_recording(**{"n_units": 4, "duration_s": 1, "random_state": 0} | arguments)


def test_signal_is_the_discharges_convolved_with_the_templates():
    grid = small(snr_db=None, grid_shape=(3, 2))
    trains = grid.y.T[:, np.newaxis].astype(float)
    expected = fftconvolve(trains, grid.templates, axes=2).sum(axis=0)[:, :2000].T
    np.testing.assert_allclose(grid.X, expected, atol=1e-9)
    assert grid.layout.tolist() == [[0, 1], [2, 3], [4, 5]]


def test_noise_level():
    clean = small(snr_db=None).X
    noise = small(snr_db=15).X - clean
    assert 10 * np.log10(np.mean(clean**2) / np.mean(noise**2)) == pytest.approx(15)


@pytest.mark.parametrize(
    "change",
    [
        {"duration_s": 2},
        {"snr_db": 5},
        {"firing": "irregular"},
        {"grid_shape": (4, 3)},
        {"fs": 4000},
    ],
)
def test_a_seed_is_a_muscle(change):
    pd.testing.assert_frame_equal(small(**change).units, small().units)


def test_longer_recording_continues_the_shorter():
    np.testing.assert_allclose(small(snr_db=None, duration_s=2).X[:2000], small(snr_db=None).X)


@pytest.mark.parametrize("seed", [int, np.random.RandomState, np.random.default_rng])
def test_seeds(seed):
    first, again, other = (small(random_state=seed(n)).X for n in (1, 1, 2))
    np.testing.assert_array_equal(first, again)
    assert not np.allclose(first, other)


def test_potentials_travel_along_the_first_axis_at_the_units_velocity():
    grid = small(centre_mm=45, semi_length_mm=100, grid_shape=(5, 1), muscle_width_mm=5, fs=20_000)
    lags = np.diff(grid.templates, 2, axis=1).argmax(axis=2)
    cv = 2 * grid.ied_mm / (lags[:, 2] - lags[:, 0]) * 20
    np.testing.assert_allclose(cv, grid.units["cv_m_s"], rtol=0.04)


def test_sampling_rate_changes_only_the_sampling():
    slow, fast = (small(fs=fs, source="rosenfalck").templates for fs in (4000, 8000))
    slow = resample(slow, 2 * slow.shape[2], axis=2)[..., 2 * LEAD :][..., :150]
    np.testing.assert_allclose(slow, fast[..., LEAD:][..., :150], atol=0.01 * np.abs(fast).max())


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("n_units", 0),
        ("n_units", 2.5),
        ("snr_db", np.nan),
        ("duration_s", -1),
        ("fs", 1),
        ("firing", "tremor"),
        ("grid_shape", 64),
        ("grid_shape", (8, 0)),
        ("conductor", "sphere"),
        ("fat_mm", -1),
        ("electrode_mm", (1, 2, 3)),
        ("muscle_depth_mm", 1),
        ("semi_length_mm", 3),
        ("cv_m_s", 0.5),
        ("random_state", -1),
    ],
)
def test_bad_argument_is_named(name, value):
    with pytest.raises(ValueError, match=name):
        small(**{name: value})
