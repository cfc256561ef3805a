from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from semg_estimators.data_generators import make_inhomogeneous_grid

from semg_estimators import SignalWarning
from semg_estimators.preprocessing import spike_triggered_average
from semg_estimators.velocity import estimate_unit_velocities

from .signals import FS, REFERENCE_CV, real_recording

pytestmark = pytest.mark.filterwarnings("error")
LAYOUT = np.arange(65).reshape(13, 5)


def potential(cv=4.0, angle_deg=0.0, zone_mm=-10.0, ied_mm=5.0, fs=FS):
    """Two wavelets that leave a point along a line, and fade to its sides: (1, 65, n_lags)."""
    rows, columns = np.indices(LAYOUT.shape).reshape(2, -1, 1)
    z, x, angle = ied_mm * (rows - 6), ied_mm * (columns - 2), np.radians(angle_deg)
    along, across = z * np.cos(angle) - x * np.sin(angle), z * np.sin(angle) + x * np.cos(angle)
    t = np.arange(round(0.05 * fs)) * 1000 / fs - 15
    u = (t - np.abs(along - zone_mm) / cv) / 1.5
    return ((u**2 - 1) * np.exp(-(u**2) / 2 - (across / 8) ** 2))[None]


def estimate(potentials, **options):
    return estimate_unit_velocities(
        potentials, **{"fs": FS, "ied_mm": 5, "layout": LAYOUT} | options
    )


@cache
def spheres(ied_mm, angle_deg):
    return make_inhomogeneous_grid(
        n_units=5, duration_s=0.1, ied_mm=ied_mm, angle_deg=angle_deg, random_state=11
    )


@settings(max_examples=12)
@given(
    cv=st.floats(2.5, 7),
    angle_deg=st.floats(-20, 20),
    zone_mm=st.floats(-35, 35),
    fs=st.sampled_from([1000, 2048, 10_000]),
)
def test_recovers_velocity_and_angle_wherever_the_zone_lies(cv, angle_deg, zone_mm, fs):
    found = estimate(potential(cv, angle_deg, zone_mm, fs=fs), fs=fs)
    assert abs(found.cv[0] - cv) < min(0.07 * cv, 3 * found.std[0])
    assert found.angle_deg == pytest.approx(angle_deg, abs=5)


def test_uses_both_sides_and_every_column_that_carries_the_potential():
    weights = estimate(potential(zone_mm=0)).weights.reshape(13, 5)
    assert weights.sum() == pytest.approx(1)
    assert weights[:6].sum() == pytest.approx(weights[7:].sum(), abs=0.1)
    assert weights[:, [1, 3]].sum() > 0.2 > weights[:, [0, 4]].sum()


@pytest.mark.parametrize(("ied_mm", "angle_deg"), [(4, 15), (8, -10)])
def test_the_error_covers_the_truth_under_spheres(ied_mm, angle_deg):
    data = spheres(ied_mm, angle_deg)
    found = estimate(np.pad(data.templates, [(0, 0), (0, 0), (25, 25)]), ied_mm=ied_mm)
    assert (np.abs(found.cv - data.units.cv_m_s) < np.minimum(0.35, 2.5 * found.std)).all()
    assert np.median(found.std) < 0.3
    assert found.angle_deg == pytest.approx(angle_deg, abs=5)


@pytest.mark.parametrize(("ied_mm", "angle_deg"), [(4, 15), (8, -10)])
@pytest.mark.parametrize("part", [np.s_[:], np.s_[:, :3], np.s_[:, 2:], np.s_[3:]])
def test_the_angles_error_covers_the_truth_on_any_part_of_the_grid(ied_mm, angle_deg, part):
    potentials = np.pad(spheres(ied_mm, angle_deg).templates, [(0, 0), (0, 0), (25, 25)])
    found = estimate(potentials, ied_mm=ied_mm, layout=LAYOUT[part])
    assert abs(found.angle_deg - angle_deg) < 2 * found.angle_std_deg
    assert found.angle_std_deg < (8 if LAYOUT[part].shape[1] == 5 else 20)


def test_the_angles_error_grows_where_columns_disagree():
    one, other = (potential(angle_deg=angle).reshape(13, 5, -1) for angle in (15, -15))
    mixed = np.concatenate([one[:, :3], other[:, 3:]], axis=1).reshape(1, 65, -1)
    assert estimate(mixed).angle_std_deg > 3 * estimate(potential()).angle_std_deg
    assert np.isnan(estimate(mixed, angle_deg=5).angle_std_deg)


