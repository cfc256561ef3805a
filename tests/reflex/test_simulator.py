import numpy as np
import pytest
from scipy import stats
from semg_estimators.data_generators import PlanarConductor, make_reflex_trials
from semg_estimators.data_generators._electrodes import Electrodes
from semg_estimators.data_generators._fibres import LEAD, STEP_MM, Bundle, lead_field_slopes
from semg_estimators.data_generators._motoneurons import _poisson_counts
from semg_estimators.data_generators._reflex_muscle import (
    Fibres,
    bar_potential,
    draw_fibres,
    fibre_potentials,
)
from semg_estimators.data_generators._spindle import STEP_S, primary_afferent

from semg_estimators.reflex import reflex_areas

from .signals import TIMING, mean_error, with_noise


@pytest.fixture(scope="module")
def trials():
    return make_reflex_trials(n_repeats=12, duration_s=0.62, snr_db=5, random_state=0)


def by_stretch(areas):
    """Return the means as (2, amplitude, velocity)."""
    return areas.reshape(-1, 3, 4, 2).mean(axis=0).transpose(2, 0, 1)


@pytest.mark.parametrize(
    ("drive", "at_rest", "at_ramp_end"),
    [
        ((0, 0), (0, 12.17, 38.30), (89, 125, 148)),
        ((70, 0), (27.78, 43.56, 69.69), (192, 277, 335)),
        ((0, 70), (64.81, 80.58, 106.72), (143, 168, 188)),
    ],
)
def test_spindle_check_values(drive, at_rest, at_ramp_end):
    resting = primary_afferent(np.tile([0.95, 1, 1.08], (50, 1)), *drive)
    np.testing.assert_allclose(resting, np.tile(at_rest, (50, 1)), atol=0.01)
    # The slowest ramp takes 12,000 steps, so one drive stands for the three.
    first = 0 if drive == (70, 0) else 1
    velocities = np.array([0.11, 0.66, 1.55])[first:]
    ends = np.round(0.13 / velocities / STEP_S).astype(int)
    ramps = np.minimum(0.95 + np.outer(np.arange(ends[0] + 1) * STEP_S, velocities), 1.08)
    rates = primary_afferent(ramps, *drive)[ends, range(ends.size)]
    np.testing.assert_allclose(rates, at_ramp_end[first:], rtol=0.02)


def test_inputs_are_poisson():
    means = np.array([0.0, 4.7, 27.0])
    steps = _poisson_counts(np.random.default_rng(0), np.tile(means[:, np.newaxis], 300))
    for counts, mean in zip(np.hstack(list(steps)).astype(int), means, strict=True):
        shares = np.bincount(counts) / counts.size
        np.testing.assert_allclose(shares, stats.poisson.pmf(range(shares.size), mean), atol=0.004)


def test_pool_check_values(trials):
    assert trials.ia_hz[:, :500] == pytest.approx(46.8, abs=0.05)
    assert trials.pool_hz[..., :500].mean() == pytest.approx(10, abs=0.3)
    m1, m2 = by_stretch(reflex_areas(trials.pool_hz, **TIMING))
    expected_m1 = [[2.0, 2.2, 2.6, 2.7], [2.0, 2.3, 2.7, 2.9], [2.0, 2.3, 2.6, 3.0]]
    expected_m2 = [[1.5, 1.3, 1.3, 1.4], [1.8, 1.5, 1.3, 1.4], [1.85, 1.9, 1.5, 1.4]]
    np.testing.assert_allclose(m1, expected_m1, rtol=0.09)
    np.testing.assert_allclose(m2, expected_m2, rtol=0.1)
    assert (np.diff(m1.mean(axis=0)) > 0).all()
    duration_ms = by_stretch(np.repeat(1000 * trials.amplitude_rad / trials.velocity_rad_s, 2))[0]
    assert m2[duration_ms < 35].max() + 0.25 < m2[duration_ms > 65].min()


def test_bar_check_value():
    assert bar_potential(2, 5, 3) == pytest.approx(0.0917829, rel=1e-6)


def test_bar_sees_half_of_what_an_insulated_half_space_gives():
    half_space = PlanarConductor(fat_mm=0, skin_mm=0, sigma_across=0.063, sigma_along=0.33)
    bar = Electrodes(np.zeros(1), np.zeros(1), size_mm=(10.0, 0.0))
    (slope,) = lead_field_slopes([Bundle(3, 7, 0, None, None)], half_space, bar, 200)
    ours = np.diff(bar_potential(3, 7, np.arange(-200, 201) * STEP_MM)) / STEP_MM
    np.testing.assert_allclose(2 * ours, slope[0], atol=0.01 * slope.max())


