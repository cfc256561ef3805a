"""Signals whose parts and velocity are known exactly."""

from functools import cache

import numpy as np

from semg_estimators.io import read_recording
from semg_estimators.preprocessing import band_pass, spike_triggered_average

FS, IED_MM = 2048, 5
ARRAY = {"fs": FS, "ied_mm": IED_MM}
# By openhdemg's maximum-likelihood estimator, on rows 3 to 8 of column 2.
REFERENCE_CV = [4.03, 4.15, 3.86, 3.93, 3.76]


def interference(delays_ms, *, n_epochs=1, n_times=1024, fs=FS, peak_hz=90, seed=0):
    """Return noise with an EMG-like spectrum that reaches each channel after its delay."""
    frequency = np.fft.rfftfreq(2 * n_times, 1 / fs)
    white = np.random.default_rng(seed).normal(size=(n_epochs, 1, 2 * n_times))
    shape = frequency / peak_hz * np.exp(-frequency / peak_hz) * (frequency < 0.45 * fs)
    shifts = np.exp(-2j * np.pi * frequency * np.asarray(delays_ms)[:, None] / 1000)
    signal = np.fft.irfft(np.fft.rfft(white) * shape * shifts)[..., :n_times]
    return signal / signal.std()


def wave(cv=4.0, n_channels=6, *, ied_mm=IED_MM, **options):
    return interference(np.arange(n_channels) * ied_mm / cv, **options)


def standing(n_channels=6, **options):
    gains = np.linspace(0.9, 1.1, n_channels)[:, None]
    return 0.5 * gains * interference(np.zeros(n_channels), **{"seed": 1, **options})


def two_way(zone, n_channels, cv=4.0, **options):
    return interference(np.abs(np.arange(n_channels) - zone) * IED_MM / cv, **options)


def noisy(signal, snr_db=30, seed=2):
    noise = np.random.default_rng(seed).normal(size=signal.shape)
    return signal + noise * signal.std() * 10 ** (-snr_db / 20)


def mixture(cv=4.0, n_channels=6, **options):
    return noisy(wave(cv, n_channels, **options) + standing(n_channels, **options))


def broken(problem):
    """Return one epoch of 7 channels with the named problem."""
    return {
        "silence": np.full((1, 7, 1024), 0.1),
        "dead channel": mixture(n_channels=7) * (np.arange(7) != 1)[:, None],
        "innervation zone": noisy(two_way(3, 7)),
        "no propagation": noisy(standing(7)),
    }[problem][0]


@cache
def real_recording(data_dir):
    """Return the band-passed signal, its layout and the averaged potentials of its five units."""
    recording = read_recording(data_dir / "vastus-lateralis" / "otb_testfile.mat")
    X = band_pass(recording.data, fs=FS)
    units = [spike_triggered_average(X, train, fs=FS) for train in recording.discharges]
    return X, recording.layout, np.array(units)
