"""What every volume conductor shares.

Units throughout: mm, ms, mV, µA, S/m and rad/mm, which need no factors between them.
z runs along the fibres, x across them, and depth counts from the top of the muscle.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from semg_estimators._base import Array
from semg_estimators._validation import check_positive

from ._checks import check_number
from ._electrodes import Electrodes


@dataclass(frozen=True, kw_only=True)
class Conductor(ABC):
    """Anisotropic muscle under fat and skin, the same all along the fibres."""

    fat_mm: float = 3.0
    skin_mm: float = 1.0
    sigma_across: float = 0.09
    sigma_along: float = 0.40
    sigma_fat: float = 0.04
    sigma_skin: float = 0.022

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if name.startswith("sigma"):
                number = check_positive(value, name)
            else:
                number = check_number(value, name, low=0)
            # 3 and 3.0 are one conductor, also to the cache.
            object.__setattr__(self, name, number)

    def _line_kernels(
        self, kz: Array, depth_mm: Array, x_mm: Array, electrodes: Electrodes, k_max: float
    ) -> Iterator[Array]:
        """Yield each fibre's potential per µA, transformed along z: (n_channels, n_kz)."""
        offsets = electrodes.x_mm - self._skin_position(x_mm, depth_mm)[:, np.newaxis]
        kx, weights = self._harmonics(k_max, np.abs(offsets).max())
        plus, minus = (electrodes.gain(sign * kx[:, np.newaxis], kz) for sign in (1, -1))
        even, odd = (plus + minus) / 2, (plus - minus) / 2
        turned = odd.any()
        for offset, transfer in zip(offsets, self._transfers(kx, kz, depth_mm), strict=True):
            phase = np.outer(offset, kx)
            kernel = (weights * np.cos(phase)) @ (transfer * even)
            if turned:
                kernel = kernel + 1j * ((weights * np.sin(phase)) @ (transfer * odd))
            yield kernel

    def _check_depth(self, depth_mm: float) -> None:  # noqa: B027
        """Refuse a fibre below the muscle, if that has a floor."""

    def _skin_position(self, x_mm: Array, depth_mm: Array) -> Array:
        """Return the point of the skin that lies over each fibre."""
        return x_mm

    @abstractmethod
    def _harmonics(self, k_max: float, reach_mm: float) -> tuple[Array, Array]:
        """Return wavenumbers across the fibres, and the weights that sum over them."""

    @abstractmethod
    def _transfers(self, kx: Array, kz: Array, depth_mm: Array) -> Iterator[Array]:
        """Yield the transfer function to the skin from each depth: (n_kx, n_kz)."""
