"""A user's module: signals and estimators whose scores are known in closed form."""

from types import SimpleNamespace

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin


def make_levels(*, random_state, n_epochs=2, n_channels=2, snr_db=20):
    """Each epoch is a constant: its velocity, which lies between 3 and 5 m/s."""
    cv = np.random.default_rng(random_state).uniform(3, 5, n_epochs)
    X = np.ones((n_epochs, n_channels, 8)) * cv[:, None, None]
    return SimpleNamespace(X=X, cv=cv, fs=1000.0, ied_mm=5.0)


class Level(BaseEstimator):
    """Its error is `offset`, plus `jitter` from NumPy's global generator."""

    def __init__(self, *, fs, offset=0.0, jitter=0.0, fail_at=None, withhold=False):
        self.fs = fs
        self.offset = offset
        self.jitter = jitter
        self.fail_at = fail_at
        self.withhold = withhold

    def fit(self, X, y=None):
        if X.shape[1] == self.fail_at:
            raise ValueError(f"<b>no</b> fit on {self.fail_at} channels")
        self.y_ = y
        return self

    def predict(self, X):
        cv = X.mean(axis=(1, 2)) + self.offset + self.jitter * np.random.rand()  # noqa: NPY002
        cv[0] = np.nan if self.withhold else cv[0]
        return cv


class Shift(TransformerMixin, BaseEstimator):
    def __init__(self, by=0.0):
        self.by = by

    def fit(self, X, y=None):
        return self

    def transform(self, X):
        return X + self.by


class Nearest(BaseEstimator):
    """Answers with the nearest velocity that it was taught, so it is exact only after a leak."""

    def fit(self, X, y):
        self.y_ = y
        return self

    def predict(self, X):
        return self.y_[np.abs(X.mean(axis=(1, 2))[:, None] - self.y_).argmin(axis=1)]
