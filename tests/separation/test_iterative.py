import numpy as np
import pytest

from semg_estimators.metrics import component_correlation
from semg_estimators.separation import IterativeSeparator
from semg_estimators.separation._iterative import _delay_correction, _interpolate

from ..velocity.signals import ARRAY, FS, IED_MM, interference, standing, wave


def correlations(parts, **options):
    X = sum(parts)
    found = IterativeSeparator(**ARRAY, **options).fit(X).separate(X)
    estimates = found.propagating, found.non_propagating
    return np.mean(list(map(component_correlation, parts, estimates)), axis=1)


@pytest.mark.parametrize("name", ["array-4ch", "array-7ch"])
def test_reaches_the_published_accuracy_on_an_independent_simulator(data_dir, name):
    data = np.load(data_dir / "simulated" / f"{name}.npz")
    found = IterativeSeparator(**ARRAY).fit(data["X"]).separate(data["X"])
    assert np.median(component_correlation(data["propagating"], found.propagating)) >= 0.97
    assert np.median(component_correlation(data["non_propagating"], found.non_propagating)) >= 0.86
    assert np.abs(found.cv - data["cv"]).mean() < 0.12


def test_more_turns_separate_better():
    parts = wave(), standing()
    assert (correlations(parts, n_iter=30) > correlations(parts, n_iter=2)).all()


def test_interpolating_outliers_keeps_an_artefact_from_spreading():
    artefact = np.zeros((1, 6, 256))
    artefact[..., 100] = 20
    parts = wave(n_times=256), artefact
    kept = correlations(parts, n_iter=1, outlier_threshold=None)
    assert correlations(parts, n_iter=1)[0] > kept[0] + 0.01


def test_the_filters_follow_a_change_of_shape():
    travelling, echo = wave(), 0.3 * np.array([1, -1, -1, 1, 1, -1])[:, None]
    travelling += echo * np.roll(travelling, 2, axis=-1)
    X = travelling + standing()

    def left_over(order):
        found = IterativeSeparator(**ARRAY, fir_order=order).fit(X).separate(X)
        return (X - found.propagating - found.non_propagating)[..., 20:-20].std()

    assert left_over(2) < 0.7 * left_over(0)


def test_the_last_fit_corrects_a_wrong_delay():
    centred = np.arange(-2, 3) * IED_MM
    true, wrong = (interference(centred / cv, peak_hz=40) for cv in (4.0, 4.2))
    expected = IED_MM * FS / 1000 * (1 / 4.0 - 1 / 4.2)
    assert _delay_correction(true, wrong) == pytest.approx([expected], rel=0.1)


def test_interpolation_stays_within_its_channel():
    ramps = np.stack([np.arange(10.0), 1000 - np.arange(10.0)])[None]
    outliers = np.zeros(ramps.shape, dtype=bool)
    outliers[0, 0, 6:8] = outliers[0, 1, 2] = True
    np.testing.assert_allclose(_interpolate(ramps + 50 * outliers, outliers), ramps)
