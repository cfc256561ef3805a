"""Many multichannel filters at once, and the filter that whitens a signal.

The working signal is limited to a quarter of its rate, so every second lag suffices and only the
lower frequencies need multiplying. No extended matrix is ever built.
"""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, linalg

from .._base import Array
from ._threads import parallel_map, pieces

ORDER = 8  # of the whitening filter, in steps of two samples
MEMORY = 2 * ORDER  # the samples that it looks back
_N_FFT = 256
_N_FREQUENCIES = 84
_PIECE = 8192  # samples that stay in the processor's cache
_RIDGE = 0.1  # of the noise floor, which is 1 in the working signal


def padded(x: Array, start: int, stop: int) -> Array:
    """Return x[start:stop], with zeros where that leaves x."""
    if start >= 0 and stop <= len(x):
        return x[start:stop]
    part = np.zeros((stop - start, *x.shape[1:]), dtype=x.dtype)
    first, last = max(start, 0), min(stop, len(x))
    if first < last:
        part[first - start : last - start] = x[first:last]
    return part


def windows(x: Array, n_lags: int, step: int = 1) -> Array:
    """View (n_times, n_channels) as the window that starts at each sample, lags first."""
    return sliding_window_view(x, n_lags, axis=0).transpose(0, 2, 1)[:, ::step]


def hop_for(n_lags: int) -> int:
    """Return the outputs that one block gives for filters that span `n_lags` samples."""
    return (_N_FFT - n_lags + 1) // 16 * 16


def signal_spectra(x: Array, start: int, stop: int, hop: int) -> Array:
    """Return the spectra of blocks `hop` apart, (n_frequencies, n_channels, n_blocks)."""
    n_blocks = -(-(stop - start) // hop)
    blocks = windows(padded(x, start, start + (n_blocks - 1) * hop + _N_FFT), _N_FFT)[::hop]
    return fft.rfft(blocks.transpose(1, 0, 2), axis=0)[:_N_FREQUENCIES].transpose(0, 2, 1)


def filter_spectra(filters: Array, step: int = 1) -> Array:
    """Transform (n_filters, n_taps, n_channels), taps `step` apart, for `apply_spectra`."""
    n_filters, n_taps, n_channels = filters.shape
    taps = filters.transpose(1, 0, 2).reshape(n_taps, -1)
    cosines, sines = _fourier_matrices(n_taps, step, filters.dtype)
    spectra = np.empty((_N_FREQUENCIES, taps.shape[1]), np.result_type(taps, np.complex64))
    spectra.real, spectra.imag = cosines @ taps, sines @ taps
    return spectra.reshape(_N_FREQUENCIES, n_filters, n_channels)


def apply_spectra(filters: Array, signal: Array, hop: int) -> Array:
    """Return the output of each filter, (n_filters, n_blocks, hop), by overlap-save."""
    return fft.irfft((filters @ signal).transpose(1, 2, 0), _N_FFT)[..., :hop]


def correlate(x: Array, filters: Array, before: int, step: int = 1) -> Array:
    """Return out[t, k] = sum over l of filters[k, l] @ x[t - before + l * step]."""
    spectra, hop = filter_spectra(filters, step), hop_for((filters.shape[1] - 1) * step + 1)
    out = np.empty((-(-len(x) // hop), hop, len(filters)), dtype=x.dtype)

    def fill(blocks: slice) -> None:
        signal = signal_spectra(x, blocks.start * hop - before, blocks.stop * hop - before, hop)
        product = signal.transpose(0, 2, 1) @ spectra.transpose(0, 2, 1)
        out[blocks] = fft.irfft(product.transpose(1, 0, 2), _N_FFT, axis=1)[:, :hop]

    parallel_map(fill, pieces(len(out), _PIECE // hop))
    return out.reshape(-1, len(filters))[: len(x)]


def lagged_covariance(x: Array) -> Array:
    """Return the covariance at lags 0, 2, ..., `MEMORY`, (ORDER + 1, n_channels, n_channels)."""
    x = x[::2]

    def products(part: slice) -> Array:
        now = x[part]
        lags = range(ORDER + 1)
        return np.stack([padded(x, part.start + lag, part.stop + lag).T @ now for lag in lags])

    return np.sum(parallel_map(products, pieces(len(x), _PIECE)), axis=0, dtype=float) / len(x)


def whitening_filter(covariance: Array) -> Array:
    """Return the filter that leaves the normalised error of a vector autoregression.

    Its shape is (n_channels, ORDER + 1, n_channels): output, tap (oldest first) and input.
    """
    n_taps, n_channels, _ = covariance.shape
    toeplitz = np.block(
        [
            [covariance[i - j] if i >= j else covariance[j - i].T for j in range(n_taps)]
            for i in range(n_taps)
        ]
    )
    # The second term covers the rounding of float32 products in a signal without noise.
    toeplitz[np.diag_indices_from(toeplitz)] += _RIDGE + 1e-5 * toeplitz.diagonal()
    newest = np.eye(len(toeplitz), n_channels, n_channels - len(toeplitz))
    factor = linalg.cholesky(toeplitz, lower=True, overwrite_a=True, check_finite=False)
    taps = linalg.solve_triangular(factor, newest, lower=True, trans="T", check_finite=False)
    return taps.T.reshape(n_channels, n_taps, n_channels).astype(np.float32)


def whiten_windows(x: Array, whitener: Array) -> Array:
    """Whiten (..., n_times, n_channels) directly; the first `MEMORY` samples give no output."""
    n_times = x.shape[-2] - MEMORY
    white = x[..., :n_times, :] @ whitener[:, 0].T
    for tap in range(1, ORDER + 1):
        white += x[..., 2 * tap : 2 * tap + n_times, :] @ whitener[:, tap].T
    return white


def autocorrelation(x: Array, reach: int) -> Array:
    """Return the autocorrelation at lags -reach to reach, pooled over the channels."""
    lags = np.array([np.vdot(x[lag:], x[: len(x) - lag]) for lag in range(reach + 1)])
    return np.r_[lags[:0:-1], lags] / (lags[0] or 1)


@cache
def _fourier_matrices(n_taps: int, step: int, dtype: np.dtype) -> tuple[Array, Array]:
    phases = np.outer(np.arange(_N_FREQUENCIES), np.arange(n_taps)) * (2 * np.pi * step / _N_FFT)
    return np.cos(phases).astype(dtype), np.sin(phases).astype(dtype)
