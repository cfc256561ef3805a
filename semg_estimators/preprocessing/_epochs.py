"""Cutting a continuous signal into epochs."""

import inspect
import warnings
from numbers import Real
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from sklearn.base import OneToOneFeatureMixin
from sklearn.utils import get_tags
from sklearn.utils.validation import check_is_fitted

from .._base import Array, SignalEstimator
from .._transformer import SignalTransformerMixin
from .._validation import check_count, check_samples, check_signal, validate_signal
from .._windows import sum_windows, to_samples, warn_if_shuffled


def cut_epochs(X: ArrayLike, starts: ArrayLike, n_times: int) -> Array:
    """Cut epochs of equal length.

    Parameters
    ----------
    X : array of shape (n_samples, n_channels)
        A continuous signal.
    starts : int array of shape (n_epochs,)
        First sample of each epoch. An epoch that leaves the signal is an error: dropping it
        would shift the epochs against their labels.
    n_times : int
        Samples in an epoch.

    Returns
    -------
    array of shape (n_epochs, n_channels, n_times)
    """
    X = check_signal(X, allow_epochs=False, min_times=check_count(n_times, "n_times"))
    return _cut(X, check_samples(starts, "starts"), n_times)


def _cut(X: Array, starts: Array, n_times: int) -> Array:
    outside = np.flatnonzero((starts < 0) | (starts + n_times > len(X)))
    if outside.size:
        first = starts[outside[0]]
        raise ValueError(
            f"Epoch {outside[0]} spans samples {first} to {first + n_times - 1}, outside the "
            f"signal's 0 to {len(X) - 1} ({outside.size} of {starts.size} epochs are outside). "
            "Leave it out, shorten the epochs, or check the unit of the onsets."
        )
    return np.ascontiguousarray(sliding_window_view(X, n_times, axis=0)[starts])


def spike_triggered_average(
    X: ArrayLike, discharges: ArrayLike, fs: float, *, window_ms: float = 50.0
) -> Array:
    """Average the signal around one unit's discharges.

    Parameters
    ----------
    X : array of shape (n_times, n_channels)
        A continuous signal.
    discharges : int array of shape (n_discharges,)
        Sample indices. Those whose window leaves the signal are not used.
    fs : float
        Sampling rate in Hz.
    window_ms : float, default 50
        Length of the window. The discharge is at lag ``n_lags // 2``.

    Returns
    -------
    array of shape (n_channels, n_lags)
        The unit's potential, in the unit of X.
    """
    n_lags = to_samples(window_ms, "window_ms", fs)
    X = check_signal(X, allow_epochs=False, min_times=n_lags)
    starts = check_samples(discharges, "discharges") - n_lags // 2
    starts = starts[(starts >= 0) & (starts + n_lags <= len(X))]
    if starts.size == 0:
        raise ValueError(f"No discharge has its whole window of {window_ms:g} ms in the signal.")
    return sum_windows(X, starts, n_lags).T / len(starts)