@pytest.mark.parametrize("diameter_um", [40.0, 70.0])
def test_fibre_potential_is_the_direct_sum_over_a_fine_fibre(diameter_um):
    fs, x, depth, end_plate = 16_000, 4.0, 6.0, 1.3
    (ours,) = fibre_potentials(Fibres(*np.array([[x], [depth], [end_plate], [diameter_um]])), fs)
    z = np.linspace(-79.25, 79.25, 3171)
    travel = (0.05 * diameter_um + 0.95) * (np.arange(ours.size) - LEAD) * 1000 / fs
    behind = np.maximum(travel[:, np.newaxis] - np.abs(z), 0)
    axial = np.diff(768 * behind**3 * np.exp(-2 * behind)) / 0.05
    current = 1.01 * np.pi * (diameter_um / 1000) ** 2 / 4 * np.diff(axial, prepend=0, append=0)
    near, far = (bar_potential(x, depth, z + end_plate - bar) for bar in (15, 25))
    expected = 1000 * current @ (near - far)
    assert np.linalg.norm(ours - expected) < 0.02 * np.linalg.norm(expected)


def test_muscle_is_the_papers():
    fibres = draw_fibres(np.random.default_rng(0), 9000)
    assert fibres.depth_mm.min() == pytest.approx(5)
    assert [np.ptp(fibres.x_mm), np.ptp(fibres.end_plate_mm)] == pytest.approx([24.8, 5], rel=0.02)
    assert [fibres.diameter_um.mean(), fibres.diameter_um.std()] == pytest.approx([55, 9], abs=0.3)


def test_trials_hang_together(trials):
    assert trials.X.shape == trials.clean.shape == trials.pool_hz.shape == (144, 1, 620)
    assert list(trials.velocity_rad_s[:5]) == [1.5, 2, 3, 5, 1.5]
    assert list(trials.amplitude_rad[3:5]) == [0.06, 0.10]
    assert np.unique(trials.discharges[:, 1]).size == 300
    assert len(trials.discharges) == pytest.approx(trials.pool_hz.sum() * 0.3)
    noise = trials.X - trials.clean
    assert noise.std() == pytest.approx(trials.noise_std, rel=0.01)
    assert 20 * np.log10(trials.clean.std() / noise.std()) == pytest.approx(5, abs=0.1)
    # No start-up at the trial's edge, and no response before the loop's delay.
    rectified = np.abs(trials.clean).mean(axis=(0, 1))
    level = rectified[:500].mean()
    assert rectified[:5].mean() == pytest.approx(level, rel=0.2)
    assert 525 <= np.argmax(rectified > 1.5 * level) <= 533
    assert (np.diff(by_stretch(trials.y)[0].mean(axis=0)) > 0).all()


def test_correction_holds_on_simulated_reflexes(trials):
    errors = []
    for seed, clean in enumerate(np.split(trials.clean, 6) * 4):
        noisy, floor = with_noise(clean, -1, seed)
        errors.append(mean_error(reflex_areas(noisy, noise_std=floor, **TIMING), clean))
    assert (np.abs(np.mean(errors, axis=0)) < 0.04).all()
    assert (np.abs(errors) < 0.1).mean() >= 0.9


def test_a_seed_is_the_same_with_any_noise_and_without_the_cache(monkeypatch, tmp_path):
    short = {"amplitude_rad": 0.1, "velocity_rad_s": 2, "duration_s": 0.1, "onset_ms": 50}
    first = make_reflex_trials(random_state=0, **short)
    np.testing.assert_array_equal(first.X, first.clean)
    monkeypatch.setenv("SEMG_CACHE", str(tmp_path))
    again = make_reflex_trials(random_state=0, snr_db=0, **short)
    np.testing.assert_array_equal(again.clean, first.clean)
    other = make_reflex_trials(random_state=1, **short)
    assert not np.array_equal(other.pool_hz, first.pool_hz)


@pytest.mark.parametrize(
    "change",
    [{"amplitude_rad": 8}, {"velocity_rad_s": []}, {"velocity_rad_s": 0}, {"onset_ms": 1500}],
)
def test_bad_arguments_are_named(change):
    with pytest.raises(ValueError, match=next(iter(change))):
        make_reflex_trials(**change)
