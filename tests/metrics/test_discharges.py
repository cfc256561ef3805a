import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

from semg_estimators.metrics import agreement, agreement_matrix, compare_discharges

trains = st.lists(st.integers(0, 120), max_size=15, unique=True).map(np.array)


def train(seed):
    return np.random.default_rng(seed).integers(120, 280, 100).cumsum()


@settings(max_examples=200)
@given(trains, trains, st.integers(0, 3))
def test_agreement_equals_an_exhaustive_search(a, b, tolerance):
    def common(lag):
        close = np.abs(a[:, None] + lag - b) <= tolerance
        return close[linear_sum_assignment(close, maximize=True)].sum()

    best = max(common(lag) for lag in range(-10, 11))
    expected = best / max(a.size + b.size - best, 1)
    assert agreement(a, b, tolerance=tolerance, max_lag=10) == pytest.approx(expected)


def test_each_failure_gets_its_name():
    true = [train(0), train(1), train(2)]
    found = [train(9), true[0][:70], true[0] + 17, np.r_[true[2][:80], 30_000 + true[2][:10]] - 4]
    result = compare_discharges(true, found)
    assert result.match.tolist() == [2, -1, 3]
    assert result.lag.tolist() == [17, 0, -4]
    np.testing.assert_allclose(result.agreement, [1, 0, 80 / 110])
    np.testing.assert_allclose(result.precision, [1, 0, 80 / 90])
    np.testing.assert_allclose(result.recall, [1, 0, 0.8])
    assert (result.identified.tolist(), result.missed.tolist()) == ([0], [1, 2])
    assert (result.false.tolist(), result.redundant.tolist()) == ([0], [1])


def test_one_found_unit_cannot_stand_for_two():
    assert compare_discharges([train(0), train(0) + 30], [train(0)]).identified.size == 1


def test_no_units_on_either_side():
    assert compare_discharges([train(0)], np.zeros((500, 0))).missed.tolist() == [0]
    assert compare_discharges([], [train(0)]).false.tolist() == [0]


def test_a_binary_matrix_equals_its_indices():
    matrix = np.zeros((30_000, 2), dtype=bool)
    matrix[train(0), 1] = matrix[train(1), 0] = True
    assert agreement_matrix([train(0), train(1)], matrix).round().tolist() == [[0, 1], [1, 0]]


@pytest.mark.parametrize(
    ("found", "message"),
    [
        (np.array([train(0), train(1)]), "only 0 and 1"),
        (np.zeros((2, 500)), "transposed"),
        ([train(0) / 2048], "seconds"),
        (train(0), "1-D array"),
    ],
)
def test_other_forms_are_refused(found, message):
    with pytest.raises(ValueError, match=message):
        compare_discharges([train(0)], found)
