import numpy as np

from semg_estimators import BandPassFilter, Epocher, NotchFilter, SpatialFilter
from tests.battery import ROWS_ARE_TIME, Case, battery


def noise():
    return np.random.default_rng(0).standard_normal((2048, 6))


ONE_ROW_AN_EPOCH = ROWS_ARE_TIME | dict.fromkeys(
    ["check_transformer_general", "check_transformer_data_not_an_array"],
    "the output has a row for each epoch, not for each sample",
)

TestBattery = battery(
    Case(BandPassFilter(fs=2048), noise, scales=True, tiny={"order": 1}),
    Case(NotchFilter(fs=2048), noise, scales=True, tiny={"fs": 120}),
    Case(SpatialFilter(), noise, scales=True, tiny={"kind": "monopolar"}, cannot_hold={}),
    Case(Epocher(fs=2048), noise, scales=True, tiny={"fs": 4}, cannot_hold=ONE_ROW_AN_EPOCH),
)
