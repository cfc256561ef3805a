"""How far a unit can be trusted, from its source and its discharges."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.signal import find_peaks
from scipy.special import expit

from .._base import Array
from .._validation import check_positive
from ..units import check_train, rate_and_variability
from ._threads import parallel_map

QUALITY_COLUMNS = ["n_discharges", "silhouette", "pnr_db", "rate_hz", "cov_isi", "accuracy"]
PULSE_WIDTH = 3  # samples at about 2 kHz: a signal has a third as many places for a pulse
_PULSE_MS = 1.5  # half the width of a source's pulse, at its foot
_PEAK_SPACING_MS = 10.0  # of the peaks that count as separate
_ARTEFACT_ONE_IN = 20  # the loudest of this many blocks may be an artefact
_POWER_BLOCK_S = 0.25  # short against a contraction, long against a potential
_LOWEST_RIVAL = 0.2  # of the pulses' height; a lower peak has no chance of being a discharge


def silhouette(source: ArrayLike, discharges: ArrayLike, *, fs: float) -> float:
    """Return how far a unit's pulses stand from the other peaks of its source.

    As in Negro et al. (2016): on the signed square of the source, the squared distances of the
    pulses to their own mean and to the mean of the other peaks are summed, and the difference
    of the two sums is divided by the larger.

    Parameters
    ----------
    source : array of shape (n_times,)
        With positive peaks at the discharges.
    discharges : int array of shape (n_discharges,)
        Sample indices.
    fs : float
        Sampling rate in Hz.

    Returns
    -------
    float
        At most 1; NaN without discharges or other peaks.
    """
    source, discharges = _check_unit(source, discharges, fs)
    pulses, others = source[discharges], _other_peaks(source, discharges, fs)
    if pulses.size == 0 or others.size == 0:
        return np.nan
    pulses, others = pulses * np.abs(pulses), others * np.abs(others)
    within, between = pulses.var(), np.mean((pulses - others.mean()) ** 2)
    return float(1 - within / between) if between > 0 else 0.0


def pulse_to_noise_ratio(source: ArrayLike, discharges: ArrayLike, *, fs: float) -> float:
    """Return the power of a unit's pulses over that of the rest of its source, in dB.

    As in Holobar et al. (2014), on the signed square of the source, whose negative samples and
    those within 1.5 ms of a discharge are left out. 30 dB is the customary bar.

    Parameters
    ----------
    source, discharges, fs
        See `silhouette`.

    Returns
    -------
    float
        NaN without discharges or other samples.
    """
    source, discharges = _check_unit(source, discharges, fs)
    is_noise = _between_pulses(len(source), discharges, fs) & (source >= 0)
    if discharges.size == 0 or not is_noise.any():
        return np.nan
    squares = np.square(source * is_noise)  # a mask of noise is slow to index with
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = np.mean(source[discharges] ** 4) * np.count_nonzero(is_noise) / (squares @ squares)
        return float(10 * np.log10(ratio))


def block_powers(x: Array, size: int) -> Array:
    """Return the mean square of each column in each whole block of `size` rows, or of all rows."""
    size = min(size, len(x))
    blocks = x[: len(x) // size * size].reshape(-1, size, x.shape[1])
    return np.einsum("btk,btk->bk", blocks, blocks) / size


def active_power(powers: Array) -> Array:
    """Return the power of each column while the muscle is active, from its `block_powers`.

    A plain mean would fall with every rest, until the peaks of mere noise looked like pulses.
    """
    # Each block weighs as much as its power, but a few artefacts must not take over.
    ceiling = np.sort(powers, axis=0)[-1 - len(powers) // _ARTEFACT_ONE_IN]
    powers = np.minimum(powers, ceiling).astype(float)
    return np.sum(powers**2, axis=0) / (np.sum(powers, axis=0) + 1e-300)


def expected_agreement(source: Array, discharges: Array, fs: float) -> float:
    """Return the agreement with the truth that the heights of a source's peaks predict."""
    if len(discharges) < 2:
        return 0.0
    pulses = source[discharges]
    height, noise = pulses.mean(), source[_between_pulses(len(source), discharges, fs)]
    if height <= 0 or noise.size == 0:
        return 0.0
    powers = block_powers(noise[:, None] - noise.mean(), round(_POWER_BLOCK_S * fs) or 1)
    variance = active_power(powers)[0] + 1e-12 * height**2
    others = _other_peaks(source, discharges, fs, above=_LOWEST_RIVAL * height)
    odds = np.log(PULSE_WIDTH * len(discharges) / len(source))

    def is_discharge(peaks: Array) -> Array:
        return expit(height * (peaks - height / 2) / variance + odds)

    return float(is_discharge(pulses).sum() / (len(pulses) + is_discharge(others).sum()))


def describe_units(
    discharges: list[Array],
    sources: Array,
    accuracy: Array,
    fs: float,
    pulses: list[Array] | None = None,
) -> Array:
    """Return the `QUALITY_COLUMNS` of each unit, (n_units, 6).

    Where `sources` are only excerpts of a long signal, `pulses` are the discharges in them.
    """

    def describe(unit: int) -> tuple[float, ...]:
        source, train = sources[:, unit].astype(np.float64), discharges[unit]
        peaks = train if pulses is None else pulses[unit]
        return (
            len(train),
            silhouette(source, peaks, fs=fs),
            pulse_to_noise_ratio(source, peaks, fs=fs),
            *rate_and_variability(train, fs=fs),
            accuracy[unit],
        )

    rows = parallel_map(describe, range(len(discharges)))
    return np.array(rows, dtype=float).reshape(-1, len(QUALITY_COLUMNS))


def quality_table(rows: Array) -> pd.DataFrame:
    """Return the rows of `describe_units` with their columns' names."""
    table = pd.DataFrame(rows, columns=QUALITY_COLUMNS, copy=True)
    return table.astype({"n_discharges": int}).rename_axis("unit")


def _between_pulses(n_times: int, discharges: Array, fs: float) -> Array:
    reach = max(1, round(_PULSE_MS * fs / 1000))
    between = np.ones(n_times, dtype=bool)
    between[np.clip(discharges[:, None] + np.arange(-reach, reach + 1), 0, n_times - 1)] = False
    return between


def _other_peaks(source: Array, discharges: Array, fs: float, above: float | None = None) -> Array:
    # Flat stretches are scanned several times faster than noise.
    raised = source if above is None else np.maximum(source, above)
    peaks, _ = find_peaks(raised, distance=max(1, _PEAK_SPACING_MS * fs / 1000))
    return source[peaks[_between_pulses(len(source), discharges, fs)[peaks]]]


def _check_unit(source: ArrayLike, discharges: ArrayLike, fs: float) -> tuple[Array, Array]:
    check_positive(fs, "fs")
    source = np.asarray(source, dtype=np.float64)
    if source.ndim != 1 or not np.isfinite(source).all():
        raise ValueError(f"Expected one finite source of shape (n_times,), got {source.shape}.")
    return source, check_train(discharges, len(source))
