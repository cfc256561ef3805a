"""The numerical parts, each against a plain and slow way to the same result."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter
from threadpoolctl import threadpool_limits

from semg_estimators.decomposition import (
    estimate_accuracy,
    fit_templates,
    pulse_to_noise_ratio,
    silhouette,
)
from semg_estimators.decomposition._spikes import (
    Spikes,
    correlograms,
    subtract,
    subtract_between_samples,
    window_sums,
)
from semg_estimators.decomposition._templates import solve_templates
from semg_estimators.decomposition._threads import parallel_map, worker_threads
from semg_estimators.decomposition.motor_unit._accuracy import cross_validate
from semg_estimators.decomposition.motor_unit._completeness import whole_shares
from semg_estimators.decomposition.motor_unit._curation import distinct, merge, purity, split
from semg_estimators.decomposition.motor_unit._filtering import BAND, Blocks
from semg_estimators.decomposition.motor_unit._matching import Matcher
from semg_estimators.decomposition.motor_unit._reduction import reduce_signal
from semg_estimators.decomposition.motor_unit._refitting import fit_given
from semg_estimators.decomposition.motor_unit._whitening import (
    MEMORY,
    interpolate_odd,
    lagged_covariance,
    whiten_even,
    whiten_windows,
    whitening_filter,
)

from .signals import FS, in_band, mixture

seeds = st.integers(0, 1000)


@given(seeds, st.integers(1, 300))
def test_block_filtering_is_correlation(seed, n_times):
    rng = np.random.default_rng(seed)
    x, filters = rng.standard_normal((n_times, 3)), rng.standard_normal((2, 9, 3))
    wide = np.pad(x, ((4, 4), (0, 0)))
    expected = [sum(np.correlate(wide[:, c], f[:, c]) for c in range(3)) for f in filters]
    np.testing.assert_allclose(Blocks(32, 24, 17).correlate(x, filters, 4).T, expected, atol=1e-9)


@given(seeds, st.integers(40, 300))
def test_covariance_and_whitening_match_their_definitions(seed, n_times):
    rng = np.random.default_rng(seed)
    x, whitener = rng.standard_normal((n_times, 3)), rng.standard_normal((3, 9, 3))
    even = x[::2]
    expected = [even[lag:].T @ even[: len(even) - lag] / len(even) for lag in range(9)]
    np.testing.assert_allclose(lagged_covariance(x), expected, atol=1e-9)
    white = whiten_even(x, whitener)[MEMORY:]
    np.testing.assert_allclose(white[::2], whiten_windows(x, whitener)[::2], atol=1e-9)


def test_odd_samples_are_interpolated_up_to_400_hz():
    waves = np.cos(2 * np.pi * np.outer(np.arange(999), [0, 0.03, 0.11, 0.2]) + 1)
    x = waves * (1 - np.arange(999) % 2)[:, None]
    interpolate_odd(x)
    np.testing.assert_allclose(x[70:-70], waves[70:-70], atol=0.04)


def test_whitening_leaves_white_noise():
    rng = np.random.default_rng(0)
    x = lfilter([30], [1, 0, -0.9], rng.standard_normal((40_000, 3)), axis=0)
    x = (x + np.roll(x, (2, 1), (0, 1)) / 2).astype(np.float32)
    covariance = lagged_covariance(whiten_even(x, whitening_filter(lagged_covariance(x))))
    np.testing.assert_allclose(covariance[0], np.eye(3), atol=0.02)
    np.testing.assert_allclose(covariance[1:], 0, atol=0.03)


@given(seeds)
def test_sums_over_spikes_stop_at_the_ends_of_the_signal(seed):
    rng = np.random.default_rng(seed)
    x, shapes = rng.standard_normal((50, 2), "f4"), rng.standard_normal((3, 7, 2), "f4")
    trains = [np.unique(rng.integers(-10, 60, n)) for n in (0, 5, 20)]
    wide = np.pad(x, ((20, 20), (0, 0)))
    sums = [wide[train[:, None] + 17 + np.arange(7)].sum(axis=0) for train in trains]
    np.testing.assert_allclose(window_sums(x, trains, 3, 7), sums, atol=1e-5)
    for train, shape in zip(trains, shapes, strict=True):
        np.subtract.at(wide, train[:, None] + 17 + np.arange(7), shape)
    np.testing.assert_allclose(subtract(x, trains, 3, shapes), wide[20:-20], atol=1e-5)
    lags = np.subtract.outer(trains[2], trains[1])
    assert correlograms(trains, 4)[1, 2].tolist() == [(lags == lag).sum() for lag in range(-4, 5)]


def test_potentials_are_subtracted_between_samples():
    def pulse(t):
        return np.exp(-((t / 3) ** 2)).astype("f4")

    times = 50 * np.arange(1, 20) + np.linspace(-0.49, 0.49, 19)
    x = pulse(np.arange(1000)[:, None] - times).sum(axis=1, keepdims=True)
    shape = pulse(np.arange(-15, 16))[None, :, None]
    rounded = subtract(x, [np.round(times).astype(int)], 15, shape)
    exact = subtract_between_samples(x, [times], 15, shape)
    assert np.sum(exact**2) < np.sum(rounded**2) / 6


def scores_of(x, templates):
    wide = np.pad(x, ((32, 31), (0, 0)))
    columns = [sum(map(np.correlate, wide.T, template.T)) / 2 for template in templates]
    return np.stack(columns, axis=1).astype(np.float32)


def matcher_of(templates):
    return Matcher(templates, np.sum(templates**2, axis=(1, 2)) / 4)


@given(seeds)
def test_matching_resolves_overlaps(seed):
    rng = np.random.default_rng(seed)
    templates = in_band(rng, 4, 64, 24)
    trains = [np.arange(100, 900, 100) + rng.integers(-5, 6, 8) for _ in templates]
    x = -subtract(np.zeros((1000, 24), "f4"), trains, 32, templates)
    matcher = matcher_of(templates)
    odds = matcher.odds(scores_of(x, templates), Spikes.of([]))
    found = matcher.match(odds, Spikes.of([]), 1, 999, 999).settled
    np.testing.assert_array_equal(found.trains(4), trains)


def test_a_discharge_passes_to_a_similar_unit_that_is_centred_elsewhere():
    rng = np.random.default_rng(0)
    right = np.pad(in_band(rng, 1, 30, 6)[0], ((17, 17), (0, 0)))
    wrong = np.roll(right * rng.uniform(0.5, 1.5, 6), -10, axis=0)
    templates, given = np.float32([right, wrong]), [np.array([], int), np.array([110])]
    x = -subtract(np.zeros((200, 6), "f4"), [np.array([100]), given[0]], 32, templates)
    matcher, spikes = matcher_of(templates), Spikes.of(given)
    odds = matcher.odds(scores_of(subtract(x, given, 32, templates), templates), spikes)
    found = matcher.match(odds, spikes, 1, 199, 199).settled
    assert (found.times.tolist(), found.units.tolist()) == ([100], [0])


def test_curation_tells_one_unit_from_two():
    X, (one, other), potentials = mixture(n_units=2, duration_s=10)
    both = np.union1d(one, other)
    assert purity(one) == 1
    assert purity(both) < 0.7
    assert distinct([one, other, one[::2] + 7]) == [0, 1]
    assert len(split(X.astype("f4"), one)) == 1
    parts = split(X.astype("f4"), both)
    for train in (one, other):
        assert max(np.isin(train, part).mean() for part in parts) > 0.8

    matcher = matcher_of(np.float32(potentials[[0, 0, 0]].transpose(0, 2, 1)))
    merged = merge([one[::2], one[1::2], other], matcher, lenient=False)
    assert [train.tolist() for train in merged] == [one.tolist(), [], other.tolist()]


@pytest.mark.parametrize("window_ms", [10, 70])
def test_templates_hold_no_share_of_a_synchronous_unit(window_ms):
    rng = np.random.default_rng(0)
    one = np.arange(100, 8000, 150)
    trains, shapes = [one, one[::2] + 3], rng.standard_normal((2, 2 * window_ms, 3), "f4")
    X = -subtract(np.zeros((8200, 3), "f4"), trains, window_ms, shapes)
    templates = fit_templates(X, trains, fs=FS, window_ms=window_ms)
    np.testing.assert_allclose(templates, shapes.transpose(0, 2, 1), atol=0.01)


def test_templates_within_the_band_are_those_of_the_whole_solve():
    rng = np.random.default_rng(0)
    one = np.arange(100, 8000, 150)
    trains, shapes = [one, one[::2] + 3, one[::3] + 40], in_band(rng, 3, 64, 3)
    sums = window_sums(-subtract(np.zeros((8200, 3), "f4"), trains, 32, shapes), trains, 32, 64)
    assert np.abs(sums[0] / len(one) - shapes[0]).max() > 0.5
    np.testing.assert_allclose(solve_templates(sums, trains, band=BAND), shapes, atol=0.02)


@pytest.mark.parametrize("noise", [0.3, 0])
def test_the_weakest_components_are_taken_for_noise_only_if_a_floor_shows(noise):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((20_000, 16)) * np.hypot(0.7 ** np.arange(16), noise)
    signal = reduce_signal(X, FS, 60)[1]
    assert signal.shape[1] == (8 if noise else 16)
    assert 0.9 < signal.var(axis=0).min() < 1.4  # the noise is 1


def test_a_sample_of_the_blocks_gives_the_accuracy_of_all():
    X, trains, _ = mixture(duration_s=30)
    given = [trains[0], trains[1][::2], trains[2][trains[2] < len(X) * 0.7], trains[3]]
    reduction, signal = reduce_signal(X, FS, 60)
    model, _ = fit_given(reduction, signal, lagged_covariance(signal), given, repair=False)
    for every in (1, 2):
        accuracy = cross_validate(signal, model, model.templates()[1], every=every)
        np.testing.assert_allclose(accuracy, [1, 0.5, 0.7, 1], atol=0.08)


def test_a_part_time_train_is_doubted_only_among_many():
    whole, power = np.arange(100, 48_000, 200), np.ones(500)
    half, third = whole[:120], whole[:80]
    assert whole_shares([whole, whole, third], power).tolist() == [1, 1, 1]
    shares = whole_shares([whole, half, third], power)
    np.testing.assert_allclose(shares, [1, 1 / 2, 1 / 3], atol=0.02)


def test_accuracy_of_spoilt_trains():
    X, trains, _ = mixture(duration_s=10)
    random = np.random.default_rng(0).integers(100, len(X) - 100, 100)
    given = [trains[0], trains[1][::2], np.union1d(trains[2], trains[3]), random, []]
    whole, half, mixed, false, empty = estimate_accuracy(X, given, fs=FS)
    assert whole > 0.95
    assert half == pytest.approx(0.5, abs=0.1)
    assert mixed < 0.7
    assert false < 0.2
    assert empty == 0


def test_silhouette_and_pulse_to_noise_ratio_by_hand():
    source, train = np.zeros(1000), np.array([100, 500])
    source[train], source[[300, 700]] = [3, 1], 1
    # Squared, the pulses are 9 and 1: 16 about their own mean, 32 about the other peaks'.
    assert silhouette(source, train, fs=FS) == pytest.approx(0.5)
    expected = 10 * np.log10((81 + 1) / 2 / (2 / (1000 - 14)))
    assert pulse_to_noise_ratio(source, train, fs=FS) == pytest.approx(expected)
    assert np.isnan(silhouette(source, [], fs=FS))
    with pytest.raises(ValueError, match="0 to 999"):
        silhouette(source, [1000], fs=FS)


@pytest.mark.parametrize("bad", [0, 19])
def test_threads_keep_the_order_and_pass_on_errors(bad):
    with threadpool_limits(2), worker_threads():
        nested = parallel_map(lambda n: sum(parallel_map(abs, range(n))), range(20))
        with pytest.raises(ZeroDivisionError):
            parallel_map(lambda n: 1 / (n - bad), range(20))
    assert nested == [n * (n - 1) // 2 for n in range(20)]
