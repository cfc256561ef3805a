"""The discharges that a train lacks, as its gaps show them.

Cross-validation cannot see these: a template finds again what it found before. No evidence here
counts against a unit for being irregular, or for firing only for a while.
"""

import numpy as np
from scipy import stats
from scipy.ndimage import gaussian_filter1d, percentile_filter

from ..._base import Array
from ...units import is_pause
from ._kernels import FRAME

# Times are in working samples. Skipped discharges:
_MIN_INTERVALS = 10
_NEAREST, _BASE_PERCENTILE = 21, 25  # intervals, and the one of them that is taken for a single
_SLOW = 250  # 8 Hz: a motoneuron that fires more slowly is near its threshold, and does drop beats
_MULTIPLES = np.arange(1, 6)  # of the single interval; a longer gap is a pause
_LONG, _MIN_LONG = 1.6, 0.05  # times a single, and the share of such that is worth a test
_VARIABILITIES = (0.07, 0.11, 0.16, 0.22)  # of a regular unit's intervals
_STRAY = 0.03  # share of the intervals that either explanation may leave
# Log-odds by which skipping must explain the intervals better than a skew: in all, and for each.
_MIN_EVIDENCE, _MIN_EVIDENCE_EACH = 3.0, 0.04
# Silence at a stronger drive
_ACTIVITY_SMOOTHING = 4.0  # frames (SD): slower than the firing, faster than a change of force
_RATE_SMOOTHING = 8.0  # frames (SD): a second in all
_WEAK = 0.25  # quantile of the drive while a unit fires: that much is known to recruit it
_STRONGER = 1.6  # times the power at that drive; over a second, chance moves it by a fifth
_AS_FAST = 0.95  # times the rate of its companions then
_MOSTLY_FRAGMENTS = 0.8  # median share of the due time; where units are kept whole, it is over 0.95
# Periodic interference
_JITTER = 1.1  # a machine keeps its period to a sample; a motoneuron's varies by ten and more
_MIN_PERIOD = 16
_LOCKED = 0.8  # share of the intervals

# Speed
_MAX_INTERVALS = 120
_HOPELESS = 0.3


def activity(signal: Array) -> Array:
    """Return the smoothed power of a working signal in each frame."""
    power = np.einsum("tc,tc->t", signal, signal)
    sums = np.add.reduceat(power, np.arange(0, len(signal), FRAME), dtype=float)
    return gaussian_filter1d(sums / FRAME, _ACTIVITY_SMOOTHING)


def completeness(trains: list[Array], power: Array, accuracy: Array) -> Array:
    """Return the share of each unit's discharges that its train holds; 0 for interference.

    `power` is the signal's `activity`. Trains of a hopeless `accuracy` are not examined.
    """
    firing = np.array([firing_frames(train, len(power)) for train in trains])
    rates = frame_rates(trains, len(power))
    power = gaussian_filter1d(power, _RATE_SMOOTHING)
    shares = np.ones(len(trains))
    for unit, train in enumerate(trains):
        if len(train) > 1 and accuracy[unit] > _HOPELESS:
            companions = firing[:, firing[unit]].mean(axis=1) > 0.5
            companions[unit] = False
            silent = _silent_share(firing[unit], power, rates[companions].sum(axis=0))
            shares[unit] = (1 - skipped_share(train)) * (1 - silent) * (not is_periodic(train))
    return shares


def share_of_due_time(trains: list[Array], power: Array) -> Array:
    """Return the share of the time in which each train fires while the signal is as strong."""
    shares = np.zeros(len(trains))
    for unit, train in enumerate(trains):
        firing = firing_frames(train, len(power))
        if firing.any():
            due = firing | (power >= np.quantile(power[firing], _WEAK))
            shares[unit] = firing.sum() / due.sum()
    return shares


def whole_shares(trains: list[Array], power: Array) -> Array:
    """Return `share_of_due_time` if most trains come and go, and else 1: some units truly do."""
    shares = share_of_due_time(trains, power)
    return shares if np.median(shares) < _MOSTLY_FRAGMENTS else np.ones(len(trains))


