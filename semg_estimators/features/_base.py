"""What the features of single channels share: windows, names and the mean over channels."""

from abc import ABCMeta, abstractmethod
from collections.abc import Collection, Sequence
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import gen_batches
from sklearn.utils.validation import check_is_fitted

from .._base import Array, SignalEstimator
from .._validation import check_option, check_positive, validate_signal
from .._windows import interpolate, sliding_windows

_BATCH = 2**20  # samples, so that overlapping windows are never all copied
_MIN_TIMES = 3


class ChannelFeatures(TransformerMixin, SignalEstimator, metaclass=ABCMeta):
    """A set of named features of each channel; a subclass implements `_measure`."""

    fs: float
    features: str | Sequence[str]
    average_channels: bool
    window_ms: float
    step_ms: float

    _options: ClassVar[Collection[str]]

    @abstractmethod
    def _measure(self, epochs: Array, names: list[str]) -> Array:
        """Return (n_epochs, n_features, n_channels) for float64 epochs with no offsets."""

    def _check_parameters(self) -> None:
        """Raise a ValueError for a wrong parameter of the subclass."""

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        """Check X, (n_epochs, n_channels, n_times) or (n_times, n_channels); nothing is learnt."""
        self._validate(X, reset=True)
        return self

    def transform(self, X: ArrayLike) -> Array:
        """Return the features, (n_epochs or n_times, n_features × n_channels), by feature."""
        check_is_fitted(self)
        X = self._validate(X, reset=False)
        if X.ndim == 3:
            return self._table(X)
        windows, centres = sliding_windows(X, self.fs, self.window_ms, self.step_ms, _MIN_TIMES)
        return np.stack([interpolate(v, centres, len(X)) for v in self._table(windows).T], axis=1)

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> Array:
        """Return the columns' names: "rms_x0", "rms_x1", ..., or just "rms" when averaged."""
        channels = OneToOneFeatureMixin.get_feature_names_out(self, input_features)
        suffixes = [""] if self.average_channels else [f"_{channel}" for channel in channels]
        return np.array([name + end for name in self._names() for end in suffixes], dtype=object)

    def _table(self, epochs: Array) -> Array:
        rows = []
        for batch in gen_batches(len(epochs), max(1, _BATCH // epochs[0].size)):
            # Taking off the first sample makes a constant channel exactly zero.
            centred = np.subtract(epochs[batch], epochs[batch, :, :1], dtype=np.float64)
            centred -= centred.mean(axis=2, keepdims=True)
            values = self._measure(centred, self._names())
            rows.append(values.mean(axis=2) if self.average_channels else values)
        return np.concatenate(rows).reshape(len(epochs), -1)

    def _names(self) -> list[str]:
        listed = self.features if isinstance(self.features, Collection) else [self.features]
        names = [listed] if isinstance(listed, str) else list(listed)
        if not names or len(set(names)) < len(names):
            raise ValueError(f"features must name each feature once, got {self.features!r}.")
        return [check_option(name, "Each of features", self._options) for name in names]

    def _validate(self, X: ArrayLike, *, reset: bool) -> Array:
        for name in ("fs", "window_ms", "step_ms"):
            check_positive(getattr(self, name), name)
        self._names()
        self._check_parameters()
        return validate_signal(self, X, reset=reset, min_times=_MIN_TIMES)
