"""The potentials of units with known discharges, by joint least squares."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from .._base import Array
from .._validation import check_positive, check_signal
from ..units import check_trains
from ._arrays import fourier_matrix
from ._spikes import correlograms, window_sums
from ._threads import parallel_map, pieces

# Speed
_MAX_ITER = 30  # of conjugate gradients; trains that are nearly independent need under ten
_FEW_LAGS = 128  # up to which matrix products beat the FFT
_PIECE = 2**16  # samples that are copied at a time
_CHANNELS_AT_ONCE = 16  # whose spectra stay in the processor's cache


def fit_templates(
    X: ArrayLike, discharges: Sequence[ArrayLike], *, fs: float, window_ms: float = 50.0
) -> Array:
    """Return the potentials that, repeated at the discharges, best explain the signal.

    Unlike a spike-triggered average, a unit's potential holds no share of the other units'.

    Parameters
    ----------
    X : array of shape (n_times, n_channels)
        A continuous signal.
    discharges : MotorUnits or list of int arrays
        The sample indices of each unit.
    fs : float
        Sampling rate in Hz.
    window_ms : float, default 50
        Length of the potentials. The discharge is at lag ``n_lags // 2``.

    Returns
    -------
    array of shape (n_units, n_channels, n_lags)
        In the unit of X.
    """
    X = check_signal(X, allow_epochs=False)
    window_s = check_positive(window_ms, "window_ms") / 1000
    n_lags = max(1, round(window_s * check_positive(fs, "fs")))
    trains = check_trains(discharges, len(X))
    if not trains:
        return np.zeros((0, X.shape[1], n_lags))
    sums = np.zeros((len(trains), n_lags, X.shape[1]), dtype=np.float32)
    for part in pieces(len(X), _PIECE):
        piece = np.ascontiguousarray(X[part], dtype=np.float32)
        sums += window_sums(piece, trains, part.start + n_lags // 2, n_lags)
    return np.ascontiguousarray(solve_templates(sums, trains).transpose(0, 2, 1), dtype=float)


def solve_templates(
    sums: Array, trains: list[Array], tolerance: float = 1e-3, band: float = 0.5
) -> Array:
    """Solve the normal equations for templates, given the `window_sums` of the trains.

    Their matrix is block Toeplitz, so conjugate gradients apply it to spectra. Above `band`, in
    cycles a sample, the signal must hold so little that a plain average will do there.
    """
    n_lags, units = sums.shape[1], np.arange(len(trains))
    counts = np.moveaxis(correlograms(trains, n_lags - 1), 2, 0).astype(sums.dtype, order="C")
    sizes = np.maximum(counts[n_lags - 1].diagonal(), 1)[:, None]
    counts[n_lags - 1, units, units] = 0
    from_others = _by_matrices(counts, band) if n_lags <= _FEW_LAGS else _by_fft(counts)
    solution = np.empty_like(sums)

    def solve(channels: slice) -> None:
        scale = np.abs(sums[..., channels]).max() or 1
        residual = np.ascontiguousarray(sums[..., channels].transpose(1, 0, 2)) / scale
        templates, direction = np.zeros_like(residual), residual / sizes
        error = first_error = np.vdot(residual, direction)
        for _ in range(_MAX_ITER):
            if error <= tolerance**2 * first_error:
                break
            image = sizes * direction + from_others(direction)
            step = error / np.vdot(direction, image)
            templates += step * direction
            residual -= step * image
            scaled = residual / sizes
            error, previous = np.vdot(residual, scaled), error
            direction = scaled + error / previous * direction
        solution[..., channels] = templates.transpose(1, 0, 2) * scale

    parallel_map(solve, pieces(sums.shape[2], _CHANNELS_AT_ONCE))
    return solution


def _by_fft(counts: Array) -> Callable[[Array], Array]:
    """Return what (n_lags, n_units, n_channels) templates add to the sums of other discharges."""
    reach = len(counts) // 2
    n_fft = fft.next_fast_len(len(counts), real=True)
    spectrum = fft.rfft(counts, n_fft, axis=0)

    def convolve(templates: Array) -> Array:
        product = spectrum @ fft.rfft(templates, n_fft, axis=0)
        return fft.irfft(product, n_fft, axis=0)[reach : 2 * reach + 1]

    return convolve


def _by_matrices(counts: Array, band: float) -> Callable[[Array], Array]:
    """Return `_by_fft` for the frequencies up to `band`, as real matrix products."""
    length, n_units, _ = counts.shape
    reach, n_frequencies = length // 2, int(band * length) + 1
    transform = fourier_matrix(n_frequencies, length).astype(counts.dtype)
    spectrum = (transform @ counts.reshape(length, -1)).reshape(n_frequencies, 2, n_units, -1)
    real, imaginary = spectrum[:, 0], spectrum[:, 1]
    spectrum = np.block([[real, -imaginary], [imaginary, real]])
    forward = transform[:, : reach + 1]
    inverse = transform[:, reach:].T * (2 / length)
    inverse[:, 0] /= 2  # each frequency but the first stands for two

    def convolve(templates: Array) -> Array:
        spectra = forward @ templates.reshape(reach + 1, -1)
        product = spectrum @ spectra.reshape(n_frequencies, 2 * n_units, -1)
        return (inverse @ product.reshape(spectra.shape)).reshape(templates.shape)

    return convolve