def firing_frames(train: Array, n_frames: int) -> Array:
    """Tell which frames lie between two discharges that no pause parts."""
    changes = np.zeros(n_frames + 1, dtype=int)
    if len(train) > 1:
        steady = ~is_pause(np.diff(train))
        np.add.at(changes, train[:-1][steady] // FRAME, 1)
        np.add.at(changes, train[1:][steady] // FRAME + 1, -1)
    return np.cumsum(changes[:-1]) > 0


def frame_rates(trains: list[Array], n_frames: int) -> Array:
    """Return each unit's smoothed discharges in a frame, (n_units, n_frames)."""
    counts = [np.bincount(train // FRAME, minlength=n_frames) for train in trains]
    return gaussian_filter1d(np.array(counts, dtype=float), _RATE_SMOOTHING, axis=1)


def skipped_share(train: Array) -> float:
    """Estimate the share of a regular unit's discharges that are skipped, from double intervals.

    It is 0 unless whole multiples explain the intervals better than one skewed distribution.
    """
    intervals = np.diff(train).astype(float)
    if len(intervals) < _MIN_INTERVALS:
        return 0.0
    local = percentile_filter(intervals, _BASE_PERCENTILE, _NEAREST, mode="mirror")
    ratios = (intervals / local)[local < _SLOW]
    ratios = ratios[ratios < _MULTIPLES[-1] + 0.5]
    if len(ratios) < _MIN_INTERVALS or np.mean(ratios > _LONG) < _MIN_LONG:
        return 0.0
    tested = len(ratios) / len(intervals)
    ratios = ratios[:: -(-len(ratios) // _MAX_INTERVALS)]

    singles = np.linspace(0.85, 1.2, 8)[:, None, None, None]
    deviations = singles * np.array(_VARIABILITIES)[:, None, None] * np.sqrt(_MULTIPLES)
    scores = (ratios[:, None] - singles * _MULTIPLES) / deviations
    densities = np.exp(-(scores**2) / 2) / (deviations * np.sqrt(2 * np.pi))
    shares = np.linspace(0, 0.7, 15)
    skipping = _log_likelihood(densities @ ((1 - shares) * shares ** (_MULTIPLES[:, None] - 1)), -2)

    # Gamma distributions with a dead time, by their moments: from regular to exponential.
    dead = np.linspace(0, 0.98, 12)[:, None] * np.quantile(ratios, _STRAY)
    scale = ratios.var() / (ratios.mean() - dead)
    skewed = _log_likelihood(
        stats.gamma.pdf(ratios, (ratios.mean() - dead) / scale, dead, scale), -1
    )

    # Bursts leave long gaps too, but skipping leaves more double intervals than any other.
    counts = np.bincount(np.round(ratios / 1.05).astype(int), minlength=4)
    evidence = skipping.max() - skewed.max() - _MIN_EVIDENCE_EACH * len(ratios)
    if evidence < _MIN_EVIDENCE or 2 * counts[2] < counts[3:].max():
        return 0.0
    return float(tested * shares[skipping.argmax() % len(shares)])


def is_periodic(train: Array) -> bool:
    """Tell whether a train keeps to a clock, as mains hum and stimulators do."""
    intervals = np.diff(train)[:_MAX_INTERVALS]
    if len(intervals) < _MIN_INTERVALS // 2 + 1:
        return False
    median = np.sort(intervals)[len(intervals) // 2]
    typical = intervals[np.abs(intervals - median) <= _JITTER].mean()
    periods = typical / np.arange(1, max(1, typical // _MIN_PERIOD) + 1)[:, None]
    errors = np.abs(intervals - periods * np.round(intervals / periods))
    return bool(np.mean(errors <= _JITTER, axis=1).max() >= _LOCKED)


def _log_likelihood(densities: Array, axis: int) -> Array:
    return np.log((1 - _STRAY) * densities + _STRAY / _MULTIPLES[-1]).sum(axis=axis)


def _silent_share(firing: Array, power: Array, companions_rate: Array) -> float:
    """Return the share of its due time in which a unit is silent though driven harder.

    By the size principle a unit does not stop as the force rises. That the units which fire with
    it go on tells this from another task, or another muscle, taking over.
    """
    rate = np.quantile(companions_rate[firing], _WEAK)
    stronger = power > _STRONGER * np.quantile(power[firing], _WEAK)
    silent = ~firing & stronger & (companions_rate >= _AS_FAST * rate) & (rate > 0)
    return silent.sum() / (silent.sum() + firing.sum())