def test_the_error_covers_sites_that_disagree():
    uneven = potential(cv=3.8)
    uneven[:, LAYOUT[:, :2].ravel()] = potential(cv=4.2)[:, LAYOUT[:, 1:3].ravel()]
    found, even = estimate(uneven, angle_deg=0), estimate(potential(), angle_deg=0)
    assert found.std > 1.5 * even.std
    assert found.cv - 3 * found.std < 3.8 < 4.2 < found.cv + 3 * found.std


def test_the_error_grows_with_what_other_units_leave_in_the_average():
    others = 0.6 * sum(np.roll(potential(cv=4.5), lag, axis=-1) for lag in (-20, 25, 42))
    clean, mixed = estimate(np.concatenate([potential(), potential() + others])).std
    assert mixed > 1.2 * clean


def test_dead_missing_and_bipolar_channels_and_any_unit():
    damaged, layout = 1e-9 * potential(), LAYOUT.copy()
    damaged[:, LAYOUT[8, 2]], layout[0, 0] = 0, -1
    found = estimate(damaged, layout=layout)
    assert found.cv == pytest.approx([4], abs=0.1)
    assert not found.weights[0, [0, LAYOUT[8, 2]]].any()
    bipolar = np.diff(potential()[:, LAYOUT], axis=1).reshape(1, 60, -1)
    found = estimate(bipolar, layout=LAYOUT[:12], montage="bipolar")
    assert found.cv == pytest.approx([4], abs=0.1)


def test_one_column_gives_no_angle():
    found = estimate(potential()[:, LAYOUT[:, 2]], layout=None)
    assert found.cv == pytest.approx([4], abs=0.1)
    assert np.isnan(found.angle_deg)


@pytest.mark.parametrize(
    "case", ["flat", "noise", "standing", "shuffled", "transposed", "short", "slow"]
)
def test_what_is_no_travelling_potential_is_withheld(case):
    rng, wave = np.random.default_rng(0), potential()
    potentials, options = {
        "flat": (0 * wave, {}),
        "noise": (rng.normal(size=(5, 65, 102)), {}),
        "standing": (wave[:, [32]] * rng.uniform(0.5, 1.5, (1, 65, 1)), {}),
        "shuffled": (wave[:, rng.permutation(65)], {}),
        "transposed": (wave, {"layout": LAYOUT.T}),
        "short": (wave, {"layout": LAYOUT[:3]}),
        "slow": (wave, {"cv_range": (5, 8)}),
    }[case]
    with pytest.warns(SignalWarning, match="velocity is NaN"):
        found = estimate(potentials, **options)
    assert np.isnan([*found.cv, *found.std, found.angle_deg]).all()
    assert found.problem.all()
    assert not found.weights.any()


def test_says_what_is_wrong():
    with pytest.raises(ValueError, match=r"potential\[None\]"):
        estimate(potential()[0])
    with pytest.raises(ValueError, match=r"layout\.T"):
        estimate(potential(), angle_deg=90)
    assert estimate(potential()[:0]).cv.shape == (0,)


@pytest.mark.filterwarnings("ignore::semg_estimators.SignalWarning")
def test_real_units_repeat_between_halves_and_between_electrodes(data_dir):
    X, layout, stored = real_recording(data_dir)
    np.testing.assert_allclose(estimate(stored, ied_mm=8, layout=layout).cv, REFERENCE_CV, atol=0.3)
    peer = pd.read_csv(data_dir / "vastus-lateralis" / "peer-discharges.csv").groupby("unit")
    halves = [
        [train[(train // FS).between(start_s, start_s + 4)] for start_s in (12, 17)]
        for _, train in peer["sample"]
    ]
    halves = [both for both in halves if min(map(len, both)) >= 15]

    def measure(half, part):
        averages = [spike_triggered_average(X, both[half], fs=FS) for both in halves]
        return estimate(np.array(averages), ied_mm=8, layout=part)

    first = measure(0, layout)
    for second in (measure(1, layout), measure(1, layout[:, 1:4]), measure(1, layout[:10])):
        difference = np.abs(first.cv - second.cv)
        assert np.isfinite(difference).mean() >= 0.8
        assert (difference > np.minimum(0.5, 3 * np.hypot(first.std, second.std))).mean() <= 0.11
