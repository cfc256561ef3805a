import numpy as np
import pytest
from scipy.signal import periodogram
from semg_estimators.data_generators import make_array_epochs

from semg_estimators._base import SignalWarning

from .fields import delay


def small(**arguments):
    return make_array_epochs(**{"n_epochs": 2, "n_units": 30, "random_state": 0} | arguments)


def velocity(signals):
    return 5 / delay(np.diff(signals, axis=0), 2048)


def test_the_papers_muscle():
    epochs = make_array_epochs(n_epochs=2, force=[20, 100], snr_db=None, random_state=0)
    assert epochs.y.shape == (2, 2, 7, 1024)
    np.testing.assert_allclose(epochs.y.sum(axis=1), epochs.X, atol=1e-9)
    assert epochs.n_active.tolist() == [282, 400]
    np.testing.assert_allclose(epochs.firing_rate_hz, [21.63, 30], atol=0.005)
    assert epochs.cv[0] < epochs.cv[1]
    for propagating, non_propagating, cv in zip(*epochs.y.swapaxes(0, 1), epochs.cv, strict=True):
        assert velocity(propagating) == pytest.approx(cv, rel=0.03)
        assert np.diag(np.corrcoef(non_propagating), 1).min() > 0.9
        assert non_propagating.mean() > 0 > propagating.mean()


def test_velocity_for_each_epoch():
    epochs = small(n_epochs=3, cv_m_s=[2, 4, 10], cv_std_m_s=0)
    np.testing.assert_allclose(epochs.cv, [2, 4, 10])
    np.testing.assert_allclose([velocity(p) for p in epochs.propagating], epochs.cv, rtol=0.02)


def test_waves_run_the_other_way_beyond_the_innervation_zone():
    epochs = small(centre_mm=-30, cv_std_m_s=0)
    assert velocity(epochs.propagating[0, ::-1]) == pytest.approx(4, rel=0.02)


def test_noise_level_and_band():
    epochs = small(snr_db=[15, 35])
    clean = epochs.y.sum(axis=1)
    noise = epochs.X - clean
    ratio = np.sum(clean**2, axis=(1, 2)) / np.sum(noise**2, axis=(1, 2))
    np.testing.assert_allclose(10 * np.log10(ratio), [15, 35])
    frequencies, power = periodogram(noise, 2048)
    assert power[..., frequencies > 400].sum() < 1e-3 * power.sum()


def test_a_seed_is_a_muscle():
    whole = small(n_epochs=3, duration_s=0.5, snr_db=10)
    part = small(n_epochs=2, duration_s=0.25, snr_db=30, n_channels=3)
    np.testing.assert_allclose(part.y, whole.y[:2, :, 2:5, :512], atol=1e-3)
    assert not np.allclose(whole.y[0], whole.y[1])


def test_epoch_opens_in_a_steady_state():
    X = small(n_epochs=200, duration_s=0.02, n_channels=1).X
    assert X[..., :3].std() == pytest.approx(X[..., -3:].std(), rel=0.3)


def test_fat_lowers_the_share_that_propagates():
    shares = [e.propagating.std() / e.non_propagating.std() for e in (small(), small(fat_mm=7))]
    assert shares[1] < shares[0]


def test_array_longer_than_the_fibres_warns():
    with pytest.warns(SignalWarning, match="semi_length_mm=105"):
        small(n_channels=16, n_units=2)


@pytest.mark.parametrize(
    ("name", "value"),
    [("force", 0.5), ("force", 150), ("force", [20, 40, 60]), ("noise", "pink"), ("cv_m_s", "4")],
)
def test_bad_argument_is_named(name, value):
    with pytest.raises(ValueError, match=name):
        small(**{name: value})
