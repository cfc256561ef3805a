import numpy as np
import pytest

from semg_estimators import SpatialFilter
from semg_estimators.preprocessing import spatial_filter

ROWS, COLUMNS = np.mgrid[:5, :4]
LAYOUT = np.random.default_rng(0).permutation(20).reshape(5, 4)


def on_grid(field):
    X = np.zeros((30, 20))
    X[:, LAYOUT] = field
    return X


@pytest.mark.parametrize(
    ("kind", "field", "derivative", "n_outputs"),
    [
        ("monopolar", 4 + 0 * ROWS, 4, 20),
        ("single_differential", 3 * ROWS + COLUMNS**3, -3, 16),
        ("double_differential", ROWS**2 + 5 * ROWS + COLUMNS**3, 2, 12),
        ("normal_double_differential", ROWS**2 + 2 * COLUMNS**2 + ROWS * COLUMNS, 6, 6),
    ],
)
def test_filters_differentiate_polynomials(kind, field, derivative, n_outputs):
    filtered = spatial_filter(on_grid(field), kind, LAYOUT)
    np.testing.assert_array_equal(filtered, np.full((30, n_outputs), derivative))


def test_a_linear_array_is_differenced_in_channel_order():
    epochs = np.random.default_rng(0).standard_normal((2, 6, 50))
    np.testing.assert_allclose(SpatialFilter().fit_transform(epochs), np.diff(epochs, 2, axis=1))


def test_outputs_skip_missing_electrodes_and_keep_their_places():
    layout = [[-1, 2], [0, 3], [1, 4]]
    fitted = SpatialFilter(kind="single_differential", layout=layout).fit(np.eye(5))
    assert fitted.layout_.tolist() == [[-1, 1], [0, 2]]
    assert fitted.get_feature_names_out().tolist() == ["x0_x1", "x2_x3", "x3_x4"]


@pytest.mark.parametrize(
    ("kind", "layout", "message"),
    [
        ("normal_double_differential", None, "3 × 3 neighbouring"),
        ("double_differential", [[0], [-1], [1], [2]], "no room"),
        ("bipolar", None, "'single_differential'"),
        ("monopolar", [[1, 2], [3, 4]], "Count from 0"),
        ("monopolar", [[1, 1]], "more than once"),
        ("monopolar", [0, 1], "2-D integer"),
    ],
)
def test_mistakes_are_named(kind, layout, message):
    with pytest.raises(ValueError, match=message):
        spatial_filter(np.eye(4), kind, layout)
