"""Potentials in the even samples of a whitened signal, counted from the start of a window.

A potential shows its even lags there or its odd ones, by the parity of its time. So each unit has
two *shapes*, numbered 2 * unit + parity.
"""

import numpy as np

from ..._base import Array
from .._arrays import windows
from .._kernels import add_shapes, gather_windows
from .._spikes import Spikes
from ._bank import BEFORE, FIRST
from ._kernels import FRAME
from ._model import LEAD, TEMPLATE_LAGS

_LAGS = np.arange(TEMPLATE_LAGS)
_INTERPOLATION = np.sinc((_LAGS[:, None] - np.r_[_LAGS[::2], _LAGS[1::2]]) / 2).astype(np.float32)


class Potentials:
    """Each unit's shapes at all levels, from templates that have the levels as a first axis."""

    def __init__(self, templates: Array) -> None:
        self._rows = _shapes(templates)
        # On every second lag, a product is a score.
        self._energies = np.einsum("svk,svk->sv", self._rows, self._rows)

    def revise(self, units: Array, templates: Array) -> None:
        """Take new templates, of which only those of `units` have changed."""
        shapes, rows = (2 * units[:, None] + np.arange(2)).ravel(), _shapes(templates[:, units])
        self._rows[shapes], self._energies[shapes] = rows, np.einsum("svk,svk->sv", rows, rows)

    def subtract(self, even: Array, spikes: Spikes, levels: Array | int) -> Array:
        """Return a signal without these discharges, at one level or each at its own."""
        residual, (starts, shapes) = even.copy(), _places(spikes)
        _, n_levels, size = self._rows.shape
        cells, table = starts * even.shape[1], self._rows.reshape(-1, size)
        add_shapes(residual.reshape(-1), cells, shapes * n_levels + levels, table, -1)
        return residual

    def gains(self, residual: Array, spikes: Spikes, level: int) -> Array:
        """Return by how much each level would explain discharges better than the one taken out."""
        starts, shapes = _places(spikes)
        left = windows(residual, TEMPLATE_LAGS // 2)[starts]
        potentials = left.reshape(-1, self._rows.shape[2]) + self._rows[shapes, level]
        gains = -self._energies[shapes].sum(axis=0) / 2
        for shape, potential in zip(shapes, potentials, strict=True):
            gains += self._rows[shape] @ potential
        return gains - gains[level]


def add_windows(even: Array, spikes: Spikes, sums: Array) -> None:
    """Add the signal at each discharge to its unit's `sums`: the even lags, and then the odd."""
    starts, shapes = _places(spikes)
    by_shape = sums.reshape(2 * len(sums), -1)
    gather_windows(even.reshape(-1), starts * even.shape[1], shapes, by_shape)


def at_all_lags(sums: Array) -> Array:
    """Return what the sums of `add_windows` would be from all samples, with the lags in order."""
    return _INTERPOLATION @ sums


def frame_powers(even: Array, n_frames: int = 1) -> Array:
    """Return the mean square in each frame."""
    frames = even[BEFORE // 2 :][: n_frames * FRAME // 2].reshape(n_frames, -1)
    return np.einsum("fk,fk->f", frames, frames) / frames.shape[1]


def _shapes(templates: Array) -> Array:
    """Return (n_shapes, n_levels, TEMPLATE_LAGS // 2 * n_components)."""
    n_levels, n_units, n_lags, _ = templates.shape
    pairs = templates.reshape(n_levels, n_units, n_lags // 2, 2, -1)
    return pairs.transpose(1, 3, 0, 2, 4).reshape(2 * n_units, n_levels, -1)


def _places(spikes: Spikes) -> tuple[Array, Array]:
    """Return the row in which each potential begins, and its shape."""
    starts = spikes.times + (BEFORE - FIRST - LEAD)
    return (starts + 1) // 2, 2 * spikes.units + starts % 2
