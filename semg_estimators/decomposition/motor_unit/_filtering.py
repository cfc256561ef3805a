"""Many multichannel filters at once.

The working signal is limited to a quarter of its rate, so every second lag suffices and only the
lower frequencies need multiplying. No extended matrix is ever built.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from ..._base import Array
from .._arrays import fourier_matrix, padded, windows
from .._threads import CACHED_ROWS, parallel_map, pieces
from ._halves import halved, multiply_pairs

PULSE_LAGS = np.arange(-2, 3)  # the samples around a pulse that it still raises

# Speed
BAND = 0.265  # cycles a sample that are kept: all but 0.2 % of a whitened potential's energy


class Blocks(NamedTuple):
    """Filtering by overlap-save. On blocks this short, matrix products beat the FFT.

    Spectra hold the real and then the imaginary parts of the first `n_frequencies`.
    """

    length: int
    hop: int  # outputs from each block, which allows filters of length - hop + 1 lags
    n_frequencies: int

    @classmethod
    def for_filters(cls, n_lags: int, hop: int) -> "Blocks":
        """Return the blocks for filters of `n_lags` on the working signal."""
        return cls(hop + n_lags, hop, int(BAND * (hop + n_lags)) + 1)

    def of_signal(self, x: Array, start: int, n_blocks: int, step: int = 1) -> Array:
        """Return the blocks' spectra, (n_frequencies, n_blocks, 2 * n_channels).

        With a `step` of 2, every second sample from `start` on stands for two.
        """
        x = padded(x, start, start + (n_blocks - 1) * self.hop + self.length)
        forward = step * _fourier(self, x.dtype)[0][:, ::step]
        spectra = forward @ windows(x, self.length, step)[:: self.hop]
        return spectra.reshape(n_blocks, self.n_frequencies, -1).transpose(1, 0, 2)

    def of_filters(self, filters: Array, step: int = 1) -> Array:
        """Transform (n_filters, n_taps, n_channels), taps `step` apart, for `apply`."""
        n_filters, n_taps, n_channels = filters.shape
        matrix = np.ascontiguousarray(_fourier(self, filters.dtype)[1][:, : n_taps * step : step])
        spectra = matrix @ np.ascontiguousarray(filters.transpose(1, 2, 0)).reshape(n_taps, -1)
        return spectra.reshape(self.n_frequencies, 2, 2 * n_channels, n_filters)

    def apply(self, filters: Array, signal: Array, out: Array | None = None) -> Array:
        """Return the outputs, (n_blocks * hop, n_filters), from the two kinds of spectra."""
        n_blocks, n_filters = signal.shape[1], filters.shape[-1]
        products: Array = np.empty((n_blocks, self.n_frequencies, 2, n_filters), dtype=signal.dtype)
        np.matmul(signal[:, None], filters, out=products.transpose(1, 2, 0, 3))
        out = np.empty((n_blocks * self.hop, n_filters), signal.dtype) if out is None else out
        np.matmul(
            _fourier(self, signal.dtype)[2],
            products.reshape(n_blocks, -1, n_filters),
            out=out.reshape(n_blocks, self.hop, n_filters),
        )
        return out

    def lagged_products(self, x: Array, start: int, n_blocks: int) -> Array:
        """Return the sum of x[t + lag].T @ x[t] over the blocks' outputs t, for each lag."""
        forward, conjugate, _ = _fourier(self, x.dtype)
        later = self.of_signal(x, start, n_blocks)
        now: Array = padded(x, start, start + n_blocks * self.hop).reshape(n_blocks, self.hop, -1)
        now = (forward[:, : self.hop] @ now).reshape(n_blocks, self.n_frequencies, 2, -1)
        products = later.transpose(0, 2, 1)[:, None] @ now.transpose(1, 2, 0, 3)
        weights = conjugate[:, : self.length - self.hop + 1].T * _weights(self).repeat(4)
        sums = weights.astype(x.dtype) @ products.reshape(4 * self.n_frequencies, -1)
        return sums.reshape(-1, x.shape[1], x.shape[1])

    def pieces(self, n_times: int) -> list[slice]:
        """Cut a signal into runs of blocks that stay in the processor's cache."""
        return pieces(-(-n_times // self.hop), CACHED_ROWS // self.hop)

    def correlate(self, x: Array, filters: Array, before: int, step: int = 1) -> Array:
        """Return out[t, k] = sum over l of filters[k, l] @ x[t - before + l]; see `of_signal`."""
        spectra = self.of_filters(filters)
        out = np.empty((len(x) + self.hop, len(filters)), dtype=x.dtype)

        def fill(part: slice) -> None:
            signal = self.of_signal(x, part.start * self.hop - before, part.stop - part.start, step)
            self.apply(spectra, signal, out[part.start * self.hop : part.stop * self.hop])

        parallel_map(fill, self.pieces(len(x)))
        return out[: len(x)]


class BlockFilters:
    """Filters for one block at a time, of a whitened signal that is given at its even samples."""

    def __init__(self, blocks: Blocks, filters: Array) -> None:
        forward, _, self._inverse = _fourier(blocks, filters.dtype)
        self._of_signal = 2 * _with_quadrature(forward[:, ::2])
        self._of_filters = forward[:, : filters.shape[1]]
        shape = blocks.n_frequencies, len(filters), 2 * filters.shape[2]
        self._spectra = np.empty(shape, dtype=np.uint16)
        self.replace(np.arange(len(filters)), filters)

    def replace(self, indices: Array, filters: Array) -> None:
        """Put other filters in the place of some."""
        spectra = (self._of_filters @ filters).reshape(len(filters), len(self._spectra), -1)
        self._spectra[:, indices] = halved(spectra).swapaxes(0, 1)

    def __call__(self, even: Array) -> Array:
        """Return the outputs of one block, (hop, n_filters)."""
        signal = (self._of_signal @ even).reshape(len(self._spectra), 2, -1)
        return self._inverse @ multiply_pairs(signal, self._spectra)


def cross_correlations(some: Array, others: Array) -> Array:
    """Return [k, n_lags - 1 + lag, j]: the sum over t of some[k, t + lag] @ others[j, t]."""
    n_lags = some.shape[1]
    blocks = Blocks(2 * n_lags, 2 * n_lags, int(BAND * 2 * n_lags) + 1)
    forward, _, inverse = _fourier(blocks, some.dtype)
    forward, n_frequencies = forward[:, :n_lags], blocks.n_frequencies
    left = (_with_quadrature(forward) @ some).reshape(len(some), n_frequencies, 2, -1)
    right = (forward @ others).reshape(len(others), n_frequencies, -1).transpose(1, 2, 0)
    products = np.empty((len(some), n_frequencies, 2, len(others)), dtype=some.dtype)
    np.matmul(left.transpose(1, 2, 0, 3), right[:, None], out=products.transpose(1, 2, 0, 3))
    return inverse[np.arange(1 - n_lags, n_lags)] @ products.reshape(len(some), -1, len(others))


def autocorrelation(x: Array) -> Array:
    """Return the autocorrelation at `PULSE_LAGS`, pooled over the channels."""

    def products(part: slice) -> list:
        piece = x[part]
        return [
            np.vdot(piece[lag:], piece[: len(piece) - lag]) for lag in PULSE_LAGS[PULSE_LAGS >= 0]
        ]

    lags = np.sum(parallel_map(products, pieces(len(x), CACHED_ROWS)), axis=0)
    return np.r_[lags[:0:-1], lags] / (lags[0] or 1)


def _with_quadrature(forward: Array) -> Array:
    """Extend a transform to give each frequency's spectrum, and then that times -i."""
    real, imaginary = forward[::2], forward[1::2]
    return np.stack([real, imaginary, imaginary, -real], axis=1).reshape(2 * len(forward), -1)


def _weights(blocks: Blocks) -> Array:
    """Return each frequency's weight in the inverse transform, where most stand for two."""
    return np.where(2 * np.arange(blocks.n_frequencies) % blocks.length, 2, 1) / blocks.length


@cache
def _fourier(blocks: Blocks, dtype: np.dtype) -> tuple[Array, Array, Array]:
    """Return the matrices that transform a block, transform a filter, and give the outputs."""
    forward = fourier_matrix(blocks.n_frequencies, blocks.length)
    cos, sin = forward[::2], -forward[1::2]
    # A product with the filter's conjugate, as a real 2 × 2 matrix.
    conjugate = np.stack([cos, -sin, sin, cos], axis=1).reshape(-1, blocks.length)
    inverse = (forward.T * _weights(blocks).repeat(2))[: blocks.hop]
    return forward.astype(dtype), conjugate.astype(dtype), np.ascontiguousarray(inverse, dtype)
