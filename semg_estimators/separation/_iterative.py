"""Separation by repeated alignment and averaging (Mesin 2019)."""

import numpy as np
from scipy import fft
from scipy.interpolate import PchipInterpolator
from scipy.ndimage import binary_dilation

from .._base import Array
from .._validation import check_count, check_option, check_positive
from ..velocity._delay import refine_delay
from ..velocity._geometry import CV_RANGE
from ..velocity._spectra import cross_spectra, ratio, steering
from ._base import Separator

_DIFFERENCES = {"monopolar": 0, "single_differential": 1, "double_differential": 2}


class IterativeSeparator(Separator):
    """Separate by turns: align and average, then subtract and average (Mesin 2019).

    Each turn estimates the delay, averages the aligned channels into one propagating waveform,
    averages what that leaves into one non-propagating waveform, and fits both amplitudes in each
    channel. At the end, short FIR filters let both waveforms change shape along the array, and
    the delay is fitted to the signal once more. It needs 3 monopolar channels.

    Parameters
    ----------
    fs, ied_mm, output, cv_range, window_ms
        See `Separator`.
    spatial_filter : str, default "single_differential"
        The signals from which each turn estimates the delay; also "double_differential", which
        falls back on single ones for 3 channels, or "monopolar".
    n_iter : int, default 30
        The number of turns.
    outlier_threshold : float or None, default 1
        Samples that differ from the propagating waveform by more than this many standard
        deviations of their channel are interpolated before they are averaged. None keeps all.
    fir_order : int, default 2
        The order of the causal filters; 0 leaves a plain weight for each channel.

    Notes
    -----
    The paper estimates the delay from double differentials, which are far noisier on few
    channels; ``spatial_filter="double_differential"`` follows it. The last fit of the delay is a
    Gauss-Newton step, where the paper uses BFGS.
    """

    def __init__(
        self,
        *,
        fs: float,
        ied_mm: float,
        output: str = "propagating",
        cv_range: tuple[float, float] = CV_RANGE,
        window_ms: float = 2000.0,
        spatial_filter: str = "single_differential",
        n_iter: int = 30,
        outlier_threshold: float | None = 1.0,
        fir_order: int = 2,
    ) -> None:
        super().__init__(
            fs=fs, ied_mm=ied_mm, output=output, cv_range=cv_range, window_ms=window_ms
        )
        self.spatial_filter = spatial_filter
        self.n_iter = n_iter
        self.outlier_threshold = outlier_threshold
        self.fir_order = fir_order

    def _check_parameters(self) -> None:
        check_option(self.spatial_filter, "spatial_filter", _DIFFERENCES)
        check_count(self.n_iter, "n_iter")
        check_count(self.fir_order, "fir_order", minimum=0)
        if self.outlier_threshold is not None:
            check_positive(self.outlier_threshold, "outlier_threshold")

    def _separate(self, epochs: Array, delay: Array) -> tuple[Array, Array, Array]:
        _, n_channels, n_times = epochs.shape
        # The margin holds what shifts past the ends. It must not depend on the batch.
        margin = int(n_channels * self._geometry.max_delay) + self.fir_order
        n_fft = fft.next_fast_len(n_times + margin, real=True)
        differences = min(_DIFFERENCES[self.spatial_filter], n_channels - 2)
        threshold = float(self.outlier_threshold or np.inf)
        turns = _iterate(
            epochs.astype(np.float32), delay, n_fft, self.n_iter, differences, threshold
        )
        waves, common, standing, delay = (result.astype(float) for result in turns)
        return (
            *_shape_parts(epochs, waves, common, self.fir_order),
            delay + _delay_correction(epochs - standing, waves[..., :n_times]),
        )


