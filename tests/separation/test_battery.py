from semg_estimators.separation import (
    AdaptiveFilterSeparator,
    IterativeSeparator,
    RegularizedSeparator,
)

from ..battery import ROWS_ARE_TIME, Case, battery
from ..velocity.signals import ARRAY, mixture

TWO_CHANNELS = [
    "check_estimators_fit_returns_self",
    "check_estimators_overwrite_params",
    "check_fit_check_is_fitted",
    "check_fit_idempotent",
    "check_n_features_in",
    "check_readonly_memmap_input",
]
CANNOT_HOLD = {
    **ROWS_ARE_TIME,
    **dict.fromkeys(TWO_CHANNELS, "passes two channels, which any two parts would explain"),
    **dict.fromkeys(
        ["check_fit_score_takes_y", "check_pipeline_consistency"],
        "scores against class labels, not the two true parts",
    ),
}


def case(estimator):
    def epochs():
        return mixture(n_epochs=2, n_times=256)

    return Case(estimator, epochs, scales=True, tiny={"fs": 100}, cannot_hold=CANNOT_HOLD)


TestBattery = battery(
    case(IterativeSeparator(**ARRAY)),
    case(AdaptiveFilterSeparator(**ARRAY)),
    case(RegularizedSeparator(**ARRAY)),
)
