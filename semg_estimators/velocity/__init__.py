"""Conduction velocity, the innervation zone, and the channels on which to measure."""

from ._channels import ChannelSelection, select_channels
from ._estimate import VelocityEstimate, estimate_velocity
from ._estimator import ConductionVelocityEstimator

__all__ = [
    "ChannelSelection",
    "ConductionVelocityEstimator",
    "VelocityEstimate",
    "estimate_velocity",
    "select_channels",
]
