import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from semg_estimators.velocity import estimate_velocity, select_channels, select_unit_channels

from .signals import (
    ARRAY,
    FS,
    IED_MM,
    REFERENCE_CV,
    interference,
    noisy,
    real_recording,
    standing,
    two_way,
    wave,
)

pytestmark = pytest.mark.filterwarnings("error")


@given(zone=st.floats(2, 9), cv=st.floats(3, 6))
def test_finds_the_innervation_zone_and_keeps_to_one_side(zone, cv):
    found = select_channels(noisy(two_way(zone, 12, cv) + standing(12))[0], **ARRAY)
    assert found.innervation_zone == pytest.approx(zone, abs=0.3)
    assert len(found.rows) >= 5
    assert (found.rows > zone).all() or (found.rows < zone).all()


def test_stops_at_the_tendon():
    X = noisy(interference(np.minimum(np.arange(12), 6) * IED_MM / 4))[0]
    found = select_channels(X, **ARRAY)
    assert list(found.channels) == list(range(7))
    assert np.isnan(found.innervation_zone)


def test_takes_the_cleanest_column_and_avoids_its_dead_channel():
    layout = np.arange(24).reshape(3, 8).T
    X = np.concatenate([noisy(wave(4, 8), snr_db)[0] for snr_db in (10, 40, 10)])
    X[layout[1, 1]] = 0
    found = select_channels(X, **ARRAY, layout=layout)
    assert (found.column, list(found.rows)) == (1, [2, 3, 4, 5, 6, 7])
    np.testing.assert_array_equal(found.channels, layout[2:, 1])


@pytest.mark.parametrize("X", [noisy(standing(8))[0], np.zeros((8, 100)), wave(4, 3)[0]])
def test_selects_nothing_where_nothing_will_do(X):
    found = select_channels(X, **ARRAY)
    assert (found.channels.size, found.column) == (0, -1)


def test_several_units_are_each_selected_as_if_alone():
    layout = np.arange(24).reshape(2, 12).T
    waves = [two_way(3, 12, 4), standing(12), 1e-6 * two_way(8, 12, 5)]
    potentials = [np.vstack([noisy(X, 15)[0], noisy(X, 40)[0]]) for X in waves]
    together = select_unit_channels(potentials, **ARRAY, layout=layout)
    assert [found.innervation_zone for found in together] == pytest.approx(
        [3, np.nan, 8], abs=0.3, nan_ok=True
    )
    for found, potential in zip(together, potentials, strict=True):
        alone = select_channels(potential, **ARRAY, layout=layout)
        assert list(found.channels) == list(alone.channels)
    assert select_unit_channels(np.zeros((0, 8, 100)), **ARRAY) == []


def test_real_units_come_close_to_a_peer_that_was_given_the_rows(data_dir):
    _, layout, units = real_recording(data_dir)
    for unit, reference in zip(units, REFERENCE_CV, strict=True):
        found = select_channels(unit, fs=FS, ied_mm=8, layout=layout)
        assert 8 <= found.innervation_zone <= 10
        cv = estimate_velocity(unit[None, found.channels], fs=FS, ied_mm=8).cv
        assert cv == pytest.approx([reference], abs=0.4)
