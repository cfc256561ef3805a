"""The flexor carpi radialis of Heijmans 2019: 9000 fibres under two bar electrodes."""

from dataclasses import dataclass

import numpy as np

from semg_estimators._base import Array

from ._fibres import STEP_MM, Bundle, finite_fibres, sample_potentials
from ._source import CORE_CONDUCTANCE, TAIL_MM, rosenfalck

LENGTH_MM = 158.5
FIBRES_PER_UNIT = 30

_RADIUS_MM, _INNERVATION_MM, _COVER_MM = 12.4, 5.0, 5.0
_DIAMETER_UM, _DIAMETER_SD_UM = 55.0, 9.0
_SIGMA_ALONG, _SIGMA_ACROSS = 0.33, 0.063
_BAR_MM = 10.0
# The paper gives the bars' spacing, but not their distance from the innervation zone.
_FIRST_BAR_MM, _SPACING_MM = 15.0, 10.0


@dataclass(frozen=True)
class Fibres:
    """Each fibre's place and thickness, (n_fibres,). Depth counts from the electrodes."""

    x_mm: Array
    depth_mm: Array
    end_plate_mm: Array
    diameter_um: Array


def draw_fibres(rng: np.random.Generator, n_fibres: int) -> Fibres:
    """Scatter fibres over the muscle's round cross-section."""
    place = _RADIUS_MM * np.sqrt(rng.random(n_fibres)) * np.exp(2j * np.pi * rng.random(n_fibres))
    spread = _DIAMETER_SD_UM * np.clip(rng.standard_normal(n_fibres), -3, 3)
    return Fibres(
        x_mm=place.real,
        depth_mm=place.imag - place.imag.min() + _COVER_MM,
        end_plate_mm=_INNERVATION_MM * rng.uniform(-0.5, 0.5, n_fibres),
        # In whole µm, so that fibres share a velocity and are computed together.
        diameter_um=np.round(_DIAMETER_UM + spread),
    )


def bar_potential(x_mm: Array, depth_mm: Array, z_mm: Array) -> Array:
    """Return the mean potential in mV per µA on a bar across the fibres, in unbounded muscle.

    The point source lies `x_mm` along the bar from its middle, and `z_mm` along the fibres.
    """
    anisotropy = _SIGMA_ALONG / _SIGMA_ACROSS
    distance = np.sqrt(depth_mm**2 + z_mm**2 / anisotropy)
    ends = [np.arcsinh((end - x_mm) / distance) for end in (_BAR_MM / 2, -_BAR_MM / 2)]
    return (ends[0] - ends[1]) / (4 * np.pi * _SIGMA_ACROSS * anisotropy**0.5 * _BAR_MM)


def fibre_potentials(fibres: Fibres, fs: float) -> Array:
    """Return each fibre's differential potential in µV, (n_fibres, n_lags)."""
    n_steps = int((LENGTH_MM / 2 + TAIL_MM) / STEP_MM)
    shift = round(_SPACING_MM / STEP_MM)
    nodes = (np.arange(-n_steps - shift, n_steps + 1) * STEP_MM).astype(np.float32)
    # The paper's action potential is Rosenfalck's at half the length.
    current = (
        1e3 * CORE_CONDUCTANCE * np.diff(rosenfalck(2 * np.arange(-STEP_MM, TAIL_MM, STEP_MM)))
    )
    # Seen from its own end-plate every fibre is this one, and only the field differs.
    fibre = Bundle(0.0, 0.0, 0.0, np.zeros(1), LENGTH_MM * np.array([[-0.5], [0.5]]))
    groups = []
    for diameter_um in np.unique(fibres.diameter_um):
        alike = fibres.diameter_um == diameter_um
        x, depth, end_plate = (
            values[alike, np.newaxis].astype(np.float32)
            for values in (fibres.x_mm, fibres.depth_mm, fibres.end_plate_mm)
        )
        slope = np.diff(bar_potential(x, depth, end_plate + nodes - _FIRST_BAR_MM)) / STEP_MM
        # The second bar sees the same field, further along.
        waves = finite_fibres(fibre, slope[:, shift:] - slope[:, :-shift], current, n_steps)
        waves *= (diameter_um / _DIAMETER_UM) ** 2
        cv_m_s = np.array([0.05 * diameter_um + 0.95])
        groups.append((alike, sample_potentials(waves[np.newaxis], cv_m_s, fs)[0]))
    potentials = np.zeros((fibres.x_mm.size, max(waves.shape[1] for _, waves in groups)))
    for alike, waves in groups:
        potentials[alike, : waves.shape[1]] = waves
    return potentials
