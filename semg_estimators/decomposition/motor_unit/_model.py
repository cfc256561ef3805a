"""The model of a working signal: the units' potentials, and autoregressive noise for the rest."""

from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Literal

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal.windows import tukey

from ..._base import Array
from .._arrays import windows
from .._quality import PULSE_WIDTH, active_power, block_powers
from .._spikes import Spikes, fractional_parts, subtract, window_sums
from .._templates import solve_templates
from .._threads import parallel_map, pieces
from ._filtering import BAND, PULSE_LAGS, Blocks, autocorrelation
from ._kernels import FRAME
from ._matching import Matcher
from ._reduction import PAD, REACH
from ._whitening import (
    MEMORY,
    interpolate_odd,
    lagged_covariance,
    whiten_even,
    whiten_windows,
    whitening_filter,
)

# Sizes, in working samples. A saved decomposer depends on the first two.
TEMPLATE_LAGS = 64  # 31 ms: whitening shortens a potential to this
LEAD = 24  # of them before the discharge; whitening leaves a tail after it
POTENTIAL_LAGS = 96  # 47 ms: a potential before whitening, with its slow ends

# Statistics
SHRINKAGE = 0.1  # see fit_model
HEAVY_TAILS = 1.7  # unknown units make high peaks commoner than Gaussian noise of their power
_TAPER = 0.15  # share of a potential's lags that fade out, so that taking it out leaves no step
_SNR_WINDOW = 7  # lags and components over which an average's power is pooled
_GAIN_WINDOW = 3  # and over which its Wiener gain is smoothed
_MIN_RATIO = 1.001  # of that power to the noise's, so that no template is exactly zero

# Speed
SCORING = Blocks.for_filters(TEMPLATE_LAGS, hop=FRAME)
_TOLERANCE = 0.02  # of the least-squares potentials, well under their noise
_POWER_STEP, _POWER_BLOCK = 5, 128  # a power: every 5th sample, in blocks of 0.3 s
_ENOUGH_BLOCKS = 30  # of those, to know the noise within 2 %
_MATCHED_AT_ONCE = 8192  # samples, by one thread


@dataclass
class Model:
    """Templates and noise, fitted to given trains."""

    trains: list[Array]
    whitener: Array
    residual: Array  # whitened, (n_times, n_components)
    averages: Array  # whitened least-squares potentials, (n_units, TEMPLATE_LAGS, n_components)
    potentials: Array = field(default_factory=lambda: np.zeros(0))  # the same before whitening

    @property
    def counts(self) -> Array:
        """The discharges of each unit; 1 for an empty train, whose average is zero."""
        return np.array([max(len(train), 1) for train in self.trains])

    @cached_property
    def power(self) -> Array:
        """The residual's power in each component."""
        return power_of(self.residual)

    def templates(self) -> tuple[Array, Array]:
        """Return the templates, and the residual's power in the direction of each."""
        templates, _ = denoise(self.averages, self.counts, self.power)
        return templates, noise_power(templates, score(_thinned(self.residual), templates))

    def residual_of(self, trains: list[Array]) -> Array:
        """Return the residual with the same potentials at other times, whole or not."""
        whole = [np.unique(np.round(train).astype(np.intp)) for train in trains]
        pairs = list(zip(whole, self.trains, strict=True))
        gained = [np.setdiff1d(new, old, assume_unique=True) for new, old in pairs]
        lost = [np.setdiff1d(old, new, assume_unique=True) for new, old in pairs]
        off_sample, corrections = fractional_parts(trains, self.averages)
        shapes = np.concatenate([self.averages, -self.averages, corrections])
        return subtract(self.residual, gained + lost + off_sample, LEAD, shapes)

    def costs(self, templates: Array, noise: Array) -> Array:
        """Return the score at which a discharge is as likely as none."""
        odds_against = np.maximum(len(self.residual) / (PULSE_WIDTH * self.counts), 2)
        return energy(templates) / 2 + HEAVY_TAILS * noise * np.log(odds_against)


