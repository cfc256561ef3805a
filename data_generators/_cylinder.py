"""The multilayer cylindrical conductor."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from semg_estimators._base import Array
from semg_estimators._validation import check_positive

from ._bessel import Bessel, modified_bessel
from ._conductor import Conductor

_N_RADII = 12


@dataclass(frozen=True, kw_only=True)
class CylindricalConductor(Conductor):
    """A limb of bone, muscle, fat and skin (Farina, Mesin, Martina and Merletti 2004).

    The default conductivities are those of Mesin 2019, and the radii those of Mesin et al. 2008.

    Parameters
    ----------
    fat_mm, skin_mm : float, default=3, 1
        Thickness of the outer layers. Either may be zero.
    sigma_across, sigma_along : float, default=0.09, 0.40
        Conductivity of the muscle across and along its fibres, in S/m.
    sigma_fat, sigma_skin : float, default=0.04, 0.022
        Conductivity of the outer layers, in S/m.
    bone_mm : float, default=20
        Radius of the bone. It may be zero.
    muscle_mm : float, default=26
        Thickness of the muscle around it.
    sigma_bone : float, default=0.02
        Conductivity of the bone, in S/m.

    Notes
    -----
    Distances across the fibres are arcs: an electrode's on the skin, a fibre's at its own radius.
    """

    bone_mm: float = 20.0
    muscle_mm: float = 26.0
    sigma_bone: float = 0.02

    def __post_init__(self) -> None:
        super().__post_init__()
        check_positive(self.muscle_mm, "muscle_mm")

    @property
    def radius_mm(self) -> float:
        """The radius of the limb."""
        return self._muscle_radius_mm + self.fat_mm + self.skin_mm

    @property
    def _muscle_radius_mm(self) -> float:
        return self.bone_mm + self.muscle_mm

    def _check_depth(self, depth_mm: float) -> None:
        if depth_mm >= self.muscle_mm:
            raise ValueError(
                f"Fibres reach {depth_mm:.3g} mm deep in a cylinder with muscle_mm="
                f"{self.muscle_mm:g}. Place them higher, or thicken the muscle."
            )

    def _skin_position(self, x_mm: Array, depth_mm: Array) -> Array:
        return x_mm * self.radius_mm / (self._muscle_radius_mm - depth_mm)

    def _harmonics(self, k_max: float, reach_mm: float) -> tuple[Array, Array]:
        orders = np.arange(int(k_max * self.radius_mm) + 1)
        return orders / self.radius_mm, np.where(orders, 2, 1) / (2 * np.pi)

    def _transfers(self, kx: Array, kz: Array, depth_mm: Array) -> Iterator[Array]:
        orders = np.round(kx * self.radius_mm).astype(int)
        log_transfer = self._log_transfer(orders.max() + 1, kz)
        logs = _interpolate(
            lambda log_radius: log_transfer(np.exp(log_radius))[orders],
            np.log(self._muscle_radius_mm - depth_mm),
        )
        return map(np.exp, logs)

    def _log_transfer(self, n_orders: int, kz: Array) -> Callable[[float], Array]:
        """Return ln H, (n_orders, n_kz), as a function of the source's radius.

        By reciprocity H is the field that a current into the skin makes in the muscle. Each layer
        hands on the admittance σ·ρ·(∂φ/∂ρ)/φ, which is continuous.
        """
        top = self._muscle_radius_mm
        stretch = np.sqrt(self.sigma_along / self.sigma_across)

        def at(radius: float) -> Bessel:
            return modified_bessel(n_orders, kz * radius)

        skin, fat = at(self.radius_mm), at(top + self.fat_mm)
        outer, across_skin = _cross(np.zeros(1), self.sigma_skin, skin, fat)
        outer, across_fat = _cross(outer, self.sigma_fat, fat, at(top))

        if self.bone_mm:
            bone, floor = self.sigma_bone * at(self.bone_mm).slope_i, at(stretch * self.bone_mm)

        def from_core(radius: float) -> tuple[Array, Array]:
            here = at(stretch * radius)
            if self.bone_mm:
                return _cross(bone, self.sigma_across, floor, here)
            return self.sigma_across * here.slope_i, here.log_i

        inner, across_muscle = from_core(top)
        at_core = -np.log(inner - outer) - across_skin - across_fat - across_muscle
        return lambda radius: at_core + from_core(radius)[1]


def _cross(admittance: Array, sigma: float, start: Bessel, end: Bessel) -> tuple[Array, Array]:
    """Cross a layer in either direction: return the new admittance and the change in ln φ."""
    slope = admittance / sigma
    log_i, log_k = end.log_i - start.log_i, end.log_k - start.log_k
    larger = np.maximum(log_i, log_k)
    part_i = (slope - start.slope_k) * np.exp(log_i - larger)
    part_k = (start.slope_i - slope) * np.exp(log_k - larger)
    total = part_i + part_k
    return (
        sigma * (part_i * end.slope_i + part_k * end.slope_k) / total,
        larger + np.log(total / (start.slope_i - start.slope_k)),
    )


def _interpolate(function: Callable[[float], Array], points: Array) -> Iterator[Array]:
    """Yield a smooth and costly function at many points, from a few Chebyshev nodes."""
    if points.size <= _N_RADII or not np.ptp(points):
        yield from map(function, points)
        return
    middle, half = (points.max() + points.min()) / 2, np.ptp(points) / 2
    nodes = chebyshev.chebpts1(_N_RADII)
    values = np.array([function(middle + half * node) for node in nodes])
    to_series = np.linalg.inv(chebyshev.chebvander(nodes, _N_RADII - 1))
    for weights in chebyshev.chebvander((points - middle) / half, _N_RADII - 1) @ to_series:
        yield np.tensordot(weights, values, 1)
