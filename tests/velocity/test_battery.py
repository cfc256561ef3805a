from semg_estimators.velocity import ConductionVelocityEstimator

from ..battery import Case, battery
from .signals import ARRAY, mixture

TINY = {"fs": 100, "spatial_filter": "monopolar"}


def epochs():
    return mixture(n_epochs=3, n_times=256)


TestBattery = battery(
    Case(ConductionVelocityEstimator(**ARRAY), epochs, tiny=TINY),
)
