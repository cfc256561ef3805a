"""The muscle spindle of Mileusnic et al. 2006, with the cat's constants.

Lengths are in optimal fascicle lengths, times in seconds and rates in pulses per second.
Arrays of three hold the bag1, bag2 and chain fibres.
"""

import numpy as np

from semg_estimators._base import Array

STEP_S = 1e-4

_HALF_DRIVE = np.array([60.0, 60.0, 90.0])
_PASSIVE_DAMPING = np.array([0.0605, 0.0822, 0.0822])
_DRIVEN_DAMPING = np.array([0.2592, -0.0460, -0.0690])
_DRIVEN_FORCE = np.array([0.0289, 0.0636, 0.0954])
_GAIN = np.array([20_000.0, 10_000.0, 10_000.0])
_SENSORY_STIFFNESS, _SENSORY_REST, _SENSORY_THRESHOLD = 10.4649, 0.04, 0.0423
_POLAR_STIFFNESS, _POLAR_REST, _POLAR_SLACK = 0.15, 0.76, 0.46
_MASS = 0.0002
_VELOCITY_POWER = 0.3
_SHORTENING = 0.42
_OCCLUSION = 0.156


def primary_afferent(length: Array, dynamic_hz: float, static_hz: float) -> Array:
    """Return the Ia rate for fascicle lengths at every `STEP_S`, both (n_steps, n_stretches).

    The fusimotor drives are constant, and the spindle starts at rest at the first length.
    """
    drive = np.array([dynamic_hz, static_hz, static_hz])
    activation = drive**2 / (drive**2 + _HALF_DRIVE**2)
    damping = _PASSIVE_DAMPING + _DRIVEN_DAMPING * activation
    stiffness = _SENSORY_STIFFNESS + _POLAR_STIFFNESS
    free = length[..., np.newaxis] - _SENSORY_REST
    # The force on a polar region is this pull less its length times the stiffness.
    pull = _SENSORY_STIFFNESS * free + _POLAR_STIFFNESS * _POLAR_REST - _DRIVEN_FORCE * activation
    polar = pull[0] / stiffness
    velocity = np.zeros_like(polar)
    stretch = np.empty_like(pull)
    for step in range(len(length)):
        force = _MASS / STEP_S * velocity + pull[step] - stiffness * polar
        friction = np.where(force >= 0, 1, _SHORTENING) * damping * (polar - _POLAR_SLACK)
        speed = _implicit_speed(np.abs(force), _MASS / STEP_S + stiffness * STEP_S, friction)
        velocity = np.copysign(speed, force)
        polar = polar + velocity * STEP_S
        stretch[step] = free[step] - polar
    rates = np.maximum(_GAIN * (stretch - (_SENSORY_THRESHOLD - _SENSORY_REST)), 0)
    dynamic, static = rates[..., 0], rates[..., 1] + rates[..., 2]
    return np.maximum(dynamic, static) + _OCCLUSION * np.minimum(dynamic, static)


def _implicit_speed(force: Array, inertia: float, friction: Array) -> Array:
    """Solve ``inertia * w + friction * w**0.3 = force`` for w.

    The infinite slope at w = 0 upsets explicit solvers. In u = w**0.3 the equation is convex,
    so Newton's steps from an upper bound converge.
    """
    power = 1 / _VELOCITY_POWER
    u = np.minimum(force / friction, (force / inertia) ** _VELOCITY_POWER)
    for _ in range(4):
        slope = inertia * u ** (power - 1)
        u = ((power - 1) * slope * u + force) / (power * slope + friction)
    return u**power
