import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize
from semg_estimators.data_generators import make_fibre_potentials, make_phenomenological_signals

from semg_estimators import AdaptiveFilterSeparator, RegularizedSeparator
from semg_estimators.metrics import component_correlation
from semg_estimators.separation._mixing import Channels, Unmixing, energy
from semg_estimators.separation._penalties import ALPHAS, AlphaPath, penalise_energy

from ..velocity.signals import ARRAY, REFERENCE_CV, real_recording

pytestmark = pytest.mark.filterwarnings("error")


def separate(X, **parameters):
    return RegularizedSeparator(**ARRAY | parameters).fit(X).separate(X)


@settings(max_examples=8)
@given(
    n_channels=st.sampled_from([3, 3, 6]),
    cv=st.floats(3, 6),
    wave_ms=st.floats(0.7, 2),
    bump_ms=st.floats(0.5, 1.5),
    ratio=st.floats(0.2, 1),
    lag_ms=st.floats(-6, 8),
    n_times=st.integers(130, 400),
    seed=st.integers(0, 1000),
)
def test_the_wave_is_recovered_at_20_db(
    n_channels, cv, wave_ms, bump_ms, ratio, lag_ms, n_times, seed
):
    truth = make_phenomenological_signals(
        n_epochs=2,
        n_channels=n_channels,
        duration_s=n_times / 2048,
        cv_m_s=cv,
        propagating_width_ms=wave_ms,
        non_propagating_width_ms=bump_ms,
        non_propagating_ratio=ratio,
        non_propagating_lag_ms=lag_ms,
        random_state=seed,
    )
    X, wave = (np.stack([x[0], x[1, ::-1]]) for x in (truth.X, truth.propagating))
    assert component_correlation(wave, separate(X).propagating).min() > 0.95


@pytest.mark.parametrize(("fs", "ied_mm"), [(2048, 5), (10_000, 8)])
def test_the_automatic_penalty_leaves_clean_signals_alone(fs, ied_mm):
    truth = make_phenomenological_signals(snr_db=None, fs=fs, ied_mm=ied_mm)
    found = separate(truth.X, fs=fs, ied_mm=ied_mm)
    assert found.cv == pytest.approx(4, abs=0.005)
    np.testing.assert_allclose(found.propagating, truth.propagating, atol=0.5)


def test_each_penalty_improves_on_the_adaptive_filter_for_fibres():
    truth = make_fibre_potentials(n_epochs=6, random_state=1)
    adaptive, steepest, auto = (
        separator.fit(truth.X).score(truth.X, truth.y)
        for separator in (
            AdaptiveFilterSeparator(**ARRAY),
            RegularizedSeparator(**ARRAY, alpha="steepest"),
            RegularizedSeparator(**ARRAY),
        )
    )
    assert adaptive < steepest < auto
    assert auto > 0.97


def test_a_greater_alpha_trades_fit_for_energy():
    X = make_fibre_potentials(random_state=0).X
    weak, strong = (separate(X, alpha=alpha) for alpha in (0, 1))
    assert strong.non_propagating.std() < weak.non_propagating.std()
    errors = [(X - found.propagating - found.non_propagating).std() for found in (weak, strong)]
    assert errors[0] < errors[1]


def test_the_minimum_is_that_of_a_general_optimiser():
    X = make_fibre_potentials(random_state=0).X
    channels = Channels.from_epochs(X - X.mean(axis=-1, keepdims=True))

    def cost(gains):
        fit = Unmixing(channels, np.r_[1, gains[:2], 1, gains[2:], 2.56][None])
        return (fit.misfit + 0.4 * energy(fit.waveforms[0]))[0]

    reference = minimize(cost, [1.2, 1.3, 1, 1], bounds=[(0.5, 1.5)] * 4, tol=1e-12)
    start = Unmixing(channels, np.array([[1, 1.2, 1.3, 1, 1, 1, 2.56]]))
    mixing = penalise_energy(start, 0.4, (0.5, 1.5)).mixing[0]
    np.testing.assert_allclose(mixing[[1, 2, 4, 5]], reference.x, atol=0.01)
    np.testing.assert_array_equal(mixing[[0, 3, 6]], [1, 1, 2.56])


def test_the_papers_rule_takes_the_step_of_a_sigmoid():
    rise = np.tanh((ALPHAS[:, None] - [0.35, 0.75]) / 0.05)
    assert list(ALPHAS[AlphaPath(None, 2 + rise, 2 - rise).steepest()]) == [0.4, 0.8]


def test_an_epoch_does_not_depend_on_its_batch():
    X = make_fibre_potentials(n_epochs=3, depth_mm=[3, 5, 7], random_state=0).X
    together, alone = (separate(x, alpha="steepest").propagating[-1] for x in (X, X[-1:]))
    np.testing.assert_allclose(together, alone, atol=1e-8)


def test_real_units_keep_their_velocity(data_dir):
    """Left to the model alone, the second and the fifth come out at 7 and 9 m/s."""
    _, layout, units = real_recording(data_dir)
    np.testing.assert_allclose(
        separate(units[:, layout[3:9, 2]], ied_mm=8).cv, REFERENCE_CV, atol=0.3
    )


@pytest.mark.parametrize("alpha", ["best", -0.1, np.nan, np.inf, True, None, [0.4]])
def test_a_wrong_alpha_is_named(alpha):
    with pytest.raises(ValueError, match="alpha must be"):
        separate(make_phenomenological_signals().X, alpha=alpha)
