import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import resample_poly
from semg_estimators.experiments.studies._bursts import KINDS, SMOOTH_BURSTS

from semg_estimators import SignalWarning
from semg_estimators.io import read_recording
from semg_estimators.preprocessing import band_pass, cut_epochs
from semg_estimators.reflex import estimate_snr, noise_floor, recommend_cutoff, reflex_areas

from .signals import TIMING, bursts, mean_error, true_areas, with_noise


def errors_at_minus_1_db(clean, seed):
    noisy, floor = with_noise(clean, -1, seed)
    return [mean_error(reflex_areas(noisy, noise_std=n, **TIMING), clean) for n in (None, floor)]


@pytest.mark.filterwarnings("ignore:.*isolated potentials")
@pytest.mark.parametrize("kind", KINDS[:-1])
def test_the_mean_of_20_trials_holds_at_minus_1_db(kind):
    errors = [errors_at_minus_1_db(bursts(20, seed, kind), 100 + seed) for seed in range(40)]
    plain, corrected = np.swapaxes(errors, 0, 1)
    assert (plain.mean(axis=0) < -0.23).all()
    assert (np.abs(corrected.mean(axis=0)) < 0.05).all()
    assert (np.abs(corrected) < 0.1).all(axis=1).mean() >= 0.9


def test_correction_holds_on_real_emg(data_dir):
    data = read_recording(data_dir / "vastus-lateralis" / "otb_testfile.mat").data[16_000:50_000]
    emg = resample_poly(band_pass(data[:, [29]] - data[:, [30]], 2048), 125, 256)
    clean = cut_epochs(emg, np.arange(24) * 600, 1200) * SMOOTH_BURSTS
    plain, corrected = np.swapaxes([errors_at_minus_1_db(clean, seed) for seed in range(20)], 0, 1)
    assert (plain < -0.23).all()
    assert (np.abs(corrected.mean(axis=0)) < 0.05).all()
    assert (np.abs(corrected) < 0.1).mean() >= 0.9


def test_correction_holds_in_band_limited_noise_at_a_high_rate():
    rng = np.random.default_rng(0)
    carrier, noise, rest = band_pass(rng.standard_normal((3, 60, 4800)), 4000, high_hz=450)[
        :, :, None
    ]
    clean = carrier * np.repeat(SMOOTH_BURSTS, 4)
    gain = 10 ** (1 / 20) * clean.std() / noise.std()
    timing = {"fs": 4000, "onset_ms": 500}
    areas = reflex_areas(clean + gain * noise, noise_std=noise_floor(gain * rest), **timing)
    np.testing.assert_allclose(areas.mean(0), reflex_areas(clean, **timing).mean(0), rtol=0.06)


def test_a_background_of_isolated_potentials_is_flagged():
    noisy, floor = with_noise(bursts(40, kind=KINDS[-1]), -1)
    with pytest.warns(SignalWarning, match="isolated potentials"):
        reflex_areas(noisy, noise_std=floor, **TIMING)


def test_a_background_near_the_floor_is_flagged_and_one_at_rest_refused():
    clean = bursts(40)
    with pytest.warns(SignalWarning, match="barely rises"):
        reflex_areas(with_noise(clean, -9)[0], noise_std=with_noise(clean, -9)[1], **TIMING)
    clean[..., :500] = 0
    noisy, floor = with_noise(clean, 10)
    with pytest.raises(ValueError, match="zero once the noise floor"):
        reflex_areas(noisy, noise_std=floor, **TIMING)


@pytest.mark.filterwarnings("error")
@given(gain=st.floats(1e-12, 1e12), snr_db=st.floats(0, 60))
def test_each_channel_has_its_own_floor_in_any_unit(gain, snr_db):
    noisy, floor = with_noise(bursts(4), snr_db)
    both = np.concatenate([noisy, gain * noisy], axis=1)
    areas = reflex_areas(both, noise_std=[floor, gain * floor], **TIMING)
    np.testing.assert_allclose(areas[:, 0], areas[:, 1])
    np.testing.assert_allclose(
        areas[:1], reflex_areas(both[:1], noise_std=[floor, gain * floor], **TIMING)
    )


@pytest.mark.filterwarnings("error")
def test_a_floor_of_zero_changes_nothing():
    X = bursts(3)
    np.testing.assert_allclose(reflex_areas(X, noise_std=0, **TIMING), true_areas(X))


@pytest.mark.parametrize("snr_db", [-1, 5, 20])
def test_snr_is_estimated_from_rest(snr_db):
    noisy, floor = with_noise(bursts(20), snr_db)
    rest = 50 + floor * np.random.default_rng(1).standard_normal((20_000, 1))
    assert noise_floor(rest) == pytest.approx([floor], rel=0.02)
    assert estimate_snr(noisy, rest) == pytest.approx([snr_db], abs=0.3)


def test_a_rest_that_cannot_be_one_is_named():
    X, rest = bursts(3), np.random.default_rng(1).standard_normal((2000, 2))
    with pytest.raises(ValueError, match="flat in channel 0"):
        estimate_snr(X, np.full((100, 1), 0.1))
    with pytest.raises(ValueError, match="no stronger"):
        estimate_snr(X, 10 * rest[:, :1])
    with pytest.raises(ValueError, match="rest has 2"):
        estimate_snr(X, rest)
    with pytest.raises(ValueError, match="already rectified"):
        recommend_cutoff(np.abs(X), 0.1 * rest[:, :1], **TIMING)


@pytest.mark.parametrize(("snr_db", "noise_band_hz"), [(0, 499), (10, 499), (5, 150)])
def test_advice_from_noisy_trials_foretells_the_true_error(snr_db, noise_band_hz):
    clean = bursts(150, kind=KINDS[1])
    white = np.random.default_rng(7).standard_normal((170, 1, 1200))
    noise = band_pass(white, 1000, low_hz=None, high_hz=noise_band_hz)
    noise *= clean.std() / noise.std() * 10 ** (-snr_db / 20)
    noisy, rest = clean + noise[:150], noise[150:]
    advice = recommend_cutoff(noisy[:30], rest, cutoffs_hz=150, random_state=0, **TIMING)
    assert advice["snr_db"].to_numpy() == pytest.approx(snr_db, abs=0.7)
    for row in advice[~advice["average"]].itertuples():
        floor = noise_floor(rest) if row.corrected else None
        areas = reflex_areas(noisy, cutoff_hz=150, noise_std=floor, **TIMING)
        actual = np.abs(areas / true_areas(clean) - 1).mean(axis=(0, 1))
        np.testing.assert_allclose([row.m1_error, row.m2_error], actual, rtol=0.25)
        assert np.isnan(row.cutoff_hz) == (max(row.m1_error, row.m2_error) > 0.1)