class Epocher(OneToOneFeatureMixin, SignalTransformerMixin, SignalEstimator):
    """Cut a continuous signal into epochs, at regular steps or at triggers.

    Later steps of a Pipeline see one row for each epoch, so `y` needs one too. For a signal with
    a label for each sample, use `labelled_windows` before the Pipeline instead.

    Parameters
    ----------
    fs : float
        Sampling rate in Hz.
    duration_ms : float, default 500
        Length of an epoch, rounded to whole samples.
    step_ms : float, optional
        Time between regular epochs; by default their length. An incomplete last one is dropped.
    onsets_s : array of shape (n_epochs,), optional
        Trigger times, in place of regular steps.
    start_ms : float, default 0
        Start of an epoch after its trigger (negative: before it), or of the first regular epoch.
    nan_policy : "raise" or "propagate", default "raise"
        With "propagate", missing samples pass into their epochs.

    References
    ----------
    Englehart and Hudgins (2003). A robust, real-time control scheme for multifunction myoelectric
    control.

    Examples
    --------
    >>> import numpy as np
    >>> from semg_estimators import Epocher
    >>> X = np.random.default_rng(0).normal(size=(2000, 4))
    >>> Epocher(fs=1000, duration_ms=200, step_ms=100).fit_transform(X).shape
    (19, 4, 200)
    """

    nan_policy = "raise"  # for estimators that were saved without it

    def __init__(
        self,
        *,
        fs: float,
        duration_ms: float = 500.0,
        step_ms: float | None = None,
        onsets_s: ArrayLike | None = None,
        start_ms: float = 0.0,
        nan_policy: str = "raise",
    ) -> None:
        self.fs = fs
        self.duration_ms = duration_ms
        self.step_ms = step_ms
        self.onsets_s = onsets_s
        self.start_ms = start_ms
        self.nan_policy = nan_policy

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        """Check the parameters and X, (n_times, n_channels)."""
        self.n_times_ = to_samples(self.duration_ms, "duration_ms", self.fs)
        X = validate_signal(self, X, reset=True, allow_epochs=False, min_times=self.n_times_)
        self.starts(len(X))
        return self

    def transform(self, X: ArrayLike) -> Array:
        """Return the epochs of X, (n_epochs, n_channels, n_times)."""
        check_is_fitted(self)
        X = validate_signal(self, X, reset=False, allow_epochs=False, min_times=self.n_times_)
        warn_if_shuffled(X)
        return _cut(X, self.starts(len(X)), self.n_times_)

    def fit_transform(self, X: ArrayLike, y: ArrayLike | None = None) -> Array:
        """Fit, and return the epochs. A `y` with a row for each sample would not match them."""
        epochs = self.fit(X).transform(X)
        labels = np.asarray(y, dtype=object)
        if labels.ndim in (1, 2) and len(labels) == len(np.asarray(X)) != len(epochs):
            message = (
                f"y has a row for each sample, but Epocher gives {len(epochs)} epochs, and a "
                "Pipeline cannot cut y. Leave Epocher out, and fit on X, y, groups = "
                "semg_estimators.labelled_windows(x, y, fs=fs, window_ms=250)."
            )
            if _feeds_a_supervised_model():
                raise ValueError(message)
            warnings.warn(message, UserWarning, stacklevel=3)
        return epochs

    def _gives_epochs(self, X: ArrayLike) -> bool:
        return True

    def starts(self, n_samples: int) -> Array:
        """Return the first sample of each epoch, (n_epochs,), in a signal of `n_samples`."""
        n_times = to_samples(self.duration_ms, "duration_ms", self.fs)
        if not isinstance(self.start_ms, Real) or not np.isfinite(self.start_ms):
            raise ValueError(f"start_ms must be a number, got {self.start_ms!r}.")
        offset = round(self.start_ms * self.fs / 1000)
        if self.onsets_s is not None:
            if self.step_ms is not None:
                raise ValueError("Give step_ms or onsets_s, not both.")
            onsets = np.asarray(self.onsets_s, dtype=float)
            if onsets.ndim != 1 or onsets.size == 0 or not np.isfinite(onsets).all():
                raise ValueError(f"onsets_s must be a list of times in seconds, got {onsets!r}.")
            return np.round(onsets * self.fs).astype(np.intp) + offset
        if not 0 <= offset <= n_samples - n_times:
            raise ValueError(f"start_ms={self.start_ms:g} puts the first epoch outside the signal.")
        step = n_times if self.step_ms is None else to_samples(self.step_ms, "step_ms", self.fs)
        return np.arange(offset, n_samples - n_times + 1, step)


def _feeds_a_supervised_model() -> bool:
    """Tell whether a Pipeline is calling that ends in a supervised model of scikit-learn's.

    That model would fail with an error that names no cause. Any other caller may ignore `y`, or
    cut it. A step is not told what follows it, so only the call stack shows which it is.
    """
    from sklearn.pipeline import Pipeline

    frame = inspect.currentframe()
    while frame := frame and frame.f_back:
        if frame.f_globals.get("__name__") != Pipeline.__module__:
            continue
        if isinstance(caller := frame.f_locals.get("self"), Pipeline):
            last = caller.steps[-1][1]
            if type(last).__module__.startswith("sklearn.") and get_tags(last).target_tags.required:
                return True
    return False
