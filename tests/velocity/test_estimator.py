import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar
from sklearn.model_selection import GridSearchCV

from semg_estimators._base import SignalWarning
from semg_estimators.velocity import ConductionVelocityEstimator, estimate_velocity

from .signals import (
    ARRAY,
    FS,
    REFERENCE_CV,
    broken,
    mixture,
    noisy,
    real_recording,
    standing,
    wave,
)

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(params=["maximum_likelihood", "two_component"])
def method(request):
    return request.param


@given(
    cv=st.floats(2, 10),
    n_channels=st.integers(4, 12),
    fs=st.sampled_from([1000, 2048, 10_000]),
    ied_mm=st.sampled_from([2.5, 5, 10]),
    direction=st.sampled_from([1, -1]),
    method=st.sampled_from(["maximum_likelihood", "two_component"]),
)
def test_recovers_any_velocity(cv, n_channels, fs, ied_mm, direction, method):
    X = wave(cv, n_channels, fs=fs, ied_mm=ied_mm, n_times=fs // 2)[:, ::direction]
    found = estimate_velocity(X, fs=fs, ied_mm=ied_mm, method=method)
    assert found.cv == pytest.approx([cv], rel=0.01)
    assert found.direction == direction
    assert found.reliability > 0.9


def test_minimises_the_published_error_function():
    X = noisy(wave(n_times=255), 15)
    spectra = np.fft.rfft(np.diff(X[0], 2, axis=0))
    phase = 2j * np.pi * np.fft.rfftfreq(255) * np.arange(4)[:, None]

    def error(delay):
        aligned = np.fft.irfft(spectra * np.exp(phase * delay), 255)
        return ((aligned - aligned.mean(axis=0)) ** 2).sum()

    delay = minimize_scalar(error, bounds=(1.5, 3.5), options={"xatol": 1e-8}).x
    assert estimate_velocity(X, **ARRAY).cv == pytest.approx([5 * FS / 1000 / delay], abs=1e-5)


@pytest.mark.parametrize(("kind", "n_channels"), [("monopolar", 2), ("single_differential", 3)])
def test_few_channels_need_a_smaller_filter(kind, n_channels):
    X = wave(4, n_channels)
    assert estimate_velocity(X, **ARRAY, spatial_filter=kind).cv == pytest.approx([4], abs=0.03)
    with pytest.raises(ValueError, match=r"at least 4 channels.*spatial_filter"):
        estimate_velocity(X, **ARRAY)


def test_normal_double_differential_on_a_shuffled_grid_with_a_gap():
    layout = np.random.default_rng(0).permutation(18).reshape(6, 3)
    X = np.zeros((1, 18, 1024))
    X[:, layout] = wave()[:, :, None] * np.array([[0.6], [1], [0.6]]) + standing()[:, :, None]
    layout[0, 0] = -1
    options = {**ARRAY, "spatial_filter": "normal_double_differential"}
    assert estimate_velocity(X, **options, layout=layout).cv == pytest.approx([4], abs=0.02)
    with pytest.raises(ValueError, match="layout"):
        estimate_velocity(X, **options)


def test_the_standard_error_matches_the_scatter(method):
    found = estimate_velocity(noisy(wave(n_epochs=100), 15), **ARRAY, method=method)
    assert 0.7 < found.std.mean() / found.cv.std() < 1.6


def test_reliability_falls_with_noise(method):
    X = np.concatenate([noisy(wave(), snr_db) for snr_db in (40, 15, 5)])
    assert (np.diff(estimate_velocity(X, **ARRAY, method=method).reliability) < 0).all()


@pytest.mark.parametrize("cv", [0.7, 2, 7, 30])
def test_a_velocity_outside_the_range_is_withheld_not_clipped(method, cv):
    with pytest.warns(SignalWarning, match="no propagation"):
        found = estimate_velocity(wave(cv), **ARRAY, cv_range=(3, 6), method=method)
    assert np.isnan(found.cv)


@pytest.mark.parametrize("n_channels", [4, 7])
def test_noise_and_uneven_common_mode_get_no_velocity(method, n_channels):
    rng = np.random.default_rng(0)
    common = standing(n_channels, n_epochs=20) * rng.uniform(0.7, 1.3, (20, n_channels, 1))
    X = np.concatenate([noisy(common), rng.normal(size=common.shape)])
    with pytest.warns(SignalWarning, match="no propagation"):
        assert np.isnan(estimate_velocity(X, **ARRAY, method=method).cv).all()


@pytest.mark.parametrize(
    "problem", ["silence", "dead channel", "innervation zone", "no propagation"]
)
def test_a_broken_epoch_is_named_and_spoils_no_other(method, problem):
    good = mixture(n_channels=7)
    with pytest.warns(SignalWarning, match=problem) as caught:
        found = estimate_velocity(np.stack([broken(problem), good[0]]), **ARRAY, method=method)
    assert len(caught) == 1
    assert list(found.problem) == [problem, ""]
    expected = 4 if problem == "dead channel" else np.nan
    np.testing.assert_allclose(found.cv[0], expected, atol=0.05)
    assert found.cv[1] == pytest.approx(estimate_velocity(good, **ARRAY, method=method).cv[0])


@pytest.mark.parametrize("gain", [0.02, 1])
def test_a_channel_of_noise_alone_is_dead(method, gain):
    X = mixture(n_channels=7, peak_hz=40)
    X[0, 6] = gain * np.random.default_rng(0).normal(size=1024)
    with pytest.warns(SignalWarning, match="dead channel"):
        assert estimate_velocity(X, **ARRAY, method=method).cv == pytest.approx([4], abs=0.1)


def test_the_course_follows_a_change_and_leaves_a_pause_empty(method):
    X = np.concatenate([wave(5, n_times=2048), np.zeros((1, 6, 2048)), wave(3, n_times=2048)], -1)
    X = X[0].T
    with pytest.warns(SignalWarning, match="silence"):
        course = ConductionVelocityEstimator(**ARRAY, method=method).fit(X).predict(X)
    assert course.shape == (len(X),)
    np.testing.assert_allclose(course[:1700], 5, atol=0.05)
    assert np.isnan(course[2500:3600]).all()
    np.testing.assert_allclose(course[-1700:], 3, atol=0.05)


def test_a_search_prefers_the_filter_that_removes_the_common_mode():
    filters = {"spatial_filter": ["monopolar", "double_differential"]}
    search = GridSearchCV(ConductionVelocityEstimator(**ARRAY), filters, cv=2, error_score="raise")
    search.fit(mixture(n_epochs=4), np.full(4, 4.0))
    assert search.best_params_ == {"spatial_filter": "double_differential"}
    assert -0.03 < search.best_score_ <= 0
    assert 0.9 < search.best_estimator_.score(mixture()) <= 1


def test_gives_a_named_column():
    frame = pd.DataFrame(mixture()[0].T, columns=list("abcdef"), index=np.arange(1024) / FS)
    column = (
        ConductionVelocityEstimator(**ARRAY).set_output(transform="pandas").fit_transform(frame)
    )
    assert list(column) == ["cv_m_s"]
    assert column.index.equals(frame.index)


@pytest.mark.parametrize(
    "bad", [{"cv_range": (5, 3)}, {"cv_range": 4}, {"method": "guess"}, {"step_ms": 0}]
)
def test_a_wrong_parameter_is_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        ConductionVelocityEstimator(**ARRAY, **bad).fit(wave())


def test_agrees_with_a_peer_on_real_units(data_dir):
    _, layout, units = real_recording(data_dir)
    found = estimate_velocity(units[:, layout[3:9, 2]], fs=FS, ied_mm=8)
    np.testing.assert_allclose(found.cv, REFERENCE_CV, atol=0.1)
