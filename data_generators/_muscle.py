"""Motor units: where they lie, how fast they conduct, and their potentials."""

import numpy as np

from semg_estimators._base import Array

from ._checks import check_number
from ._conductor import Conductor
from ._disk_cache import cached
from ._electrodes import Electrodes
from ._fibres import Bundle, bundle_potentials

FIBRES_PER_MM2 = 20
_MAX_CV_SCORE = 3.0


def draw_units(
    rng: np.random.Generator,
    n_fibres: Array,
    *,
    width_mm: float,
    thickness_mm: float,
    semi_length_mm: float,
    spread_mm: float,
) -> list[Bundle]:
    """Scatter circular territories, each wholly inside the muscle's thickness.

    End-plates and tendons are uniform over `spread_mm`, about zero and ±`semi_length_mm`.
    """
    spread_mm = check_number(spread_mm, "spread_mm", low=0)
    semi_length_mm = check_number(semi_length_mm, "semi_length_mm", low=spread_mm + 1)
    radii = np.sqrt(n_fibres / (np.pi * FIBRES_PER_MM2))
    thickness_mm = check_number(thickness_mm, "muscle_depth_mm", low=2 * radii.max())
    xs = rng.uniform(-0.5, 0.5, radii.size) * check_number(width_mm, "muscle_width_mm", low=0)
    depths = rng.uniform(radii, thickness_mm - radii)
    tendons = np.array([[-semi_length_mm], [semi_length_mm]])
    units = []
    for count, x, depth, radius in zip(n_fibres, xs, depths, radii, strict=True):
        scatter = rng.uniform(-0.5, 0.5, (3, count)) * spread_mm
        units.append(
            Bundle(float(x), float(depth), float(radius), scatter[0], tendons + scatter[1:])
        )
    return units


def draw_cv_offsets(rng: np.random.Generator, n_units: int, cv_std_m_s: float) -> Array:
    """Return each unit's departure from the mean velocity, rising with its size."""
    scores = np.clip(np.sort(rng.standard_normal(n_units)), -_MAX_CV_SCORE, _MAX_CV_SCORE)
    return scores * check_number(cv_std_m_s, "cv_std_m_s", low=0)


def check_mean_cv(cv_m_s: object, cv_std_m_s: float = 0.0) -> float:
    """Return a mean velocity at which the slowest unit still conducts at 0.1 m/s."""
    return check_number(cv_m_s, "cv_m_s", low=0.1 + _MAX_CV_SCORE * cv_std_m_s)


def unit_potentials(
    units: list[Bundle],
    conductor: Conductor,
    electrodes: Electrodes,
    source: str,
    *,
    split: bool,
    cache: bool,
) -> Array:
    """Return `bundle_potentials`, from the disk if `cache` is set and they were made before."""

    def compute() -> Array:
        return bundle_potentials(units, conductor, electrodes, source, split=split)

    if not cache:
        return compute()
    anatomy = np.concatenate([np.hstack([np.ravel(v) for v in vars(u).values()]) for u in units])
    return cached(compute, key=(anatomy, conductor, electrodes, source, split))
