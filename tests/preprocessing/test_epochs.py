import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from semg_estimators import Epocher
from semg_estimators.preprocessing import cut_epochs, spike_triggered_average

RAMP = np.arange(1000.0)[:, None] * [1, -1]


@given(st.integers(1, 1000))
def test_regular_epochs_tile_the_signal(duration):
    epochs = Epocher(fs=1000, duration_ms=duration).fit_transform(RAMP)
    np.testing.assert_array_equal(np.hstack(epochs).T, RAMP[: 1000 - 1000 % duration])


def test_epochs_may_overlap():
    epochs = Epocher(fs=2000, duration_ms=250, step_ms=125).fit_transform(RAMP)
    assert epochs[:, 0, [0, -1]].tolist() == [[0, 499], [250, 749], [500, 999]]


def test_triggered_epochs_start_before_their_trigger():
    epocher = Epocher(fs=1000, duration_ms=100, onsets_s=[0.7, 0.2], start_ms=-50)
    assert epocher.fit_transform(RAMP)[:, 0, 50].tolist() == [700, 200]


@pytest.mark.parametrize("start", [-1, 901])
def test_an_epoch_outside_the_signal_is_never_dropped_silently(start):
    with pytest.raises(ValueError, match="Epoch 1 spans"):
        cut_epochs(RAMP, [0, start], 100)


def test_seconds_given_as_samples_are_refused():
    with pytest.raises(ValueError, match="seconds"):
        spike_triggered_average(RAMP, [0.1, 0.35], fs=1000)


def test_triggered_average_is_centred_and_skips_the_edges():
    average = spike_triggered_average(RAMP, [1, 100, 300, 999], fs=1000, window_ms=5)
    assert average.tolist() == [[198, 199, 200, 201, 202], [-198, -199, -200, -201, -202]]
