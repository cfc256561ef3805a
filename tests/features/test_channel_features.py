import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from semg_estimators import SignalWarning, SpectralFeatures, TimeDomainFeatures

FS = 2000.0
TIME = np.arange(2000) / FS


def sine(hz, amplitude=1.0):
    return amplitude * np.sin(2 * np.pi * hz * TIME + 0.3)


@given(st.integers(10, 60), st.floats(1e-6, 1e4), st.floats(-5, 5))
def test_time_domain_features_of_a_sine(hz, amplitude, offset):
    X = (sine(hz, amplitude) + offset * amplitude)[None, None]
    rms, mav, length, crossings, turns = TimeDomainFeatures(fs=FS).fit_transform(X)[0]
    assert rms == pytest.approx(amplitude / np.sqrt(2))
    assert mav == pytest.approx(2 * amplitude / np.pi, rel=0.01)
    assert length == pytest.approx(4 * hz * amplitude, rel=0.01)
    assert abs(crossings - 2 * hz) <= 1
    assert abs(turns - 2 * hz) <= 1


def test_counts_pass_through_exact_zeros_and_plateaus():
    X = np.array([[[1, 1, 0, -1, -1, 0, 0, -1, 0, 1]]])
    counter = TimeDomainFeatures(fs=FS, features=["zero_crossings", "slope_changes"])
    assert counter.fit_transform(X).tolist() == [[2, 3]]


def test_dead_zone_ignores_a_ripple():
    X = (sine(5) + sine(700, 0.05))[None, None]
    counts = [
        TimeDomainFeatures(fs=FS, features="zero_crossings", threshold_rms=share).fit_transform(X)
        for share in (0, 0.2)
    ]
    assert counts[0] > 20
    assert counts[1] == 10


@given(st.floats(30, 450))
def test_both_frequencies_of_a_sine_are_its_own(hz):
    found = SpectralFeatures(fs=FS).fit_transform(sine(hz)[None, None])
    np.testing.assert_allclose(found, hz, atol=0.1)


def test_mean_and_median_of_three_tones():
    X = (sine(50) + sine(100) + sine(450))[None, None]
    np.testing.assert_allclose(SpectralFeatures(fs=FS).fit_transform(X), [[200, 100]])
    above = SpectralFeatures(fs=FS, band_hz=(300, 500)).fit_transform(X)
    np.testing.assert_allclose(above, 450)


def test_flat_channel_has_no_frequency_and_spoils_no_other():
    X = np.stack([sine(80), np.full(2000, 0.1)])[None]
    with pytest.warns(SignalWarning, match=r"Flat channel\(s\) \[1\]"):
        found = SpectralFeatures(fs=FS).fit_transform(X)
    np.testing.assert_allclose(found, [[80, np.nan, 80, np.nan]])


def test_continuous_signal_gives_a_centred_course():
    X = (sine(100) * np.where(TIME < 0.5, 1, 3))[:, None]
    course = TimeDomainFeatures(fs=FS, features="rms").fit_transform(X)[:, 0]
    np.testing.assert_allclose(course[[0, 600, 1400, 1999]] ** 2, [0.5, 0.5, 4.5, 4.5], rtol=1e-6)
    assert course[1000] ** 2 == pytest.approx(2.5, rel=0.02)


def test_names_follow_the_columns():
    X = pd.DataFrame({"biceps": sine(50), "triceps": sine(200)})
    table = SpectralFeatures(fs=FS).set_output(transform="pandas").fit_transform(X)
    assert table["median_frequency_triceps"].mean() == pytest.approx(200, abs=1)
    assert table["mean_frequency_biceps"].mean() == pytest.approx(50, abs=1)
    mean = SpectralFeatures(fs=FS, average_channels=True).set_output(transform="pandas")
    assert mean.fit_transform(X)["mean_frequency"].mean() == pytest.approx(125, abs=1)


@pytest.mark.parametrize(
    ("transformer", "cause"),
    [
        (TimeDomainFeatures(fs=FS, features=["mav"]), "mean_absolute_value"),
        (TimeDomainFeatures(fs=FS, features=[]), "once"),
        (TimeDomainFeatures(fs=FS, threshold_rms=-1), "threshold_rms"),
        (TimeDomainFeatures(fs=FS, window_ms=0.25), "window_ms"),
        (SpectralFeatures(fs=FS, band_hz=(20, 1500)), "Nyquist"),
        (SpectralFeatures(fs=FS, band_hz=(21, 22)), "no frequency"),
    ],
)
def test_wrong_parameters_are_named(transformer, cause):
    with pytest.raises(ValueError, match=cause):
        transformer.fit_transform(sine(50)[:, None])
