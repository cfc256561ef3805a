"""The simulators that put one potential in each epoch."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from semg_estimators.data_generators import (
    CylindricalConductor,
    make_fibre_potentials,
    make_m_waves,
    make_phenomenological_signals,
    make_unit_potentials,
)

from semg_estimators._base import SignalWarning

from .fields import assert_same_waveform, delay

MUSCLE = {"n_units": 30, "random_state": 0}


def units(**arguments):
    return make_unit_potentials(**MUSCLE | {"n_epochs": 3, "n_discharges": 20} | arguments)


def m_waves(**arguments):
    return make_m_waves(**MUSCLE | arguments)


def velocities(epochs):
    return [epochs.ied_mm / delay(wave, epochs.fs) for wave in epochs.propagating]


def snr_db(clean, noisy):
    return 10 * np.log10(np.sum(clean**2, (1, 2)) / np.sum((noisy - clean) ** 2, (1, 2)))


@pytest.mark.parametrize(
    "make", [make_phenomenological_signals, make_fibre_potentials, units, m_waves]
)
class TestEvery:
    def test_seed(self, make):
        first, again, other = (make(random_state=seed).X for seed in (0, 0, 1))
        np.testing.assert_array_equal(first, again)
        assert not np.array_equal(first, other)

    def test_longer_epoch_holds_the_same_potential(self, make):
        short, long = make().propagating, make(duration_s=0.125).propagating
        assert long.shape[1:] == (3, 256)
        assert_same_waveform(long, np.pad(short, [(0, 0), (0, 0), (0, 256 - short.shape[2])]), 1e-9)

    @pytest.mark.parametrize(
        ("name", "value"),
        [
            ("duration_s", 0.01),
            ("fs", 2.048),
            ("fs", "2048"),
            ("n_channels", 0),
            ("n_epochs", 0),
            ("ied_mm", 0),
            ("cv_m_s", 0),
            ("cv_m_s", [4, 5]),
            ("snr_db", np.nan),
        ],
    )
    def test_bad_argument_is_named(self, make, name, value):
        with pytest.raises(ValueError, match=name):
            make(**{name: value})


@pytest.mark.parametrize(
    ("make", "name", "value"),
    [
        (make_phenomenological_signals, "propagating_gains", [1, 1]),
        (make_phenomenological_signals, "width_change_percent", -100),
        (make_fibre_potentials, "depth_mm", -1),
        (make_fibre_potentials, "semi_length_mm", 0),
        (units, "n_epochs", 25),
        (units, "force", 0.1),
        (m_waves, "detection", "bipolar"),
        (m_waves, "recruited_percent", 0.5),
        (m_waves, "latency_ms", -1),
    ],
)
def test_bad_argument_is_named(make, name, value):
    with pytest.raises(ValueError, match=name):
        make(**{name: value})


@given(cv=st.floats(2, 8))
def test_phenomenological_signals_obey_the_papers_model(cv):
    E0, E1, E2 = np.fft.rfft(make_phenomenological_signals(cv_m_s=cv, snr_db=None).X[0], 128)
    z = np.exp(-2j * np.pi * np.fft.rfftfreq(128, 1 / 2.048) * 5 / cv)
    (a10, a11), (a20, a21) = (0.9, 0.8), (0.85, 0.75)
    predicted = (a21 * z - a20 * a11 / a10) * z * E0 + (
        (a20 - a21 * z**2) * E1 + a11 * z * E2
    ) / a10
    assert_same_waveform(predicted, E2, 1e-6)


def test_perturbations_touch_only_the_second_channel():
    plain, late, wide = make_phenomenological_signals(
        n_epochs=3, fs=100_000, delay_change_percent=[0, 15, 0], width_change_percent=[0, 0, 10]
    ).propagating
    np.testing.assert_array_equal([late[::2], wide[::2]], [plain[::2]] * 2)
    assert (late[1].argmin() - late[0].argmin()) / 100 == pytest.approx(1.25 * 1.15, abs=0.01)
    assert np.sum(wide[1] < -1e-6) / 100 == pytest.approx(2 * 1.1, abs=0.02)


@pytest.mark.parametrize("make", [make_phenomenological_signals, make_fibre_potentials])
def test_noise_level(make):
    epochs = make(n_epochs=2, snr_db=[10, 30], random_state=0)
    np.testing.assert_allclose(snr_db(epochs.y.sum(axis=1), epochs.X), [10, 30])


def test_sampled_fibre_has_the_peaks_of_the_check_values():
    epochs = make_fibre_potentials(
        n_channels=1,
        fs=50_000,
        centre_mm=20,
        semi_length_mm=60,
        conductor=CylindricalConductor(),
        snr_db=None,
    )
    X = epochs.X[0, 0]
    assert (X.min(), X.max()) == pytest.approx((-0.877, 0.531), rel=0.01)
    times_ms = np.array([X.argmin(), X.argmax()]) / 50 - epochs.generation_ms
    assert times_ms == pytest.approx([6.00, 15.72], rel=0.01)


def test_each_epoch_has_its_own_fibre():
    anatomy = {
        "depth_mm": [8, 2, 5, 8],
        "offset_mm": [0, 4, 0, 0],
        "semi_length_mm": [60, 60, 80, 60],
        "angle_deg": [0, 0, 15, 0],
        "cv_m_s": [4, 4, 3, 6],
    }
    shared = {"duration_s": 0.05, "snr_db": None}
    together = make_fibre_potentials(n_epochs=4, **anatomy, **shared)
    for epoch, X in enumerate(together.X):
        alone = make_fibre_potentials(**{k: v[epoch] for k, v in anatomy.items()}, **shared)
        assert_same_waveform(X, alone.X[0], 2e-3)
    np.testing.assert_allclose(velocities(together), together.cv, rtol=0.02)
    burst_ms = together.non_propagating[:, 2].argmax(axis=1) / 2.048
    np.testing.assert_allclose(burst_ms, together.extinction_ms + 3 / together.cv, atol=0.3)


def test_turned_array_takes_a_shorter_path_along_the_fibre():
    wave = make_fibre_potentials(angle_deg=30, fs=100_000, conductor="planar").propagating[0]
    peaks_ms = wave.argmin(axis=1) / 100
    assert peaks_ms[2] - peaks_ms[0] == pytest.approx(10 * np.cos(np.pi / 6) / 4, abs=0.015)


def test_array_longer_than_the_fibre_warns():
    with pytest.warns(SignalWarning, match="reaches the innervation zone"):
        make_fibre_potentials(n_channels=16, conductor="planar")


def test_averages_converge_on_the_largest_units():
    few, many = units(n_discharges=25), units(n_discharges=400)
    truth = many.y.sum(axis=1)
    assert (np.diff(np.sum(truth**2, axis=(1, 2))) < 0).all()
    assert np.mean(snr_db(truth, many.X) - snr_db(truth, few.X)) == pytest.approx(12, abs=4)
    np.testing.assert_allclose(velocities(many), many.cv, rtol=0.01)
    np.testing.assert_allclose(many.semi_length_mm, 60, atol=3)


def test_m_wave_is_the_sum_of_the_same_seeds_units():
    every_unit = units(n_epochs=30, n_discharges=1, force=100)
    assert_same_waveform(m_waves(latency_ms=0).m_wave[0], every_unit.y.sum(axis=(0, 1)), 1e-9)


def test_m_wave_grows_with_recruitment_and_slows_with_fatigue():
    epochs = m_waves(n_epochs=3, recruited_percent=[30, 100, 100], cv_m_s=[4, 4, 3], latency_ms=5)
    assert np.ptp(epochs.m_wave[0]) < 0.9 * np.ptp(epochs.m_wave[1])
    np.testing.assert_allclose(velocities(epochs), epochs.cv, rtol=0.02)
    np.testing.assert_allclose(snr_db(epochs.m_wave, epochs.X - epochs.artefact), 30)
    np.testing.assert_allclose(epochs.generation_ms - epochs.stimulus_ms, 5, atol=0.25)


def test_single_differentials():
    monopolar = m_waves(n_channels=4).m_wave
    differential = m_waves(detection="single_differential").m_wave
    assert_same_waveform(differential, monopolar[:, :-1] - monopolar[:, 1:], 1e-9)


def test_artefact():
    epochs = m_waves(fs=10_000, artefact_ratio=3, artefact_decay_ms=4, pulse_ms=0.5)
    artefact, start = epochs.artefact[0], round(10 * epochs.stimulus_ms[0])
    assert np.abs(artefact).max() == pytest.approx(3 * np.abs(epochs.m_wave).max())
    assert np.linalg.matrix_rank(artefact) == 1
    assert (np.diff(artefact.max(axis=1)) < 0).all()
    assert np.flatnonzero(artefact[0] > 0.6 * artefact.max()).tolist() == [
        *range(start + 1, start + 5)
    ]
    assert artefact[0, start + 30] < 0
    assert artefact[0, start + 30] / artefact[0, start + 70] == pytest.approx(np.e, rel=0.01)
