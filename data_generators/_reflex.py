"""Stretch reflexes of a wrist flexor, as in Heijmans 2019."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from semg_estimators._base import Array
from semg_estimators._validation import check_count, check_positive
from semg_estimators.reflex import reflex_areas

from ._checks import Seed, check_number, check_snr, count_samples, random_streams
from ._disk_cache import cached
from ._fibres import LEAD
from ._mixing import mix
from ._motoneurons import N_NEURONS, SETTLING_MS, pool_spikes
from ._reflex_muscle import FIBRES_PER_UNIT, LENGTH_MM, draw_fibres, fibre_potentials
from ._spindle import STEP_S, primary_afferent

_FS = 1000.0
# Stand-ins: the paper gives none of these.
_MOMENT_ARM_MM = 14.9
_DYNAMIC_DRIVE_HZ, _STATIC_DRIVE_HZ = 70.0, 30.0
_LOOP_DELAY_MS = 25


@dataclass(frozen=True, eq=False)
class ReflexTrials:
    """Simulated stretch reflexes, from the spindle to the skin.

    Attributes
    ----------
    X, clean : ndarray of shape (n_trials, 1, n_times)
        The EMG in µV, with and without noise.
    pool_hz : ndarray of shape (n_trials, 1, n_times)
        The pool's output: the mean rate of its neurons in each sample, as it reaches the muscle.
    discharges : ndarray of shape (n_discharges, 3)
        The same output as a row (trial, neuron, sample) for each spike.
    ia_hz : ndarray of shape (n_trials, n_times)
        The rate of the spindle's primary afferent.
    amplitude_rad, velocity_rad_s : ndarray of shape (n_trials,)
        Each trial's stretch.
    fs, onset_ms : float
        Sampling rate in Hz, and the start of the stretch in each trial.
    noise_std : float
        Standard deviation of the noise in µV, the same in all trials.
    """

    X: Array
    clean: Array
    pool_hz: Array
    discharges: Array
    ia_hz: Array
    amplitude_rad: Array
    velocity_rad_s: Array
    fs: float
    onset_ms: float
    noise_std: float

    @property
    def y(self) -> Array:
        """M1 and M2 of the clean, unfiltered EMG, of shape (n_trials, 2)."""
        return reflex_areas(self.clean, fs=self.fs, onset_ms=self.onset_ms)[:, 0]


def make_reflex_trials(
    *,
    n_repeats: int = 1,
    amplitude_rad: ArrayLike = (0.06, 0.10, 0.14),
    velocity_rad_s: ArrayLike = (1.5, 2.0, 3.0, 5.0),
    snr_db: float | None = None,
    duration_s: float = 1.2,
    onset_ms: float = 500.0,
    random_state: Seed = None,
) -> ReflexTrials:
    """Simulate ramp-and-hold stretches of the flexor carpi radialis, at 1000 Hz.

    A Mileusnic spindle drives 300 motoneurons of 30 fibres each, under two bar electrodes.

    Parameters
    ----------
    n_repeats : int, default=1
        Trials for each pair of amplitude and velocity. They come repeat by repeat, and within
        a repeat the velocity changes fastest.
    amplitude_rad, velocity_rad_s : float or list of float
        The stretches, in rad (at most π/2) and rad/s. The defaults make the paper's 12 pairs.
    snr_db : float, optional
        White noise is added to `X`, this far under the mean power of all trials.
    duration_s : float, default=1.2
        Length of a trial.
    onset_ms : float, default=500
        Start of the stretch, rounded to a whole sample.
    random_state : int, Generator or RandomState, optional
        A seed gives the same muscle whatever the stretches, and the same clean EMG whatever
        the noise.

    Returns
    -------
    ReflexTrials

    Notes
    -----
    Follows Heijmans 2019. The neurons' constants, the synaptic weights, the delay, the moment arm
    and the fusimotor drive are not that paper's, which does not list them: they are a stand-in,
    calibrated for its background of 10 spikes/s. The paper's equation for the bar electrode is
    derived anew, fibres are finite, and potentials pass an anti-aliasing filter.
    """
    n_repeats, snr_db = check_count(n_repeats, "n_repeats"), check_snr(snr_db)
    n_times = count_samples(duration_s, _FS)
    onset = round(check_number(onset_ms, "onset_ms", 0, n_times - 1))
    stretches = tuple(
        (
            check_number(amplitude, "amplitude_rad", 0, np.pi / 2),
            check_positive(v, "velocity_rad_s"),
        )
        for amplitude in _listed(amplitude_rad, "amplitude_rad")
        for v in _listed(velocity_rad_s, "velocity_rad_s")
    )
    muscle_rng, pool_rng, noise_rng = random_streams(random_state, 3)

    fibres = draw_fibres(muscle_rng, N_NEURONS * FIBRES_PER_UNIT)
    templates = cached(
        lambda: fibre_potentials(fibres, _FS).reshape(N_NEURONS, FIBRES_PER_UNIT, -1).sum(axis=1),
        key=("reflex muscle", fibres),
    )
    # The pool runs from before the trial to after it, so that no potential is cut off.
    n_before = SETTLING_MS + templates.shape[1]
    response = cached(
        lambda: _afferent_response(stretches, n_times - onset),
        key=("reflex spindle", stretches, n_times - onset),
    )
    response = np.tile(response, (n_repeats, 1))
    drive = _delayed(response, n_before + onset + _LOOP_DELAY_MS)[:, : n_before + n_times + LEAD]
    spikes = cached(
        lambda: pool_spikes(pool_rng, drive).astype(np.int32),
        key=("reflex pool", pool_rng.bit_generator.state, drive),
    )
    clean = np.empty((len(drive), 1, n_times))
    for trial, emg in enumerate(clean):
        _, units, steps = spikes[spikes[:, 0] == trial].T
        emg[0] = mix(templates[:, np.newaxis], units, steps, drive.shape[1])[-n_times:, 0]

    discharges = spikes - [0, 0, n_before]
    discharges = discharges[(discharges[:, 2] >= 0) & (discharges[:, 2] < n_times)]
    pool_hz = np.zeros_like(clean)
    np.add.at(pool_hz, (discharges[:, 0], 0, discharges[:, 2]), _FS / N_NEURONS)
    noise_std = float(np.sqrt(np.mean(clean**2)) * 10 ** (-snr_db / 20))
    amplitudes, velocities = np.tile(np.transpose(stretches), n_repeats)
    return ReflexTrials(
        X=clean + noise_std * noise_rng.standard_normal(clean.shape),
        clean=clean,
        pool_hz=pool_hz,
        discharges=discharges,
        ia_hz=_delayed(response, onset),
        amplitude_rad=amplitudes,
        velocity_rad_s=velocities,
        fs=_FS,
        onset_ms=float(onset),
        noise_std=noise_std,
    )


def _afferent_response(stretches: tuple[tuple[float, float], ...], n_times: int) -> Array:
    """Return the Ia rate at rest and then in each sample of the stretch: (n, 1 + n_times)."""
    amplitude, velocity = np.transpose(stretches)
    steps_per_sample = round(1 / (STEP_S * _FS))
    time_s = np.arange(1 - steps_per_sample, n_times * steps_per_sample + 1) * STEP_S
    angle = np.clip(np.outer(time_s, velocity), 0, amplitude)
    length = 1 + _MOMENT_ARM_MM * angle / LENGTH_MM
    ia_hz = primary_afferent(length, _DYNAMIC_DRIVE_HZ, _STATIC_DRIVE_HZ)
    return ia_hz.reshape(-1, steps_per_sample, len(stretches)).mean(axis=1).T


def _delayed(response: Array, n_samples: int) -> Array:
    """Put `n_samples` at rest before the stretch."""
    return np.pad(response, ((0, 0), (n_samples, 0)), mode="edge")[:, 1:]


def _listed(values: ArrayLike, name: str) -> list[object]:
    listed = np.atleast_1d(np.asarray(values, dtype=object))
    if listed.ndim != 1 or listed.size == 0:
        raise ValueError(f"{name} must be a number or a list of numbers, got {values!r}.")
    return list(listed)
