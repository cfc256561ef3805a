"""The planar layered conductor."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import roots_legendre

from semg_estimators._base import Array

from ._conductor import Conductor


@dataclass(frozen=True, kw_only=True)
class PlanarConductor(Conductor):
    """A half-space of muscle under flat layers of fat and skin (Farina and Merletti 2001).

    The default conductivities are those of Mesin 2019.

    Parameters
    ----------
    fat_mm, skin_mm : float, default=3, 1
        Thickness of the layers. Either may be zero.
    sigma_across, sigma_along : float, default=0.09, 0.40
        Conductivity of the muscle across and along its fibres, in S/m.
    sigma_fat, sigma_skin : float, default=0.04, 0.022
        Conductivity of the layers, in S/m.
    """

    def _harmonics(self, k_max: float, reach_mm: float) -> tuple[Array, Array]:
        return wavenumber_quadrature(k_max, reach_mm)

    def _transfers(self, kx: Array, kz: Array, depth_mm: Array) -> Iterator[Array]:
        kx = kx[:, np.newaxis]
        k = np.hypot(kx, kz)
        q = np.sqrt(kx**2 + self.sigma_along / self.sigma_across * kz**2)
        # Decaying exponentials in place of cosh and tanh, which overflow.
        fat, skin = np.exp(-2 * k * self.fat_mm), np.exp(-2 * k * self.skin_mm)
        through, back = 1 + skin, self.sigma_skin / self.sigma_fat * (1 - skin)
        muscle_term = self.sigma_across * q * (through * (1 + fat) + back * (1 - fat))
        fat_term = self.sigma_fat * k * (through * (1 - fat) + back * (1 + fat))
        layers = 4 * np.exp(-k * (self.fat_mm + self.skin_mm)) / (muscle_term + fat_term)
        return (layers * np.exp(-q * depth) for depth in depth_mm)


def wavenumber_quadrature(k_max: float, reach_mm: float) -> tuple[Array, Array]:
    """Return nodes and weights for (1/π) ∫ dk from 0 to `k_max`, crowded at the pole at zero."""
    nodes, weights = roots_legendre(64 + int(k_max * reach_mm / 2))
    u = (nodes + 1) / 2
    return k_max * u**3, 1.5 * k_max * u**2 * weights / np.pi
