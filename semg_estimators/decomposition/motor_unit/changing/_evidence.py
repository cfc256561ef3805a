"""Whether the potentials change, and with what.

A steady model leaves a residual at each discharge. If the potentials change, two discharges in a
like state leave like residuals. A change of force alone does not do that.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.stats import rankdata

from ...._base import Array
from ..._arrays import windows
from .._completeness import activity, share_of_due_time
from .._kernels import FRAME
from .._model import LEAD, TEMPLATE_LAGS, Model, denoise
from ._state import n_frames, read_states, to_levels

# Statistics. A change is the share of a template's energy that varies with the state.
_SUSPECT = 0.07  # between successive discharges; a still real muscle gives 0.055, a 5 mm slide 0.1
_PLAIN = 0.09  # likewise, in a signal too short to tell more
_MIN_TRAINS, _MOSTLY = 4, 0.7  # there, and the share of its due time that a whole train fills
_CHANGING = 0.05  # as with a tenth of slowing, which costs a steady model its first units
_ALIKE = 0.07  # two states are alike if less than this share of the time lies between them
_MIN_DISCHARGES = 20  # of a unit whose residuals count
_PREFERENCE = 0.8  # a given state wins with this share of the best one's change
_SHORTEST = 128  # frames, 6 s: in less, each level would hold too few discharges to learn from

# Speed
_MAX_DISCHARGES = 200  # of each unit
_MAX_UNITS = 24


class Levels(NamedTuple):
    """The level of each frame, and where it came from: "given", "time" or "signal"."""

    of_frames: Array
    origin: str


class _Residuals(NamedTuple):
    frames: Array  # of a unit's discharges
    rows: Array  # the residual at each, less their mean, over the template's norm


def changes_too_briefly(signal: Array, model: Model) -> bool:
    """Tell whether the potentials change in a signal that is too short to learn that from.

    Its fragments may be too brief for their residuals to show it. Then most trains come and go.
    """
    units = _residuals(model) if n_frames(signal) < _SHORTEST else []
    if not units:
        return False
    shares = share_of_due_time(model.trains, activity(signal))[model.counts >= _MIN_DISCHARGES]
    come_and_go = len(shares) >= _MIN_TRAINS and np.median(shares) < _MOSTLY
    return bool(come_and_go or np.mean([_successive_change(unit) for unit in units]) > _PLAIN)


def choose_levels(signal: Array, model: Model, given: Array | None = None) -> Levels | None:
    """Return the state that best explains how the potentials change, or None if they do not.

    `given` is the user's state in each frame. It competes with time and with the signal's own.
    """
    units = _residuals(model)
    if not units or n_frames(signal) < _SHORTEST:
        return None
    if np.mean([_successive_change(unit) for unit in units]) < _SUSPECT:
        return None

    states = [("time", np.arange(n_frames(signal)))]
    states += [("signal", state) for state in read_states(signal)]
    if given is not None:
        states.insert(0, ("given", given))
    products = [unit.rows @ unit.rows.T for unit in units]
    changes = np.array([_change_with(state, units, products) for _, state in states])
    if changes.max() < _CHANGING:
        return None
    changes[[origin == "given" for origin, _ in states]] /= _PREFERENCE
    origin, state = states[np.argmax(changes)]
    return Levels(to_levels(state), origin)


def _residuals(model: Model) -> list[_Residuals]:
    counted = np.flatnonzero(model.counts >= _MIN_DISCHARGES)[:_MAX_UNITS]
    if counted.size == 0:
        return []
    templates, _ = denoise(model.averages[counted], model.counts[counted], model.power)
    units = []
    for unit, template in zip(counted, templates, strict=True):
        train = model.trains[unit][:: math.ceil(model.counts[unit] / _MAX_DISCHARGES)]
        rows = windows(model.residual, TEMPLATE_LAGS, step=2)[train - LEAD].reshape(len(train), -1)
        rows -= rows.mean(axis=0)
        rows *= 1 / (np.linalg.norm(template[::2]) + 1e-12)
        units.append(_Residuals(train // FRAME, rows))
    return units


def _by_chance(rows: Array) -> float:
    """Return the mean product of two rows, which is negative since they sum to zero."""
    return -float(np.vdot(rows, rows)) / (len(rows) * (len(rows) - 1))


def _successive_change(unit: _Residuals) -> float:
    mean_product = float(np.vdot(unit.rows[1:], unit.rows[:-1])) / (len(unit.rows) - 1)
    return mean_product - _by_chance(unit.rows)


def _change_with(state: Array, units: list[_Residuals], products: list[Array]) -> float:
    """Return the units' mean product of residuals in like states."""
    ranks = rankdata(state) / len(state)
    changes = []
    for unit, product in zip(units, products, strict=True):
        alike = np.abs(ranks[unit.frames, None] - ranks[unit.frames]) < _ALIKE
        np.fill_diagonal(alike, False)
        changes.append(product[alike].mean() - _by_chance(unit.rows) if alike.any() else 0.0)
    return float(np.mean(changes))
