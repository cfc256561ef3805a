"""Small probes of a conductor, shared by the tests of each kind."""

import numpy as np
from semg_estimators.data_generators._electrodes import place_electrodes
from semg_estimators.data_generators._fibres import STEP_MM, Bundle, bundle_potentials


def transfer(conductor, kx, kz, depth_mm):
    return next(conductor._transfers(np.array([kx]), np.array([kz]), np.array([depth_mm]))).item()


def fibre(x_mm=0.0, depth_mm=4.0, radius_mm=0.0, end_plate_mm=0.0, tendons_mm=(-60.0, 60.0)):
    ends = np.array(tendons_mm)[:, np.newaxis]
    return Bundle(x_mm, depth_mm, radius_mm, np.array([end_plate_mm]), ends)


def peaks(conductor, depth_mm=4.0):
    """Main and end-of-fibre peaks in µV, and their times in ms, 20 mm from the end-plate."""
    electrode = place_electrodes((1, 1), 5, centre_mm=20)
    potential = bundle_potentials([fibre(depth_mm=depth_mm)], conductor, electrode, "rosenfalck")[
        0, 0, 0
    ]
    times_ms = np.arange(potential.size) * STEP_MM / 4
    main, end = potential.argmin(), np.where(times_ms > 14, potential, 0).argmax()
    return potential[main], times_ms[main], potential[end], times_ms[end]


def delay(signals, fs):
    """In ms, from the interpolated cross-correlation of neighbouring single differentials."""
    n_times = signals.shape[1]
    spectra = np.fft.rfft(np.diff(signals, axis=0))
    cross = np.fft.irfft((spectra[1:] * spectra[:-1].conj()).sum(axis=0), 100 * n_times)
    peak = cross.argmax()
    before, top, after = cross[peak - 1 : peak + 2]
    return 1e3 / fs * (peak + (before - after) / (2 * (before - 2 * top + after))) / 100


def assert_same_waveform(actual, expected, tolerance):
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance * np.abs(expected).max())
