from semg_estimators import ConvolutiveBSSDecomposer, MotorUnitDecomposer

from ..battery import ROWS_ARE_TIME, Case, battery
from .signals import FS, mixture

# At 2 Hz, the second that a fit needs is two samples.
TINY = {"fs": 2}
CANNOT_HOLD = ROWS_ARE_TIME | dict.fromkeys(
    ("check_fit_score_takes_y", "check_pipeline_consistency"), "y is discharges, not class labels"
)


def two_units():
    return mixture(n_units=2, n_channels=6, duration_s=2.5)[0]


TestBattery = battery(
    Case(
        MotorUnitDecomposer(fs=FS, max_iter=1, n_candidates=8, random_state=0),
        two_units,
        tiny=TINY,
        cannot_hold=CANNOT_HOLD,
    ),
    Case(
        ConvolutiveBSSDecomposer(fs=FS, random_state=0),
        two_units,
        tiny=TINY | {"n_taps": 1},
        cannot_hold=CANNOT_HOLD,
    ),
)
