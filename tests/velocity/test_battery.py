from semg_estimators.velocity import ConductionVelocityEstimator

from ..battery import ROWS_ARE_TIME, Case, battery
from .signals import ARRAY, mixture

NEEDS_THREE_CHANNELS = dict.fromkeys(
    [
        "check_estimators_fit_returns_self",
        "check_estimators_overwrite_params",
        "check_fit_check_is_fitted",
        "check_fit_idempotent",
        "check_n_features_in",
        "check_readonly_memmap_input",
    ],
    "passes two channels, which any two parts would explain",
)
TINY = {"fs": 100, "spatial_filter": "monopolar"}


def epochs():
    return mixture(n_epochs=3, n_times=256)


TestBattery = battery(
    Case(ConductionVelocityEstimator(**ARRAY), epochs, tiny=TINY),
    Case(
        ConductionVelocityEstimator(**ARRAY, method="two_component"),
        epochs,
        tiny={"fs": 100},
        cannot_hold=ROWS_ARE_TIME | NEEDS_THREE_CHANNELS,
    ),
)
