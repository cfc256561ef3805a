"""The action potential that travels along a fibre."""

from collections.abc import Callable

import numpy as np

from semg_estimators._base import Array

# σi·π·D²/4 of a fibre 55 µm thick: the current per length in µA/mm is this times V″.
CORE_CONDUCTANCE = 1.01 * np.pi * 0.055**2 / 4
# The membrane is within 4 % of rest this far behind the front, and at rest after TAIL_MM.
SOURCE_MM = 10.0
TAIL_MM = 25.0


def rosenfalck(behind_mm: Array) -> Array:
    """Return Rosenfalck's potential in mV above rest, at distances behind the wavefront."""
    s = np.maximum(behind_mm, 0)
    return 96 * s**3 * np.exp(-s)


def tripole(behind_mm: Array) -> Array:
    """Return the triangular potential whose currents are three balanced poles.

    The poles carry the lobes of Rosenfalck's current, as in Merletti et al. 1999.
    """
    second_mm, third_mm, rise = 2.1, 6.9, 75.227
    return np.interp(behind_mm, [0, second_mm, third_mm], [0, rise * second_mm, 0])


SOURCES: dict[str, Callable[[Array], Array]] = {"rosenfalck": rosenfalck, "tripole": tripole}


def current_spectrum(source: str, k: Array) -> Array:
    """Return the transform, in µA, of the membrane current against distance behind the front."""
    behind, step = np.linspace(0, TAIL_MM, 501, retstep=True)
    potential = np.exp(-1j * np.outer(k, behind)) @ SOURCES[source](behind) * step
    return -CORE_CONDUCTANCE * k**2 * potential