def _iterate(
    epochs: Array, delay: Array, n_fft: int, n_iter: int, differences: int, threshold: float
) -> tuple[Array, Array, Array, Array]:
    """Return the wave at each channel (`n_fft` long), the common waveform, its part, the delay."""
    n_epochs, n_channels, n_times = epochs.shape
    omega, unpadded = (2 * np.pi * fft.rfftfreq(n).astype(epochs.dtype) for n in (n_fft, n_times))
    limit = threshold * np.maximum(epochs.std(axis=-1, keepdims=True), 1e-12)
    waves, standing = np.zeros((n_epochs, n_channels, n_fft), epochs.dtype), np.zeros_like(epochs)
    for _ in range(n_iter):
        rest = epochs - standing
        cross = cross_spectra(fft.rfft(np.diff(rest, differences, axis=1))[:, None])
        delay = refine_delay(cross, unpadded, delay, n_steps=1)[0]
        shifts = steering(omega, delay.astype(omega.dtype), n_channels)
        waves = _aligned_mean(rest, waves, shifts)
        outliers = np.abs(rest - waves[..., :n_times]) > limit
        if (hit := outliers.any(axis=(1, 2))).any():
            cleaned = _interpolate(rest[hit], outliers[hit])
            waves[hit] = _aligned_mean(cleaned, waves[hit], shifts[hit])
        wave = waves[..., :n_times]
        common = (epochs - _amplitude(wave, rest) * wave).mean(axis=1, keepdims=True)
        # Least squares with both waveforms: the common one counts for what the wave cannot explain.
        distinct = common - _amplitude(wave, common) * wave
        standing = _amplitude(distinct, epochs) * common
    return waves, common, standing, delay


def _aligned_mean(epochs: Array, waves: Array, shifts: Array) -> Array:
    """Align, average and shift back; beyond the epoch, the last estimate `waves` stands in."""
    extended = np.concatenate([epochs, waves[..., epochs.shape[-1] :]], axis=-1)
    mean = (fft.rfft(extended) * shifts.conj()).mean(axis=1, keepdims=True)
    return fft.irfft(mean * shifts, waves.shape[-1])


def _amplitude(wave: Array, epochs: Array) -> Array:
    return ratio(np.vecdot(wave, epochs), np.vecdot(wave, wave))[..., None]


def _shape_parts(epochs: Array, waves: Array, common: Array, order: int) -> tuple[Array, Array]:
    """Fit each channel with a causal FIR filter of each waveform (equation 7)."""
    n_times, lags = epochs.shape[-1], range(order + 1)
    common = np.pad(common, [(0, 0), (0, 0), (order, 0)], mode="edge")
    taps = [np.roll(waves, lag, axis=-1)[..., :n_times] for lag in lags]
    taps += [common[..., lag : lag + n_times] for lag in lags]
    design = np.stack(np.broadcast_arrays(*taps), axis=2)
    terms = _least_squares(design, epochs)[..., None] * design
    return terms[:, :, : order + 1].sum(axis=2), terms[:, :, order + 1 :].sum(axis=2)


def _delay_correction(rest: Array, wave: Array) -> Array:
    """Return the Gauss-Newton step in the delay that best rebuilds the signal from fixed parts."""
    part = _amplitude(wave, rest) * wave
    from_centre = np.arange(wave.shape[1])[:, None] - (wave.shape[1] - 1) / 2
    slope = -from_centre * np.gradient(part, axis=-1)
    return ratio((slope * (rest - part)).sum(axis=(1, 2)), (slope**2).sum(axis=(1, 2)))


def _least_squares(design: Array, epochs: Array) -> Array:
    """Fit each channel with its rows of `design`, (n_epochs, n_channels, n_terms, n_times)."""
    gram = design @ design.swapaxes(-1, -2)
    ridge = 1e-10 * np.trace(gram, axis1=-2, axis2=-1)[..., None, None] + np.finfo(float).tiny
    return np.linalg.solve(gram + ridge * np.eye(gram.shape[-1]), design @ epochs[..., None])[
        ..., 0
    ]


def _interpolate(epochs: Array, outliers: Array) -> Array:
    """Replace the outliers by a shape-preserving cubic through the samples around them."""
    outliers = outliers.copy()
    # With the ends kept, all channels can be one long series and still not touch each other.
    outliers[..., :2] = outliers[..., -2:] = False
    series, bad = epochs.flatten(), outliers.ravel()
    if bad.any():
        knots = np.flatnonzero(binary_dilation(bad, np.ones(5, dtype=bool)) & ~bad)
        series[bad] = PchipInterpolator(knots, series[knots])(np.flatnonzero(bad))
    return series.reshape(epochs.shape)
