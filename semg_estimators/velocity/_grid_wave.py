"""One potential on a grid, as two waves that leave the innervation zone along the fibres.

An electrode `d` mm along the fibres from that zone sees the wave ``|d| × slowness`` ms after its
generation. Double differentials are shifted back by that time, and the products of all pairs that
lie over the same fibres are summed. The slowness with the greatest sum is the maximum-likelihood
one of Farina and Mesin 2005, with pairs that may cross columns and lie on either side.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft
from scipy.signal.windows import tukey

from .._base import Array
from .._propagation import power, ratio

_CORNER_HZ, _MAX_HZ = 300.0, 600.0  # above them, a double differential is mostly noise
_TAPER = 0.25
_TRACK_WIDTH = 0.45  # in spacings: about the least that varies smoothly with the angle
_NEGLIGIBLE = 1e-8  # a weight that single precision would lose, and be slow to multiply
_REACH_MM, _MIN_REACH = 32.0, 3.5  # the farthest pair; the second in spacings, for coarse grids
_ZONE_MM = 4.0  # nearer the innervation zone the two waves overlap, and an electrode fades out
_ACROSS_ZONE = 0.4  # for the angle, pairs that span the zone are long, but hang on its place
_ZONE_STEP_MM = 4.0
_NEAR_ZONES = np.linspace(-1.5, 1.5, 10)  # in steps, around the first estimate
_SEARCH_STEP = 0.03  # ms/mm: it moves the farthest pair by a third of a period at the corner
_GATE_MM = 12.0, 28.0  # the potential is kept whole this near its peak, and ends this far away
_NEAR = np.linspace(0.6, 1.4, 17)  # slownesses around the first estimate, as its multiples
_CLOSE = np.abs(_NEAR - 1) < 0.06
_FOR_ANGLES = np.linspace(0.85, 1.15, 5)  # the same, while the angle is sought
_LARGE = 0.75  # a quantile of the signals' energies
# Units' velocities differ by about this share, so that is how far other units can pull one.
_SPREAD_OF_UNITS = 0.1
_MODEL_ERROR = 0.02  # the bias that the ends of the fibres leave in simulations without noise


class Velocity(NamedTuple):
    """A fitted wave: m/s, their standard error, and what tells whether to believe them."""

    cv: float
    std: float
    correlation: float  # of the pairs, once aligned
    asymmetry: float  # how much better they correlate than for travel the other way
    background: float  # the travelling power outside the potential, over that inside it
    noise: float  # the same for all power, whether it travels or not
    weights: Array  # of the double differentials


@dataclass(frozen=True)
class Signals:
    """Spectra (n_signals, n_bins) of one potential's double differentials, and their places."""

    spectra: Array
    omega: Array  # radians per ms, from the first harmonic on
    rows: Array
    columns: Array
    ied_mm: float

    @classmethod
    def from_potential(
        cls, potential: Array, layout: Array, fs: float, ied_mm: float, n_differences: int
    ) -> Self:
        """Differentiate (n_channels, n_lags) along the rows, wherever all electrodes exist."""
        n_lags = potential.shape[1]
        hz = fft.rfftfreq(n_lags, 1 / fs)[1 : (n_lags + 1) // 2]
        hz = hz[hz < _MAX_HZ]
        spectra = fft.rfft(potential * _taper(n_lags))[:, 1 : hz.size + 1]
        spectra /= np.sqrt(1 + (hz / _CORNER_HZ) ** 4)
        grid = np.where(layout[..., None] >= 0, spectra[layout], np.nan)
        double = np.diff(grid, n_differences, axis=0)
        energy = power(double).sum(axis=-1)
        rows, columns = np.nonzero(energy > 0)
        double, energy = double[rows, columns], energy[rows, columns]
        if energy.size:  # else the burst at a tendon, many times the wave, would be all that counts
            double /= np.sqrt(1 + energy / np.quantile(energy, _LARGE))[:, None]
        omega = (2 * np.pi / 1000 * hz).astype(np.float32)
        return cls(double.astype(np.complex64), omega, rows, columns, ied_mm)

    @cached_property
    def energy(self) -> Array:
        """Of each signal."""
        return power(self.spectra).sum(axis=-1)

    @cached_property
    def span_mm(self) -> tuple[float, float]:
        """The places of the first and the last row."""
        return self.ied_mm * self.rows.min(), self.ied_mm * self.rows.max()

    def along_mm(self, angle: ArrayLike, zone_mm: ArrayLike) -> Array:
        """Return the ways along the fibres from the innervation zone, (..., n_signals)."""
        angle, zone_mm = np.asarray(angle)[..., None], np.asarray(zone_mm)[..., None]
        return (self.ied_mm * self.rows - zone_mm) * np.cos(angle) - self._aside_mm * np.sin(angle)

    def tracks(self, angle: ArrayLike) -> Array:
        """Weigh each pair by how nearly it lies over the same fibres, (..., n_signals, same)."""
        angle, (steps, of_pair) = np.asarray(angle)[..., None], self._steps
        z, x = self.ied_mm * steps
        along, across = z * np.cos(angle) - x * np.sin(angle), z * np.sin(angle) + x * np.cos(angle)
        near = np.abs(along) <= max(_REACH_MM, _MIN_REACH * self.ied_mm)
        closeness = np.exp(-0.5 * (across / (_TRACK_WIDTH * self.ied_mm)) ** 2)
        weights = closeness * (near & (z != 0) & (closeness > _NEGLIGIBLE))
        return weights.astype(np.float32).take(of_pair, axis=-1)

    def products_of_rows(self) -> Array:
        """Return the pairs' cross-spectra at no angle, summed by rows: (n_bins, n_rows, n_rows)."""
        by_row = self.spectra.T[:, None] * (self.rows == np.unique(self.rows)[:, None])
        return by_row @ self.tracks(0.0) @ by_row.conj().mT

    def aligned(self, along_mm: Array, slownesses: Array) -> Array:
        """Undo the travel: (..., n_slownesses, 2 n_bins, n_signals), real and imaginary parts."""
        amplitude, phase, omega = self._cosines
        turn = omega * np.abs(along_mm).astype(np.float32)[..., None, None, :]
        parts = slownesses.astype(np.float32)[:, None, None] * turn
        parts += phase
        np.cos(parts, out=parts)
        parts *= amplitude
        return parts

    def sums(self, along_mm: Array, slownesses: Array, weights: Array) -> Array:
        """Return the weighted sums of the aligned pairs' products, (..., n_slownesses)."""
        aligned = self.aligned(along_mm, slownesses)
        mixed = aligned.reshape(*weights.shape[:-2], -1, len(self.rows)) @ weights
        by_slowness = *aligned.shape[:-2], -1
        return np.vecdot(aligned.reshape(by_slowness), mixed.reshape(by_slowness))

    @cached_property
    def _aside_mm(self) -> Array:
        """Along the row, from the potential's own track."""
        track = np.average(self.columns, weights=self.energy.astype(float) ** 2)
        return self.ied_mm * (self.columns - track)

    @cached_property
    def _steps(self) -> tuple[Array, Array]:
        """The few steps (in rows, in columns) between signals, and which of them each pair is."""
        places = np.array([self.rows, self.columns])
        most = np.ptp(places, axis=1)[:, None]
        shape = 2 * most[:, 0] + 1
        place = shape[1] * self.rows + self.columns
        return np.indices(shape).reshape(2, -1) - most, place[:, None] - place + shape.prod() // 2

    @cached_property
    def _cosines(self) -> tuple[Array, Array, Array]:
        """The real and imaginary parts as amplitude × cos(phase), and their frequencies."""
        parts = np.ascontiguousarray(np.vstack([self.spectra.T, -1j * self.spectra.T]))
        return np.abs(parts), np.angle(parts), np.tile(self.omega, 2)[:, None]


@dataclass(frozen=True)
class GridWave:
    """A potential's signals, and the wave that has been fitted to them so far."""

    signals: Signals
    angle: float = 0.0  # radians
    zone_mm: float = 0.0  # along the rows, on the potential's own track
    slowness: float = 0.0  # ms/mm

    @classmethod
    def located(cls, units: Sequence[Signals], slowest: float) -> list[Self]:
        """Search units that have the same rows for their zones, and up to `slowest` ms/mm.

        With no angle, the signals of a row share one delay, so their products are pooled, and all
        units need the same phases.
        """
        omega, rows_mm = units[0].omega, units[0].ied_mm * np.unique(units[0].rows)
        first, last = units[0].span_mm
        zones = np.linspace(first, last, int((last - first) / _ZONE_STEP_MM) + 2)
        slownesses = np.arange(0, slowest + 2 * _SEARCH_STEP, _SEARCH_STEP)
        pooled = np.array([signals.products_of_rows() for signals in units])
        one, other = np.nonzero(np.triu(pooled.any(axis=(0, 1))))
        pooled = pooled[:, :, one, other].reshape(len(units), -1)
        real, imaginary = pooled.real.copy(), pooled.imag.copy()
        sums = np.empty((len(units), len(zones), len(slownesses)))
        for index, distances_mm in enumerate(np.abs(rows_mm - zones[:, None])):
            turn = np.outer(omega, distances_mm[one] - distances_mm[other]).astype(np.float32)
            radians = np.outer(slownesses.astype(np.float32), turn)
            sums[:, index] = real @ np.cos(radians).T - imaginary @ np.sin(radians).T
        return [cls(u)._best(own, zones, slownesses) for u, own in zip(units, sums, strict=True)]

    def turned(self, angle: float) -> Self:
        """Search again, near what was found, with the fibres at this angle."""
        signals, slownesses = self.signals, self.slowness * _NEAR[::2]
        near = np.clip(self.zone_mm, *signals.span_mm) + _ZONE_STEP_MM * _NEAR_ZONES
        zones = np.unique(np.clip(near, *signals.span_mm))
        sums = signals.sums(signals.along_mm(angle, zones), slownesses, signals.tracks(angle))
        return replace(self, angle=angle)._best(sums, zones, slownesses)

    def matches(self, angles: Array) -> Array:
        """Return how alike, in shape and size, the signals are along fibres at each angle."""
        signals = self.signals
        along_mm = signals.along_mm(angles, self.zone_mm)
        pairs = signals.tracks(angles) * _sides(along_mm, _ACROSS_ZONE)
        sums = signals.sums(along_mm, self.slowness * _FOR_ANGLES, pairs)
        return ratio(sums.max(axis=1), (pairs @ signals.energy).sum(axis=1))

    def matches_without(self, angles: Array, shape: tuple[int, ...]) -> Array:
        """Return `matches`, then again without each row and each column of a layout of `shape`."""
        signals = self.signals
        kept = np.vstack(
            [
                np.ones(len(signals.rows)),
                signals.rows != np.arange(shape[0])[:, None],
                signals.columns != np.arange(shape[1])[:, None],
            ],
            dtype=np.float32,
        )
        along_mm = signals.along_mm(angles, self.zone_mm)
        pairs = signals.tracks(angles) * _sides(along_mm, _ACROSS_ZONE)
        aligned = signals.aligned(along_mm, self.slowness * _FOR_ANGLES)
        sums = np.vecdot(kept @ (pairs[:, None] * (aligned.mT @ aligned)), kept)
        return ratio(sums.max(axis=1), np.vecdot(kept @ pairs, kept * signals.energy)).T

    def velocity(self) -> Velocity:
        """Refine the slowness, and see how far it moves without each row and each column."""
        along_mm = self.signals.along_mm(self.angle, self.zone_mm)
        pairs = self.signals.tracks(self.angle) * _sides(along_mm)
        gated, background, noise = self._gated(along_mm, pairs)
        slownesses = self.slowness * _NEAR
        aligned, energy = gated.aligned(along_mm, slownesses), gated.energy
        norms = np.sqrt(np.outer(energy, energy))
        # A pair counts little if it differs in shape or size, as over a bad contact, and a huge
        # one no more than a large one.
        products = aligned.mT @ aligned
        likeness = ratio(2 * products[_CLOSE].max(axis=0), energy + energy[:, None])
        size = ratio(norms, np.quantile(energy, _LARGE))
        weights = pairs * np.clip(likeness, 0, 1) ** 3 / (1 + size)
        weighted = weights * products
        sums = weighted.sum(axis=(1, 2))
        best = int(sums.argmax())
        cv = float(1 / peak(sums, slownesses)) if 0 < best < len(sums) - 1 else np.nan

        def scatter(groups: Array) -> float:
            kept = (groups != np.unique(groups)[:, None]).astype(np.float32)
            others = np.vecdot(kept @ weighted, kept).T
            return jackknife(1 / peak(others, slownesses) - cv)

        site = max(scatter(self.signals.rows), scatter(self.signals.columns))
        std = np.linalg.norm([site, _SPREAD_OF_UNITS * background * cv, _MODEL_ERROR * cv])
        opposite = gated.aligned(along_mm, -slownesses[[best]])[0]
        forwards, backwards = (
            float(ratio((pairs * way).sum(), (pairs * norms).sum()))
            for way in (products[best], opposite.T @ opposite)
        )
        shares = np.maximum(weighted[best].sum(axis=1), 0)
        shares = ratio(shares, shares.sum())
        return Velocity(cv, float(std), forwards, forwards - backwards, background, noise, shares)

    def _best(self, sums: Array, zones_mm: Array, slownesses: Array) -> Self:
        best = np.max(sums, axis=1).argmax()
        # At the first or last row, the zone may as well lie far outside the grid.
        first, last = self.signals.span_mm
        zone_mm = zones_mm[best]
        zone_mm += _REACH_MM * (int(zone_mm == last) - int(zone_mm == first))
        return replace(self, zone_mm=zone_mm, slowness=float(peak(sums[best], slownesses)))

    def _gated(self, along_mm: Array, pairs: Array) -> tuple[Signals, float, float]:
        """Keep only the time at which the wave passes, and measure background and noise outside it.

        What an average retains of other units travels too, but at all times.
        """
        omega, n_bins = self.signals.omega, self.signals.omega.size
        radians = np.outer(self.slowness * np.abs(along_mm), omega).astype(np.float32)
        advance = np.cos(radians) + 1j * np.sin(radians)
        spectra = np.zeros((len(advance), 2 * n_bins + 1), np.complex64)
        spectra[:, 1 : n_bins + 1] = self.signals.spectra * advance
        waves = fft.irfft(spectra)
        coherent = (waves * (pairs @ waves)).sum(axis=0)
        period_ms = 2 * np.pi / omega[0]
        cycles = (np.arange(4 * n_bins) - coherent.argmax()) / (4 * n_bins)
        from_peak_mm = np.abs(cycles - cycles.round()) * period_ms / self.slowness
        gate = np.interp(from_peak_mm, _GATE_MM, (1, 0)).astype(np.float32)
        powers = np.array([coherent, (pairs.sum(axis=1) * self.signals.energy) @ waves**2])
        inside, outside = (ratio(powers @ part, part.sum()) for part in (gate**2, gate == 0))
        background, noise = np.clip(ratio(outside, inside), 0, 1).tolist()
        spectra = fft.rfft(waves * gate)[:, 1 : n_bins + 1] * advance.conj()
        return replace(self.signals, spectra=spectra), background, noise


def _sides(along_mm: Array, across_zone: float = 0.0) -> Array:
    """Weigh each pair by being clear of the innervation zone, and on one side of it."""
    clear = (np.sign(along_mm) * np.clip(np.abs(along_mm) / _ZONE_MM - 0.5, 0, 1)).astype(
        np.float32
    )
    both = clear[..., :, None] * clear[..., None, :]
    return np.maximum(both, -across_zone * both)


@lru_cache(maxsize=1)  # the units of a grid share it
def _taper(n_lags: int) -> Array:
    return tukey(n_lags, _TAPER)


def jackknife(shifts: Array) -> float:
    """Return an estimate's standard error from its shifts as each part is left out in turn."""
    return float(np.sqrt((shifts**2).sum() * (1 - 1 / len(shifts))))


def peak(values: Array, at: Array) -> Array:
    """Return where values (..., n) are greatest on the even grid `at`, by a parabola."""
    rows = values.reshape(-1, len(at))
    index = np.clip(rows.argmax(axis=1), 1, len(at) - 2)
    before, top, after = rows[np.arange(len(rows)), index + np.array([[-1], [0], [1]])]
    steps = np.clip(ratio(after - before, 2 * (2 * top - before - after)), -1, 1)
    return (at[index] + steps * (at[1] - at[0])).reshape(values.shape[:-1])
