"""The steps of `MotorUnitDecomposer`, in the order in which a fit takes them.

1. `_reduction` brings the recording to a small working signal.
2. `_learning` repeats: `_search` the residual for new units, split and merge them (`_curation`),
   fit the `_model`, and find the discharges again (`_matching`).
3. If the potentials prove to change, `changing` learns the units anew, along the muscle's state.
4. `_fitting` turns the model into a `_bank` of templates, and judges each train: `_accuracy`
   cross-validates it, and `_completeness` counts what it lacks.
5. `_follower` detects the fitted units in any signal, and watches for `_drift`.

`_filtering` and `_whitening` hold the filters that all use. docs/decomposition-model.md gives the
equations. Nothing here is public.
"""

from ._bank import Bank
from ._curation import on_one_channel
from ._drift import PERIOD
from ._fitting import (
    Fitted,
    bank_of_given,
    echoes,
    estimate_accuracy,
    follow_change,
    steady_bank,
    upheld,
)
from ._follower import MAX_DELAY, Follower
from ._kernels import FRAME
from ._learning import MIN_EFFORT, learn_units
from ._model import Model
from ._reduction import RATE_HZ, Reduction, recording_samples, reduce_signal
from ._refitting import fit_given, working_potentials
from ._whitening import lagged_covariance
from ._whole_signal import Followed, detect, follow_signal
from .changing import N_LEVELS, changes_too_briefly, choose_levels

__all__ = [
    "FRAME",
    "MAX_DELAY",
    "MIN_EFFORT",
    "N_LEVELS",
    "PERIOD",
    "RATE_HZ",
    "Bank",
    "Fitted",
    "Followed",
    "Follower",
    "Model",
    "Reduction",
    "bank_of_given",
    "changes_too_briefly",
    "choose_levels",
    "detect",
    "echoes",
    "estimate_accuracy",
    "fit_given",
    "follow_change",
    "follow_signal",
    "lagged_covariance",
    "learn_units",
    "on_one_channel",
    "recording_samples",
    "reduce_signal",
    "steady_bank",
    "upheld",
    "working_potentials",
]
