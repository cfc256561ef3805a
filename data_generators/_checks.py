"""Checks of the simulators' arguments, and their random streams."""

from numbers import Real
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from semg_estimators._base import Array
from semg_estimators._validation import check_count, check_positive

Seed: TypeAlias = int | np.random.RandomState | np.random.Generator | None


def check_number(value: object, name: str, low: float = -np.inf, high: float = np.inf) -> float:
    """Return an argument that must be a finite number from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, Real) or not np.isfinite(float(value)):
        raise ValueError(f"{name} must be a finite number, got {value!r}.")
    if not low <= float(value) <= high:
        bounds = f"at least {low:g}" if high == np.inf else f"from {low:g} to {high:g}"
        raise ValueError(f"{name} must be {bounds}, got {float(value):g}.")
    return float(value)


def check_snr(snr_db: object) -> float:
    """Return a signal-to-noise ratio in dB, with infinity for no noise."""
    return np.inf if snr_db is None or snr_db == np.inf else check_number(snr_db, "snr_db")


def per_epoch(value: ArrayLike | None, name: str, n_epochs: int) -> Array:
    """Return an argument that is one value, or one for each epoch, as (n_epochs,) objects."""
    values = np.asarray(value, dtype=object)
    if values.shape not in ((), (n_epochs,)):
        raise ValueError(
            f"{name} must be one number or one for each of the {n_epochs} epochs, "
            f"got shape {values.shape}."
        )
    return np.broadcast_to(values, n_epochs)


def numbers_per_epoch(
    value: ArrayLike, name: str, n_epochs: int, low: float = -np.inf, high: float = np.inf
) -> Array:
    """Return `per_epoch` as floats, each from `low` to `high`."""
    return np.array([check_number(v, name, low, high) for v in per_epoch(value, name, n_epochs)])


def check_sampling_rate(fs: object) -> float:
    """Return a rate at which something is left of a potential, so not one given in kHz."""
    return check_number(fs, "fs (in Hz)", low=100)


def count_samples(duration_s: float, fs: float) -> int:
    """Return the number of samples in a duration."""
    n_times = round(check_positive(duration_s, "duration_s") * check_sampling_rate(fs))
    if n_times < 2:
        raise ValueError(f"duration_s={duration_s:g} at fs={fs:g} holds under two samples.")
    return n_times


def fit_samples(duration_s: float | None, needed_ms: float, fs: float) -> int:
    """Return the samples in an epoch that must hold a whole potential; by default no more."""
    n_needed = int(np.ceil(needed_ms * check_sampling_rate(fs) / 1e3 - 1e-9))
    n_times = n_needed if duration_s is None else count_samples(duration_s, fs)
    if n_times < n_needed:
        raise ValueError(
            f"duration_s={duration_s:g} would cut the potential short. Pass at least "
            f"{np.ceil(1e3 * n_needed / fs) / 1e3:g}, or None."
        )
    return n_times


def random_streams(random_state: Seed, n_streams: int) -> list[np.random.Generator]:
    """Split a seed, so that what one stream draws never moves another."""
    if isinstance(random_state, np.random.RandomState | np.random.Generator):
        random_state = int.from_bytes(random_state.bytes(16))
    if random_state is not None:
        random_state = check_count(random_state, "random_state", minimum=0)
    return np.random.default_rng(random_state).spawn(n_streams)
