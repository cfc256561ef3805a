"""The conductivities of each paper, in S/m, and the conductors by name."""

from collections.abc import Mapping
from dataclasses import replace

from semg_estimators._validation import check_option

from ._conductor import Conductor
from ._cylinder import CylindricalConductor
from ._planar import PlanarConductor

FARINA_MESIN = {
    "sigma_across": 0.1,
    "sigma_along": 0.5,
    "sigma_fat": 0.05,
    "fat_mm": 4,
    "skin_mm": 0,
}
MESIN_2008 = {"sigma_across": 0.1, "sigma_along": 0.5, "sigma_fat": 0.05, "sigma_skin": 0.5}
MESIN_2019 = {"sigma_across": 0.09, "sigma_along": 0.4, "sigma_fat": 0.04, "sigma_skin": 0.022}
ZHU_ZHANG = {"sigma_across": 0.1, "sigma_along": 0.5, "sigma_fat": 0.05, "sigma_skin": 0.1}

_CONDUCTORS = {"planar": PlanarConductor, "cylinder": CylindricalConductor}


def choose_conductor(
    conductor: str | Conductor, tissues: Mapping[str, float], fat_mm: float | None
) -> Conductor:
    """Return the given conductor, or the named one made of `tissues`, with `fat_mm` if given."""
    if not isinstance(conductor, Conductor):
        conductor = _CONDUCTORS[check_option(conductor, "conductor", _CONDUCTORS)](**tissues)
    return conductor if fat_mm is None else replace(conductor, fat_mm=fat_mm)
