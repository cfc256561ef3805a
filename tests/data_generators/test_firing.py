import numpy as np
import pytest
from semg_estimators.data_generators._firing import (
    draw_discharges,
    fibre_counts,
    firing_rates,
    recruitment_thresholds,
)


@pytest.mark.parametrize(
    ("force", "n_active", "rate_hz"),
    [(20, 282, 21.63), (40, 347, 27.92), (60, 385, 28.86), (80, 400, 29.73), (100, 400, 30)],
)
def test_recruitment(force, n_active, rate_hz):
    rates = firing_rates(force, recruitment_thresholds(400))
    assert np.count_nonzero(rates) == n_active
    assert rates[rates > 0].mean() == pytest.approx(rate_hz, abs=0.005)


def test_last_unit_starts_at_exactly_70_percent():
    assert recruitment_thresholds(400, 30)[-1] == 70


def test_fibre_counts():
    assert fibre_counts(400).sum() == 38119


@pytest.mark.parametrize(
    ("firing", "std_ms", "shortest_ms"), [("regular", 10, 60), ("irregular", 75, 25)]
)
def test_intervals(firing, std_ms, shortest_ms):
    _, samples = draw_discharges(np.random.default_rng(0), np.array([10.0]), 10**6, 1000, firing)
    intervals = np.diff(samples)
    assert intervals.mean() == pytest.approx(100, rel=0.03)
    assert intervals.std() == pytest.approx(std_ms, rel=0.05)
    assert intervals.min() >= shortest_ms
