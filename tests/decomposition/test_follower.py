"""The follower's short cuts, each against the plain computation on every sample."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from semg_estimators.decomposition._spikes import Spikes, subtract
from semg_estimators.decomposition.motor_unit._bank import BEFORE, FIRST, NO_SPIKES, WINDOW, Level
from semg_estimators.decomposition.motor_unit._drift import Drift, Period
from semg_estimators.decomposition.motor_unit._even_samples import Potentials
from semg_estimators.decomposition.motor_unit._halves import halved, widened
from semg_estimators.decomposition.motor_unit._kernels import FRAME
from semg_estimators.decomposition.motor_unit._live_signal import LiveSignal
from semg_estimators.decomposition.motor_unit._matching import overlaps
from semg_estimators.decomposition.motor_unit._model import LEAD, energy
from semg_estimators.decomposition.motor_unit._reduction import Reduction
from semg_estimators.decomposition.motor_unit._whitening import MEMORY, whiten_windows

from .signals import in_band

seeds = st.integers(0, 1000)
OFFSET = BEFORE - FIRST  # from a frame's times to the samples of its window


@given(arrays("f4", 20, elements=st.floats(-(2.0**100), 2.0**100, width=32, allow_subnormal=False)))
def test_halves_keep_eight_bits(values):
    np.testing.assert_allclose(widened(halved(values)), values, rtol=2**-8)


@pytest.mark.parametrize(("up", "down"), [(1, 1), (2, 1), (1, 5), (4, 3), (3, 2)])
def test_the_live_signal_is_the_whitened_working_signal(up, down):
    rng = np.random.default_rng(0)
    X, whitener = 5 + rng.standard_normal((4000, 4)), rng.standard_normal((3, 9, 3), "f4")
    reduction = Reduction(np.full(4, 5.0), rng.standard_normal((4, 3)), up, down)
    live = LiveSignal(reduction, whitener, np.inf, BEFORE, 4)
    for block in np.array_split(X, 7):
        live.receive(block)
    for _ in range(4):
        live.read()
    expected = whiten_windows(reduction.apply(X, FRAME - MEMORY, 4 * FRAME), whitener)
    np.testing.assert_allclose(live.latest(3 * FRAME), expected[::2], atol=1e-3)


@given(seeds)
def test_overlaps_are_cross_correlations(seed):
    one, other = templates = in_band(np.random.default_rng(seed), 2, 64, 3)
    expected = sum(np.correlate(a, b, "full") for a, b in zip(one.T, other.T, strict=True)) / 2
    np.testing.assert_allclose(overlaps(templates, templates)[0, :, 1], expected, atol=0.05)


def two_frames(seed):
    """Return templates, their trains in the first frame's times, and the two frames' windows."""
    rng = np.random.default_rng(seed)
    templates = in_band(rng, 3, 64, 24)
    trains = [np.arange(10, 250, 60) + rng.integers(0, 30, 4) for _ in templates]
    silence = np.zeros((WINDOW + FRAME, 24), "f4")
    even = -subtract(silence, [train + OFFSET for train in trains], LEAD, templates)[::2]
    return templates, trains, even[: WINDOW // 2], even[FRAME // 2 :]


@given(seeds)
def test_a_frame_resumed_is_a_frame_begun_afresh(seed):
    templates, trains, first, second = two_frames(seed)
    level = Level(0, templates, energy(templates) / 2)
    before = level.begin(first, NO_SPIKES, 1000)
    earlier = before.found.settled.shifted(-FRAME)
    cleared = Potentials(templates[None]).subtract(second, earlier, 0)
    expected = Spikes.of(trains).between(FIRST + FRAME, FIRST + 2 * FRAME, -FRAME)
    for match in (level.resume(second, before, 1000), level.begin(cleared, earlier, 1000)):
        np.testing.assert_array_equal(match.found.settled, expected)
        np.testing.assert_allclose(match.found.exact_times, expected.times, atol=0.1)
        np.testing.assert_allclose(match.found.scores, energy(templates)[expected.units], rtol=0.03)


def test_a_revised_level_is_one_made_afresh():
    templates, _, window, _ = two_frames(0)
    costs, units = energy(templates) / 2, np.array([0, 2])
    stale = templates.copy()
    stale[units] = in_band(np.random.default_rng(1), 2, 64, 24)
    level = Level(0, stale, energy(stale) / 2)
    level.revise(units, templates, costs)
    revised, fresh = (
        each.begin(window, NO_SPIKES, 1000) for each in (level, Level(0, templates, costs))
    )
    np.testing.assert_allclose(revised.odds, fresh.odds, atol=1)


def test_an_offset_of_the_residual_is_no_drift():
    rng = np.random.default_rng(0)
    templates, times = in_band(rng, 1, 64, 8), np.arange(101, 20_000, 101)
    change = 0.3 * templates
    change -= change.mean(axis=1, keepdims=True)
    noise, spikes = rng.standard_normal((20_200, 8), "f4"), Spikes.of([times - OFFSET])
    moves = []
    for residual in (noise + 0.3, subtract(noise + 0.3, [times], LEAD, -change)):
        period = Period(residual[::2].copy(), np.ones(1), spikes, np.ones(len(times)))
        moves.append(Drift(1, 8).after(period, templates, fits=True)[1])
    assert moves[0].size == 0
    assert np.linalg.norm(moves[1] - change) < 0.5 * np.linalg.norm(change)