def fit_model(signal: Array, covariance: Array, trains: list[Array], shrinkage: float) -> Model:
    """Fit the potentials jointly, and whiten against the residual.

    The noise's covariance is the residual's, moved by the share `shrinkage` towards the signal's
    `covariance`. That keeps similar templates apart and forgives errors in taking them out.
    """
    if not trains:
        whitener = whitening_filter(covariance)
        nothing = np.zeros((0, TEMPLATE_LAGS, signal.shape[1]), dtype=np.float32)
        return Model(trains, whitener, whiten(signal, whitener), nothing)

    potentials = fit_potentials(signal, trains)
    residual = subtract(signal, trains, POTENTIAL_LAGS // 2, potentials)
    residual[:PAD] = residual[-PAD:] = 0

    noise_covariance = (1 - shrinkage) * lagged_covariance(residual) + shrinkage * covariance
    whitener = whitening_filter(noise_covariance)
    averages = whiten_potentials(potentials, whitener)
    return Model(trains, whitener, whiten(residual, whitener), averages, potentials)


def fit_potentials(signal: Array, trains: list[Array]) -> Array:
    """Return the least-squares potentials, (n_units, POTENTIAL_LAGS, n_components)."""
    sums = window_sums(signal, trains, POTENTIAL_LAGS // 2, POTENTIAL_LAGS)
    potentials = solve_templates(sums, trains, _TOLERANCE, BAND)
    return potentials * tukey(POTENTIAL_LAGS, _TAPER).astype(np.float32)[:, None]


def whiten_potentials(potentials: Array, whitener: Array) -> Array:
    """Whiten centred potentials of `POTENTIAL_LAGS`, and cut them to `TEMPLATE_LAGS`."""
    first = POTENTIAL_LAGS // 2 - LEAD - MEMORY
    return whiten_windows(potentials[:, first : first + MEMORY + TEMPLATE_LAGS], whitener)


def whiten(
    signal: Array, whitener: Array, odd: Literal["exact", "interpolated", "zero"] = "interpolated"
) -> Array:
    """Whiten a working signal, with zeros where the filters reach beyond its ends."""
    white = whiten_even(signal, whitener)
    if odd == "exact":
        white[1::2] = whiten_even(signal[1:], whitener)[::2]
    elif odd == "interpolated":
        interpolate_odd(white)
    white[: PAD + REACH + MEMORY] = white[-PAD - REACH :] = 0
    return white


def score(white: Array, templates: Array) -> Array:
    """Return the product of each template with the signal, (n_times, n_units).

    Only the even samples are read.
    """
    return SCORING.correlate(white, templates / 2, LEAD, step=2)


def energy(templates: Array) -> Array:
    """Return each template's score against itself.

    Scores are halved, since the working signal has two samples for each independent one.
    """
    return np.einsum("klc,klc->k", templates, templates) / 2


def denoise(averages: Array, counts: Array, power: Array) -> tuple[Array, Array]:
    """Wiener-filter the averages; also return how much a discharge adds to its own score."""
    noise = (power / counts[:, None]).astype(np.float32)
    gains = wiener_gains(averages, noise)
    return averages * gains, np.einsum("klc,kc->k", gains, noise) / 2


def wiener_gains(averages: Array, noise: Array) -> Array:
    """Return the share of each value that is not noise; `noise` is (n_units, n_components)."""
    ratio = _box_mean(np.square(averages) * (1 / (noise[:, None] + 1e-12)), _SNR_WINDOW)
    return _box_mean(1 - 1 / np.maximum(ratio, _MIN_RATIO, out=ratio), _GAIN_WINDOW)


def _box_mean(x: Array, size: int) -> Array:
    """Average over a square of lags and components; as matrix products, which are faster."""
    by_lag, by_component = (_box_matrix(length, size) for length in x.shape[1:])
    return by_lag @ x @ by_component


@cache
def _box_matrix(length: int, size: int) -> Array:
    return uniform_filter1d(np.eye(length, dtype=np.float32), size, axis=0)


def noise_power(templates: Array, residual_scores: Array) -> Array:
    """Return the variance of the residual's scores over the templates' energy."""
    return power_of(residual_scores) / (energy(templates) + 1e-20)


def _thinned(residual: Array) -> Array:
    """Join evenly spread blocks of a residual, as many as its power needs."""
    size = _POWER_STEP * _POWER_BLOCK
    if (step := len(residual) // (size * _ENOUGH_BLOCKS)) < 2:
        return residual
    return np.concatenate(windows(residual, size)[:: step * size])


def power_of(x: Array) -> Array:
    """Return each column's power while the muscle is active."""
    return active_power(block_powers(x[::_POWER_STEP], _POWER_BLOCK))


def detect_in(signal: Array, model: Model) -> list[Array]:
    """Return the discharges of a model's units in another working signal."""
    templates, noise = model.templates()
    scores = score(whiten(signal, model.whitener, odd="zero"), templates)
    return match_afresh(scores, templates, model.costs(templates, noise))


def match_afresh(scores: Array, templates: Array, costs: Array) -> list[Array]:
    """Return the trains that explain a whole signal's scores, which this overwrites."""
    matcher, stop = Matcher(templates, costs), len(scores) - PAD
    scores -= matcher.costs
    return matcher.match(scores, Spikes.of([]), PAD, stop, stop).settled.trains(len(templates))


def redetect(model: Model) -> tuple[list[Array], Array, Matcher]:
    """Return `redetect_exactly` with the times rounded to samples."""
    trains, heights, matcher = redetect_exactly(model)
    return [np.round(train).astype(np.intp) for train in trains], heights, matcher


def redetect_exactly(model: Model) -> tuple[list[Array], Array, Matcher]:
    """Match the templates again, each discharge with a template that it is left out of.

    Returns the new trains to a fraction of a sample, each unit's mean score in standard deviations
    of the residual's, and the matcher.
    """
    templates, own_share = denoise(model.averages, model.counts, model.power)
    scores, spikes = score(model.residual, templates), Spikes.of(model.trains)
    noise = noise_power(templates, scores)
    matcher = Matcher(templates, model.costs(templates, noise))

    # The residual lacks the averages, of which the matcher takes out only the shrunk part.
    rest = model.averages - templates
    left_in = [np.einsum("klc,klc->k", np.roll(rest, -lag, 1), templates) for lag in PULSE_LAGS]
    offsets = np.transpose(left_in) / 2 - own_share[:, None] * autocorrelation(model.residual)
    scores[spikes.times[:, None] + PULSE_LAGS, spikes.units[:, None]] += offsets[spikes.units]

    def match(part: slice) -> tuple[Spikes, Array]:
        # Each piece also revises a margin, and keeps what falls inside it.
        local, edge = scores[part.start : part.stop + 2 * PAD], matcher.reach + 1
        left = edge if part.start else PAD
        right = len(local) - (edge if part.stop < len(scores) - 2 * PAD else PAD)
        given = spikes.between(part.start + left, part.start + right, -part.start)
        odds = matcher.odds(local, given)
        (times, units), exact, heights, _ = matcher.match(odds, given, left, right, right)
        inside = (times >= PAD) & (times < len(local) - PAD)
        return Spikes(exact[inside] + part.start, units[inside]), heights[inside]

    parts = pieces(len(scores) - 2 * PAD, _MATCHED_AT_ONCE)
    found, heights = zip(*parallel_map(match, parts), strict=True)
    pooled = Spikes.join(found)
    trains = pooled.trains(len(templates))
    totals = np.bincount(pooled.units, np.concatenate(heights), len(trains))
    means = totals / np.maximum([len(train) for train in trains], 1)
    return trains, means / np.sqrt(noise * matcher.energies + 1e-20), matcher
