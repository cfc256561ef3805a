"""Two ways to regularise the mixing: the paper's one weight α, and a weight for each instant."""

from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter1d

from .._base import Array
from ._mixing import Channels, Unmixing, energy, gain_limits, safe_step

ALPHAS = np.arange(11) / 10

# Deviations of what a channel's two gains share, and of their difference.
_SHARED_STD, _DIFFERENCE_STD = 0.1, 0.07
_WARM_UP_STEPS = 6
_LOCAL_STEPS = 24
# How firmly the fit to the channels and the penalty are tied to each other (ρ of ADMM).
_COUPLING = 0.1
_PENALTY = 2.5
# In noise variances: the local power below which the weight stops growing.
_POWER_FLOOR = 2.0


def penalise_energy(start: Unmixing, alpha: float, gain_range: tuple[float, float]) -> Unmixing:
    """Minimise ``‖E − A·V‖² + alpha·‖V0‖²`` over bounded gains, at one delay (equation 10)."""
    channels, damping, mixing = start.channels, start.damping.ravel(), start.mixing.copy()
    low, high = gain_limits(gain_range, channels.spectra.shape[1])

    def cost(fit: Unmixing) -> Array:
        v0, v1 = energy(fit.waveforms)
        return fit.misfit + fit.damping.ravel() * (v0 + v1) + alpha * v0

    # Levenberg-Marquardt. Each epoch stops by itself, so its batch does not change its result.
    active, caution = np.arange(len(mixing)), np.full(len(mixing), 1e-3)
    for _ in range(40):
        fit = Unmixing(channels[active], mixing[active], damping[active])
        curvature, descent = fit.normal_equations(alpha)
        gains = fit.mixing[:, :-1]
        free = np.pad(np.where(descent[:, :-1] > 0, gains < high, gains > low), [(0, 0), (0, 1)])
        curvature *= free[:, None] & free[..., None]
        curvature *= 1 + caution[active, None, None] * np.eye(free.shape[1])
        trial = fit.mixing + safe_step(curvature, descent * free, fit.mixing)
        trial[:, :-1] = np.clip(trial[:, :-1], low, high)
        change = cost(Unmixing(fit.channels, trial, damping[active])) / cost(fit) - 1
        mixing[active[change < 0]] = trial[change < 0]
        caution[active] *= np.where(change < 0, 0.2, 20)
        if not (active := active[np.abs(change) > 1e-5]).size:
            break
    return Unmixing(channels, mixing, damping)


@dataclass(frozen=True)
class AlphaPath:
    """The solutions at each of `ALPHAS`: mixings, RMS errors and norms of V0, α on axis 0."""

    mixings: Array
    errors: Array
    norms: Array

    @classmethod
    def follow(cls, start: Unmixing, gain_range: tuple[float, float]) -> "AlphaPath":
        """Raise α step by step, each time from the last solution."""
        fit, steps = start, []
        for alpha in ALPHAS:
            fit = penalise_energy(fit, alpha, gain_range)
            steps.append((fit.mixing, np.sqrt(fit.misfit), np.sqrt(energy(fit.waveforms[0]))))
        return cls(*map(np.stack, zip(*steps, strict=True)))

    def steepest(self) -> Array:
        """Return for each epoch the index of the α that ends the fastest change of both curves."""
        changes = np.abs(np.diff([self.errors, self.norms], axis=1))
        shares = changes / (changes.sum(axis=1, keepdims=True) + np.finfo(float).tiny)
        return 1 + shares.sum(axis=0).argmax(axis=0)


def penalise_locally(
    channels: Channels, mixing: Array, smoothing: float, *, hold_delay: bool = False
) -> Unmixing:
    """Weigh each waveform's energy, at each instant, by the noise over its own local power.

    A waveform is then free where it is active and held to zero elsewhere, which settles what the
    channels leave open: its slow content. The fit is simple by frequency and the penalty by time,
    so they take turns (ADMM). `smoothing` is the width of "local" in samples.
    """
    n_times = channels.n_times
    fit = _warm_up(channels, mixing, hold_delay)
    variance = _noise_variance(fit)
    noise = (2 * variance / n_times + np.finfo(float).tiny)[:, None, None]  # of a sample

    waveforms = fft.irfft(fit.waveforms, n_times)
    waveforms -= np.median(waveforms, axis=-1, keepdims=True)
    shrunk, owed = waveforms, np.zeros_like(waveforms)
    for turn in range(_LOCAL_STEPS):
        local = gaussian_filter1d(shrunk**2, smoothing, mode="wrap") + _POWER_FLOOR * noise
        shrunk = (waveforms + owed) * local / (local + _PENALTY / _COUPLING * noise)
        owed += waveforms - shrunk
        guess = fft.rfft(shrunk - owed)
        # The channels have lost their offsets, so the waveforms' own are the penalty's to choose.
        offsets, guess[..., 0] = guess[..., :1].real / n_times, 0
        fit = Unmixing(channels, fit.mixing, _COUPLING, guess)
        if turn % 2 == 0:  # this step is the costly one
            mixing = _step_near_equal_gains(fit, variance, hold_delay)
            fit = Unmixing(channels, mixing, _COUPLING, guess)
        waveforms = fft.irfft(fit.waveforms, n_times) + offsets
    return fit


def _warm_up(channels: Channels, mixing: Array, hold_delay: bool) -> Unmixing:
    """Fit the mixing with no penalty in time, so that the misfit measures the noise."""
    n_epochs, n_channels, _ = channels.spectra.shape
    gains = mixing[:, :-1].reshape(n_epochs, 2, n_channels)
    gains = (gains / gains.mean(axis=-1, keepdims=True)).reshape(n_epochs, -1)
    fit = Unmixing(channels, np.column_stack([gains, mixing[:, -1]])).damped()
    for _ in range(_WARM_UP_STEPS):
        mixing = _step_near_equal_gains(fit, _noise_variance(fit), hold_delay)
        fit = Unmixing(channels, mixing, fit.misfit)
    return fit


def _noise_variance(fit: Unmixing) -> Array:
    """Return it for one real number of a spectrum; two channels' worth went into the waveforms."""
    return fit.misfit / ((fit.channels.spectra.shape[1] - 2) * fit.channels.n_times)


def _step_near_equal_gains(fit: Unmixing, variance: Array, hold_delay: bool) -> Array:
    """Improve the mixing under a normal prior on the gains, whose means stay at one."""
    curvature, descent = fit.normal_equations()
    n_channels = fit.channels.spectra.shape[1]
    means = np.kron(np.eye(2), np.ones((n_channels, n_channels)))
    whitening = np.array([[0.5, 0.5], [1, -1]]) / [[_SHARED_STD], [_DIFFERENCE_STD]]
    prior = means + variance[:, None, None] * np.kron(whitening.T @ whitening, np.eye(n_channels))
    curvature[:, :-1, :-1] += prior
    descent[:, :-1] -= (prior @ (fit.mixing[:, :-1, None] - 1))[..., 0]
    if hold_delay:
        curvature[:, -1] = curvature[:, :, -1] = descent[:, -1] = 0
    return fit.mixing + safe_step(curvature, descent, fit.mixing)
