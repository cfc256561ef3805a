"""Whether, and which way, potentials travel between neighbouring single differentials.

Whatever reaches all electrodes at once, at any gains, correlates equally at opposite lags, and so
does noise. Only travel makes a cross-correlation lopsided, so that is what is tested.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._base import Array
from ._spectra import Spectra, power, ratio

# Standard errors that a weak asymmetry must reach. A strong one needs fewer, because one brief
# potential has too few frequencies ever to reach many.
_SIGNIFICANCE = 4.5
_STRONG = 0.8
_MIN_LAGS = 32


@dataclass(frozen=True)
class Asymmetry:
    """Asymmetry at each electrode but the first and last, from the differentials on both sides.

    `by_bin` is (n_epochs, n_columns, n_rows − 2, n_bins), positive for travel towards later
    rows. `ceiling` is the most that it can sum to, and `single` holds the differentials.
    """

    by_bin: Array
    ceiling: Array
    single: Array

    @classmethod
    def from_spectra(cls, spectra: Spectra, max_delay: float) -> "Asymmetry":
        """Measure monopolar spectra, at the lag up to `max_delay` that shows travel best."""
        if spectra.grid.shape[2] > 2:  # two channels can only be compared as they are
            spectra = spectra.filtered("single_differential")
        single = spectra.normalised().grid
        cross = single[:, :, 1:] * single[:, :, :-1].conj()
        # Whole samples would step over the peak of a narrow wave, onto a lobe of the other sign.
        lags = np.linspace(0, max(max_delay, 1), max(int(max_delay), _MIN_LAGS) + 1)[1:]
        sines = np.sin(np.outer(lags, spectra.omega).astype(np.float32))
        odd = np.ascontiguousarray(cross.imag) @ sines.T
        sine = sines[np.abs(odd).sum(axis=(1, 2)).argmax(axis=-1)][:, None, None]
        unexplained = np.maximum(1 - cross.real.sum(axis=-1) ** 2, 1e-6)
        weighted = np.vecdot(power(single), sine**2)
        ceiling = np.sqrt(unexplained * np.sqrt(weighted[:, :, 1:] * weighted[:, :, :-1]))
        return cls(-cross.imag * sine, ceiling, spectra.grid)

    @cached_property
    def strength(self) -> Array:
        """From −1 to 1 at each electrode, (n_epochs, n_columns, n_rows − 2)."""
        return ratio(self.by_bin.sum(axis=-1), self.ceiling)

    def evidence(self, *, reverse: bool = False) -> Array:
        """Test the first 1, 2, ... electrodes, or the last, together: beyond ±1 they show travel.

        The columns are pooled, so the result is (n_epochs, n_rows − 2).
        """
        order = slice(None, None, -1 if reverse else 1)
        asymmetry = self.by_bin.sum(axis=1)
        total = asymmetry.sum(axis=-1)[:, order].cumsum(axis=1)
        products = (asymmetry @ asymmetry.mT)[:, order, order].cumsum(axis=1).cumsum(axis=2)
        scatter = np.sqrt(np.abs(products.diagonal(axis1=1, axis2=2)))
        strength = ratio(np.abs(total), self.ceiling.sum(axis=1)[:, order].cumsum(axis=1))
        needed = _SIGNIFICANCE * np.maximum(1 - strength / _STRONG, 0.1)
        return ratio(total, needed * scatter)[:, order]

    def innervation_zone(self) -> Array:
        """Return the row that potentials leave in both directions, or NaN, for each epoch."""
        before, after = self.evidence()[:, :-1], self.evidence(reverse=True)[:, 1:]
        diverges = (before < -1) & (after > 1)
        zone = np.full(len(diverges), np.nan)
        if (found := diverges.any(axis=1)).any():
            balance = self.strength[found].sum(axis=1).cumsum(axis=1)[:, :-1]
            split = 1 + np.where(diverges[found], balance, np.inf).argmin(axis=1)
            zone[found] = _mirror_rows(self.single[found], split + 0.5)
        return zone


def _mirror_rows(single: Array, near: Array) -> Array:
    """Find each epoch's row, within 1.5 of `near`, whose two flanking electrodes see the same."""
    energy = np.vecdot(single, single).real
    present = energy > 0
    rows = np.arange(1, 2 * single.shape[2]) / 2
    mismatch = np.empty((len(single), len(rows)))
    mismatch[:, ::2] = ratio(energy.sum(axis=1), present.sum(axis=1))
    both = present[..., 1:] & present[..., :-1]
    across = single[:, :, 1:] + single[:, :, :-1]
    mismatch[:, 1::2] = ratio((np.vecdot(across, across).real * both).sum(axis=1), both.sum(axis=1))
    rows, before, at, after = rows[1:-1], mismatch[:, :-2], mismatch[:, 1:-1], mismatch[:, 2:]
    candidates = (before > 0) & (after > 0) & (np.abs(rows - near[:, None]) <= 1.5)
    refined = rows + np.clip(ratio(before - after, 2 * (before + after - 2 * at)), -0.5, 0.5) / 2
    lowest = np.where(candidates, at, np.inf).argmin(axis=1)
    return np.where(candidates.any(axis=1), refined[np.arange(len(near)), lowest], near)
