"""The notches and the band-pass as one filter, applied in place and in little memory.

Its gain is that of `notch` followed by `band_pass`, applied to the spectra of overlapping chunks.
"""

import numpy as np
from scipy import fft, signal

from .._base import Array

NOTCH_HZ, ORDER = 1.0, 4
# How long the filter rings, to a ten-thousandth: without notches, and with them.
_BAND_RINGS_S, _NOTCH_RINGS_S = 0.25, 3 / NOTCH_HZ
_CHUNK = 8  # margins in a transform, so that little work is spent on the margins
_GROUP = 16  # channels in a transform


def band_hz(fs: float) -> tuple[float, float]:
    """Return the edges of the band-pass."""
    return 20.0, min(500.0, round(0.45 * fs))


def filter_in_place(X: Array, fs: float, lines_hz: Array) -> None:
    """Notch (n_times, n_channels) at the mains lines and band-pass it, with zero phase."""
    margin = round(fs * (_NOTCH_RINGS_S if lines_hz.size else _BAND_RINGS_S))
    n_chunks = -(-len(X) // (_CHUNK * margin))
    step = -(-len(X) // n_chunks)
    n_fft = fft.next_fast_len(step + 2 * margin, real=True)
    gain = _gain(fft.rfftfreq(n_fft, 1 / fs), fs, lines_hz).astype(X.dtype)
    n_edge = max(margin + 1, round(fs / NOTCH_HZ))
    heads = _continued(X[:n_edge], fs, lines_hz, margin)
    tails = _continued(X[::-1][:n_edge], fs, lines_hz, margin)[::-1]
    for first in range(0, X.shape[1], _GROUP):
        group = slice(first, first + _GROUP)
        before = heads[:, group]
        for start in range(0, len(X), step):
            rows = X[start : start + step + margin, group]
            after = tails[: step + margin - len(rows), group]
            padded = np.zeros((n_fft, rows.shape[1]), X.dtype)
            chunk = padded[: margin + len(rows) + len(after)]
            np.concatenate([before, rows, after], out=chunk)
            before = chunk[step : step + margin].copy()
            chunk -= chunk[margin].copy()  # an offset would cost single precision its digits
            spectra = fft.rfft(padded.T)
            spectra *= gain
            target = X[start : start + step, group]
            target[:] = fft.irfft(spectra, n_fft, overwrite_x=True)[:, margin:][:, : len(target)].T


def _gain(frequencies: Array, fs: float, lines_hz: Array) -> Array:
    """Return the gain of a pass forwards and one backwards."""
    notches = [np.concatenate(signal.iirnotch(line, line / NOTCH_HZ, fs)) for line in lines_hz]
    delay, gain = np.exp(-2j * np.pi * frequencies / fs), np.ones(len(frequencies))
    for b0, b1, b2, a0, a1, a2 in [
        *notches,
        *signal.butter(ORDER, band_hz(fs), "bandpass", fs=fs, output="sos"),
    ]:
        gain *= np.abs((b0 + delay * (b1 + delay * b2)) / (a0 + delay * (a1 + delay * a2))) ** 2
    return gain


def _continued(start: Array, fs: float, lines_hz: Array, n_before: int) -> Array:
    """Return samples to put before a signal's start: its hum goes on, and the rest is mirrored."""
    phase = 2 * np.pi * np.outer(np.arange(-n_before, len(start)), lines_hz) / fs
    basis = np.column_stack([np.ones(len(phase)), np.cos(phase), np.sin(phase)])
    n_fit = min(round(fs / NOTCH_HZ), len(start))
    hum = basis @ (np.linalg.pinv(basis[n_before:][:n_fit]) @ start[:n_fit])
    rest = np.pad(start - hum[n_before:], ((n_before, 0), (0, 0)), "reflect", reflect_type="odd")
    return (rest + hum)[:n_before].astype(start.dtype)
