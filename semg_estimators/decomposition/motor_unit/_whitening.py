"""The filter that whitens a working signal: the error of a vector autoregression.

That signal is limited to a quarter of its rate, so every second lag suffices.
"""

import numpy as np
from scipy import linalg

from ..._base import Array
from .._arrays import windows
from .._threads import parallel_map, pieces
from ._filtering import Blocks

ORDER = 8  # of the whitening filter, in steps of two samples
MEMORY = 2 * ORDER  # the samples that it looks back
_RIDGE = 0.1  # of the noise floor, which is 1 in the working signal
_ROUNDING = 1e-5  # of the variance: covers float32 products in a signal without noise

# Speed
_SINC_REACH = 8  # even samples on either side, from which an odd one is interpolated
_WHITENING_RUN = 96  # blocks that stay in the processor's cache
# For every second sample. No frequency may be dropped: before whitening, what leaks from the
# strong ones outweighs the weak.
_WHITENING = Blocks(length=32, hop=32 - ORDER, n_frequencies=32 // 2 + 1)


def whiten_even(x: Array, whitener: Array) -> Array:
    """Whiten (n_times, n_channels), with zeros before it, and leave the odd samples zero.

    The filter does not mix even and odd samples, and the even ones hold the whole band.
    """
    spectra, hop = _WHITENING.of_filters(whitener), _WHITENING.hop
    white = np.zeros((len(x) + 2 * hop, x.shape[1]), dtype=x.dtype)

    def fill(part: slice) -> None:
        signal = _WHITENING.of_signal(x[::2], part.start * hop - ORDER, part.stop - part.start)
        _WHITENING.apply(spectra, signal, white[::2][part.start * hop : part.stop * hop])

    parallel_map(fill, pieces(-(-len(x) // (2 * hop)), _WHITENING_RUN))
    return white[: len(x)]


def interpolate_odd(x: Array) -> None:
    """Fill the odd samples from the even ones, in place; within a block of the ends they stay."""
    even, odd, size = x[::2], x[1::2], _WHITENING.hop
    lags = np.arange(size)[:, None] + 0.5 - np.arange(1 - _SINC_REACH, size + _SINC_REACH)
    taps = np.sinc(lags) * np.cos(np.minimum(np.abs(lags) / _SINC_REACH, 1) * np.pi / 2)
    around = windows(even[1:], taps.shape[1])[::size]
    blocks = odd[_SINC_REACH:][: len(around) * size].reshape(len(around), size, x.shape[1])
    taps = taps.astype(x.dtype)

    def fill(part: slice) -> None:
        blocks[part] = taps @ around[part]

    parallel_map(fill, pieces(len(around), _WHITENING_RUN))


def lagged_covariance(x: Array) -> Array:
    """Return the covariance at lags 0, 2, ..., `MEMORY`, (ORDER + 1, n_channels, n_channels)."""
    x = x[::2]

    def products(part: slice) -> Array:
        return _WHITENING.lagged_products(x, part.start * _WHITENING.hop, part.stop - part.start)

    return np.sum(parallel_map(products, _WHITENING.pieces(len(x))), axis=0, dtype=float) / len(x)


def whitening_filter(covariance: Array) -> Array:
    """Return the filter that leaves the normalised error of a vector autoregression.

    Its shape is (n_channels, ORDER + 1, n_channels): output, tap (oldest first) and input.
    """
    n_taps, n_channels, _ = covariance.shape
    # Only the lower triangle is read.
    toeplitz = np.zeros((n_taps * n_channels,) * 2, order="F")
    for tap in range(n_taps):
        first = tap * n_channels
        toeplitz[first:, first : first + n_channels] = covariance[: n_taps - tap].reshape(
            -1, n_channels
        )
    toeplitz[np.diag_indices_from(toeplitz)] += _RIDGE + _ROUNDING * toeplitz.diagonal()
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
