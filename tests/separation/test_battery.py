from semg_estimators.separation import (
    AdaptiveFilterSeparator,
    IterativeSeparator,
    RegularizedSeparator,
    WienerSeparator,
)

from ..battery import ROWS_ARE_TIME, Case, battery
from ..velocity.signals import ARRAY, mixture
from ..velocity.test_battery import NEEDS_THREE_CHANNELS

CANNOT_HOLD = {
    **ROWS_ARE_TIME,
    **NEEDS_THREE_CHANNELS,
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
    case(WienerSeparator(**ARRAY)),
)
