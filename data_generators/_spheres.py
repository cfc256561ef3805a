"""The field of small spheres in the fat, to second order (after Mesin and Farina).

Vectors are (x, y, z), with y down from the surface. The spheres lie straight above the source.
"""

import numpy as np

from semg_estimators._base import Array

from ._planar import PlanarConductor


def field_in_fat(
    conductor: PlanarConductor, source_depth_mm: float, y_mm: float, kz: Array, k_max: float
) -> tuple[Array, Array]:
    """Return the gradient (3, n_kz) and Hessian (3, 3, n_kz) of the field per µA at (0, y).

    Both are transforms along z. The conductor has no skin.
    """
    kx, weights = conductor._harmonics(k_max, 0)
    surface = next(conductor._transfers(kx, kz, np.array([source_depth_mm])))
    k = np.hypot(kx[:, np.newaxis], kz)
    # No current leaves the surface, so the field grows as a cosh below it.
    field = surface * np.cosh(k * y_mm)
    dy = weights @ (surface * k * np.sinh(k * y_mm))
    dz = 1j * kz * (weights @ field)
    dxx, dyz, dzz = -(weights * kx**2) @ field, 1j * kz * dy, 1j * kz * dz
    zero = np.zeros(kz.size)
    hessian = [[dxx, zero, zero], [zero, -dxx - dzz, dyz], [zero, dyz, dzz]]
    return np.array([zero, dy, dz]), np.array(hessian)


def sphere_field(
    gradient: Array, hessian: Array, r_mm: Array, radius_mm: float, conductivity_ratio: float
) -> Array:
    """Return the dipole and quadrupole that a sphere adds at `r_mm` (..., 3) from its centre.

    `gradient` (3, n) and `hessian` (3, 3, n) describe the field without it. The result is (..., n).
    """
    nearness = radius_mm / np.linalg.norm(r_mm, axis=-1, keepdims=True)
    harmonics = r_mm @ gradient, np.tensordot(r_mm[..., None] * r_mm[..., None, :], hessian) / 2
    dipole, quadrupole = (
        degree * (1 - conductivity_ratio) / (degree * (1 + conductivity_ratio) + 1)
        * nearness ** (2 * degree + 1)
        * harmonic
        for degree, harmonic in enumerate(harmonics, start=1)
    )  # fmt: skip
    return dipole + quadrupole
