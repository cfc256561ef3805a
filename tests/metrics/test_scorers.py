from types import SimpleNamespace

import numpy as np
import pytest
from sklearn.base import BaseEstimator
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from semg_estimators import metrics

PHASE = np.linspace(0, 4 * np.pi, 200, endpoint=False) + np.arange(3)[:, None]


class Echo(BaseEstimator):
    def fit(self, X, y=None):
        self.fitted_ = True
        return self

    def predict(self, X):
        return X

    def separate(self, X):
        return SimpleNamespace(propagating=X, non_propagating=-X)


def test_correlation_of_sinusoids_is_the_cosine_of_their_shift():
    shifts = np.array([0, 1, np.pi / 2, np.pi])
    estimate = 5 * np.sin(PHASE + shifts[:, None, None]) + np.arange(3)[:, None]
    true = np.broadcast_to(np.sin(PHASE), estimate.shape)
    correlation = metrics.component_correlation(true, estimate)
    np.testing.assert_allclose(correlation, np.cos(shifts), atol=1e-12)


def test_silence_correlates_with_nothing():
    assert metrics.component_correlation(np.sin(PHASE).T, np.zeros((200, 3))) == [0]


def test_shapes_are_never_broadcast():
    with pytest.raises(ValueError, match="shape"):
        metrics.cv_error(np.ones(3), np.ones((3, 1)))


def test_separation_scorers_run_the_pipeline_first():
    X = np.sin(PHASE)[None]
    y = np.stack([X, np.sin(PHASE + 1)[None]], axis=1)
    pipeline = make_pipeline(FunctionTransformer(np.negative), Echo()).fit(X)
    assert metrics.propagating_scorer(pipeline, X, y) == pytest.approx(-1)
    assert metrics.non_propagating_scorer(pipeline, X, y) == pytest.approx(np.cos(1))


def test_a_withheld_velocity_counts_against_the_method():
    assert metrics.cv_scorer(Echo(), np.array([4.5, np.nan]), [4, 4]) == -2.25


def test_decomposition_scorers():
    y = np.random.default_rng(0).random((20_000, 4)) < 0.005
    found = np.column_stack([y[:, 0], y[:, 0], y[:, 0], y[:, 1], y[::-1, 2]])
    found[np.flatnonzero(y[:, 1])[:20], 3] = 0
    kept = 1 - 20 / y[:, 1].sum()
    expected = {"agreement": (1 + kept) / 4, "precision": 0.5, "recall": (1 + kept) / 4}
    expected |= {"identified": 1, "missed": -3, "false": -1, "redundant": -2}
    scores = {name: getattr(metrics, f"{name}_scorer")(Echo(), found, y) for name in expected}
    assert scores == pytest.approx(expected)


class Stateless(BaseEstimator):
    def fit(self, X, y=None):
        return self

    def transform(self, X):
        return -X


def test_separation_scorers_take_stateless_and_passed_over_steps():
    X = np.sin(PHASE)[None]
    pipeline = make_pipeline(Stateless(), "passthrough", Echo()).fit(X)
    assert metrics.propagating_scorer(pipeline, X, np.stack([X, X], 1)) == pytest.approx(-1)
