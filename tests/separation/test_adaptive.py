"""The adaptive filter, against the model's own closed forms."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from semg_estimators.data_generators import make_phenomenological_signals

from semg_estimators import AdaptiveFilterSeparator, SignalWarning
from semg_estimators.metrics import component_correlation
from semg_estimators.separation._adaptive_filter import (
    _terms,
    gains_of,
    least_squares_weights,
    lms_weights,
)
from semg_estimators.separation._mixing import Channels, Unmixing, energy

from ..velocity.signals import ARRAY

pytestmark = pytest.mark.filterwarnings("error")

# The paper's matrix, and the weights that it implies.
A1, B1, A2, B2 = 0.9, 0.8, 0.85, 0.75
WEIGHTS = [-A2 * B1 / A1, B2, A2 / A1, -B2 / A1, B1 / A1]


def separate(X, **parameters):
    return AdaptiveFilterSeparator(**ARRAY | parameters).fit(X).separate(X)


def channels_of(**options):
    X = make_phenomenological_signals(random_state=0, **options).X
    return Channels.from_epochs(X - X.mean(axis=-1, keepdims=True))


@pytest.mark.parametrize("rule", ["least_squares", "lms"])
def test_the_weights_are_the_papers(rule):
    channels = channels_of(snr_db=None)
    arguments = _terms(channels, np.array([1.25 * 2.048])), channels.n_times
    if rule == "lms":
        weights = lms_weights(*arguments, step=0.05, n_passes=None)
    else:
        weights = least_squares_weights(*arguments)
    np.testing.assert_allclose(weights[0, 0], WEIGHTS, atol=1e-4)
    np.testing.assert_allclose(gains_of(weights)[0, 0], [A1, B1, A2, B2], atol=1e-4)


@pytest.mark.parametrize("n_times", [16, 37])
def test_lms_is_the_sample_by_sample_rule(n_times):
    samples = np.random.default_rng(0).normal(size=(6, n_times))
    rate, weights = 0.3 / (samples[:5] ** 2).sum(axis=0).max(), np.array([-1.0, 1, 1, -1, 1])
    for sample in np.tile(samples, 3).T:
        weights += rate * (sample[5] - weights @ sample[:5]) * sample[:5]
    found = lms_weights(np.fft.rfft(samples), n_times, step=0.3, n_passes=3)
    np.testing.assert_allclose(found, weights)


@pytest.mark.parametrize("alpha", [0, 0.4])
def test_the_descent_is_the_numerical_gradient(alpha):
    channels = channels_of(n_channels=4)
    mixing = np.array([[1, 0.9, 1.1, 0.8, 1, 1.2, 0.9, 0.7, 2.4]])

    def cost(mixing):
        fit = Unmixing(channels, mixing)
        return (fit.misfit + alpha * energy(fit.waveforms[0]))[0]

    numerical = [(cost(mixing - step) - cost(mixing + step)) / 4e-6 for step in 1e-6 * np.eye(9)]
    descent = Unmixing(channels, mixing).normal_equations(alpha)[1]
    np.testing.assert_allclose(descent[0], numerical, atol=1e-6)


@settings(max_examples=10)
@given(
    n_channels=st.sampled_from([3, 3, 4, 8]),
    wave_ms=st.floats(0.7, 2),
    bump_ms=st.floats(0.5, 2),
    ratio=st.floats(0.2, 1.2),
    lag_ms=st.floats(-6, 8),
    n_times=st.integers(190, 300),
    seed=st.integers(0, 1000),
)
def test_model_signals_are_recovered(n_channels, wave_ms, bump_ms, ratio, lag_ms, n_times, seed):
    truth = make_phenomenological_signals(
        n_epochs=2,
        n_channels=n_channels,
        duration_s=n_times / 2048,
        cv_m_s=np.random.default_rng(seed).uniform(2, 8, 2),
        snr_db=None,
        propagating_width_ms=wave_ms,
        non_propagating_width_ms=bump_ms,
        non_propagating_ratio=ratio,
        non_propagating_lag_ms=lag_ms,
    )
    X, wave = (np.stack([x[0], x[1, ::-1]]) for x in (truth.X, truth.propagating))
    found = separate(X)
    np.testing.assert_allclose(found.cv, truth.cv, atol=0.02)
    assert component_correlation(wave, found.propagating).min() > 0.995


@pytest.mark.parametrize(
    ("cv", "wave_ms", "bump_ms", "ratio", "lag_ms"),
    [
        (7.535, 1.5, 1.5, 0.5, 0),
        (5.0415, 1.71, 1.71, 0.41, 0.44),
        (6.04, 2.12, 2.36, 1.24, -3.74),
        (6.69, 1.87, 2.41, 0.51, 1.44),
        (7.58, 2.46, 2.15, -1.06, -3.87),
    ],
)
def test_a_narrow_valley_beside_a_wide_one_is_found(cv, wave_ms, bump_ms, ratio, lag_ms):
    X = make_phenomenological_signals(
        cv_m_s=cv,
        snr_db=None,
        propagating_width_ms=wave_ms,
        non_propagating_width_ms=bump_ms,
        non_propagating_ratio=ratio,
        non_propagating_lag_ms=lag_ms,
    ).X
    assert separate(X).cv == pytest.approx(cv, abs=0.02)


@pytest.mark.parametrize(
    ("cv", "wave_ms", "bump_ms", "ratio"),
    [(2.53, 1.18, 1.18, 1.29), (3.48, 0.76, 0.76, 0.96), (4.15, 0.7, 0.58, 0.73)],
)
def test_a_burst_on_top_of_the_wave_does_not_hide_its_travel(cv, wave_ms, bump_ms, ratio):
    X = make_phenomenological_signals(
        cv_m_s=cv,
        snr_db=None,
        propagating_width_ms=wave_ms,
        non_propagating_width_ms=bump_ms,
        non_propagating_ratio=ratio,
        non_propagating_lag_ms=-5 / cv,
    ).X
    np.testing.assert_allclose(separate(np.concatenate([X, X[:, ::-1]])).cv, cv, atol=0.02)


def test_standing_bursts_prove_no_travel():
    rng = np.random.default_rng(0)
    centres, widths = rng.uniform(8, 56, (2, 40, 1, 1)), rng.uniform(2, 5, (2, 40, 1, 1))
    bursts = rng.uniform(0.5, 1.5, (2, 40, 3, 1)) * np.exp(
        -(((np.arange(64) - centres) / widths) ** 2)
    )
    X = bursts.sum(axis=0) + np.geomspace(1e-6, 0.05, 40)[:, None, None] * rng.normal(
        size=(40, 3, 64)
    )
    assert not AdaptiveFilterSeparator(**ARRAY)._proven_delay(X - X.mean(-1, keepdims=True)).any()


@pytest.mark.parametrize(
    "options",
    [
        {"fs": 10_000, "ied_mm": 10},
        {"fs": 1000, "propagating_width_ms": 2, "non_propagating_width_ms": 1.5},
        {"non_propagating_ratio": 0},
        {"propagating_gains": [1, 1, 1], "non_propagating_gains": [1, 1, 1]},
        {"propagating_gains": [1, 1.2, 1.4], "non_propagating_gains": [1, 0.7, 0.55]},
    ],
    ids=["fast rate", "slow rate", "wave alone", "equal gains", "opposed gains"],
)
@pytest.mark.parametrize("weights", ["least_squares", "lms"])
def test_other_set_ups(options, weights):
    truth = make_phenomenological_signals(cv_m_s=4.6, snr_db=None, **options)
    found = separate(truth.X, fs=truth.fs, ied_mm=truth.ied_mm, weights=weights)
    assert found.cv == pytest.approx(4.6, abs=0.02)
    assert component_correlation(truth.propagating, found.propagating) > 0.995


def test_one_pass_of_lms_has_not_settled():
    truth = make_phenomenological_signals(snr_db=None)
    once, settled = (
        (separate(truth.X, weights="lms", lms_passes=n).propagating - truth.propagating).std()
        for n in (1, None)
    )
    assert once > 20 * settled


def test_a_velocity_outside_the_range_is_withheld():
    X = make_phenomenological_signals(n_epochs=3, cv_m_s=[2.5, 4, 7], snr_db=None).X
    with pytest.warns(SignalWarning, match="no propagation"):
        cv = separate(X, cv_range=(3, 5)).cv
    np.testing.assert_allclose(cv, [np.nan, 4, np.nan], atol=0.02)


@pytest.mark.parametrize(
    "wrong",
    [
        {"weights": "rls"},
        {"lms_step": 2},
        {"lms_passes": 0},
        {"gain_range": (1.1, 1.5)},
        {"gain_range": (0, 2)},
        {"gain_range": 1.5},
    ],
)
def test_a_wrong_parameter_is_named(wrong):
    with pytest.raises(ValueError, match=next(iter(wrong))):
        separate(make_phenomenological_signals().X, **wrong)
