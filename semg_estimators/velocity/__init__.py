"""Conduction velocity, the innervation zone, and the channels on which to measure."""

from ._channels import ChannelSelection, select_channels, select_unit_channels
from ._estimate import VelocityEstimate, estimate_velocity
from ._estimator import ConductionVelocityEstimator
from ._units import UnitVelocities, estimate_unit_velocities

__all__ = [
    "ChannelSelection",
    "ConductionVelocityEstimator",
    "UnitVelocities",
    "VelocityEstimate",
    "estimate_unit_velocities",
    "estimate_velocity",
    "select_channels",
    "select_unit_channels",
]
