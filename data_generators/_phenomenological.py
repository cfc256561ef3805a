"""The analytic test signals of Mesin et al. 2008."""

import numpy as np
from numpy.typing import ArrayLike

from semg_estimators._base import Array
from semg_estimators._validation import check_count, check_positive

from ._checks import Seed, check_number, fit_samples, numbers_per_epoch, random_streams
from ._epochs import ArrayEpochs
from ._mixing import add_noise_to_epochs

_PEAK_UV = 100.0
# A Gaussian and its derivatives are over at this many widths from their centre.
_SUPPORT = 10


def make_phenomenological_signals(
    *,
    n_epochs: int = 1,
    n_channels: int = 3,
    duration_s: float | None = None,
    fs: float = 2048.0,
    ied_mm: float = 5.0,
    cv_m_s: ArrayLike = 4.0,
    snr_db: ArrayLike | None = 20.0,
    delay_change_percent: ArrayLike = 0.0,
    width_change_percent: ArrayLike = 0.0,
    propagating_gains: ArrayLike | None = None,
    non_propagating_gains: ArrayLike | None = None,
    propagating_width_ms: float = 1.0,
    non_propagating_width_ms: float = 0.75,
    non_propagating_ratio: float = 0.5,
    non_propagating_lag_ms: float = 4.0,
    random_state: Seed = None,
) -> ArrayEpochs:
    """Simulate a travelling second derivative of a Gaussian, plus a Gaussian that stands still.

    Unperturbed, the signals obey the model of Mesin et al. 2008 exactly.

    Parameters
    ----------
    n_epochs, n_channels : int, default=1, 3
        The wave travels towards later channels.
    duration_s : float, optional
        By default just long enough for both parts.
    fs, ied_mm : float, default=2048, 5
        Sampling rate in Hz, and electrode spacing.
    cv_m_s : float or array of shape (n_epochs,), default=4
        The default gives the paper's delay of 1.25 ms.
    snr_db : float, array of shape (n_epochs,) or None, default=20
        Mean power of the epoch over that of the white noise. None adds no noise.
    delay_change_percent, width_change_percent : float or array of shape (n_epochs,), default=0
        Perturbations of the second channel's wave, within ±50. The paper goes to ±15 and ±10.
    propagating_gains, non_propagating_gains : array of shape (n_channels,), optional
        By default the paper's (1, 0.8, 0.75) and (1, 0.9, 0.85), whose steps go on shrinking
        over further channels.
    propagating_width_ms, non_propagating_width_ms : float, default=1, 0.75
        Standard deviations of the two Gaussians.
    non_propagating_ratio : float, default=0.5
        Peak of the Gaussian over that of the wave, which is −100 µV, both at a gain of 1.
    non_propagating_lag_ms : float, default=4
        Time from the wave's peak in the last channel to the Gaussian's. It may be negative.
    random_state : int, RandomState, Generator or None
        Seeds the noise.

    Returns
    -------
    ArrayEpochs
        ``X`` with the true ``propagating`` part, perturbations included, ``non_propagating``
        and ``cv``.

    Notes
    -----
    The widths, the ratio and the lag are our choice, after a monopolar potential.
    """
    n_epochs = check_count(n_epochs, "n_epochs")
    channels = np.arange(check_count(n_channels, "n_channels", minimum=2))
    cv = numbers_per_epoch(cv_m_s, "cv_m_s", n_epochs, low=0.1)
    wave_gains = _gains(propagating_gains, "propagating_gains", (11 + 4 * 0.25**channels) / 15)
    bump_gains = _gains(non_propagating_gains, "non_propagating_gains", 0.8 + 0.2 * 0.5**channels)
    bump_gains = bump_gains * check_number(non_propagating_ratio, "non_propagating_ratio")
    wave_ms = check_positive(propagating_width_ms, "propagating_width_ms")
    bump_ms = check_positive(non_propagating_width_ms, "non_propagating_width_ms")
    lag_ms = check_number(non_propagating_lag_ms, "non_propagating_lag_ms")

    def perturbed(percent: ArrayLike, name: str) -> Array:
        return (
            1 + np.outer(numbers_per_epoch(percent, name, n_epochs, -50, 50), channels == 1) / 100
        )

    delays_ms = np.outer(check_positive(ied_mm, "ied_mm") / cv, channels)
    bump_at_ms = delays_ms[:, -1:] + lag_ms
    start_ms = min(-_SUPPORT * wave_ms, bump_at_ms.min() - _SUPPORT * bump_ms)
    end_ms = max(delays_ms.max() + _SUPPORT * wave_ms, bump_at_ms.max() + _SUPPORT * bump_ms)
    times_ms = start_ms + np.arange(fit_samples(duration_s, end_ms - start_ms, fs)) * 1e3 / fs

    wave_at_ms = delays_ms * perturbed(delay_change_percent, "delay_change_percent")
    widths_ms = wave_ms * perturbed(width_change_percent, "width_change_percent")
    wave = (times_ms - wave_at_ms[..., np.newaxis]) / widths_ms[..., np.newaxis]
    bump = (times_ms - bump_at_ms[..., np.newaxis]) / bump_ms
    propagating = _PEAK_UV * wave_gains * (wave**2 - 1) * np.exp(-(wave**2) / 2)
    non_propagating = _PEAK_UV * bump_gains * np.exp(-(bump**2) / 2)
    (noise,) = random_streams(random_state, 1)
    return ArrayEpochs(
        X=add_noise_to_epochs(noise, propagating + non_propagating, snr_db, fs),
        propagating=propagating,
        non_propagating=non_propagating,
        cv=cv,
        fs=float(fs),
        ied_mm=float(ied_mm),
    )


def _gains(gains: ArrayLike | None, name: str, default: Array) -> Array:
    """Return one gain for each channel, as a column."""
    if gains is None:
        return default[:, np.newaxis]
    if np.shape(gains) != default.shape:
        raise ValueError(
            f"{name} must hold one number for each of the {default.size} channels, got {gains!r}."
        )
    return np.array([[check_number(gain, name)] for gain in np.asarray(gains, dtype=object)])
