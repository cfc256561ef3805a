"""Our decomposer: template matching in a whitened space."""

import math
import warnings
from collections.abc import Sequence
from functools import partial
from numbers import Real
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from .._base import Array, SignalWarning
from .._validation import check_count, check_layout, check_positive, check_signal
from ..units import MotorUnits, check_trains, sampling_rate, unit_ids
from ._along_state import check_state, state_course, templates_along
from ._base import BaseDecomposer, Found, Progress
from ._following import same_units
from ._refit_warnings import warn_of_doubts
from ._stream import DischargeStream, warn_of_misfit
from ._threads import worker_threads
from .motor_unit import (
    FRAME,
    MIN_EFFORT,
    Bank,
    Fitted,
    Followed,
    Model,
    Reduction,
    bank_of_given,
    changes_too_briefly,
    choose_levels,
    echoes,
    follow_change,
    follow_signal,
    learn_units,
    on_one_channel,
    recording_samples,
    reduce_signal,
    steady_bank,
    upheld,
    working_potentials,
)

_MIN_FS = 800.0  # Hz; below it, much of a potential's band is lost
_STATE_VERSION = 2  # a saved bank also depends on the resampling filter, TEMPLATE_LAGS and LEAD
_MAX_MISFIT = 0.15  # share of a signal that may not fit without a warning: an artefact or two

# Speed
_FOLLOW_EFFORT = 2.0  # times the fit's: a unit must be found twice to be followed
_SOURCE_PERIODS = 30  # of 4 s, whose sources give the silhouette and pulse-to-noise ratio
_MAX_ROUNDS = 100  # a safeguard: the evidence ends a fit long before
_USUAL_ROUNDS = 4  # after which the progress bar stands at half
_MIN_CANDIDATES = 48  # in a round, or one for each component


class MotorUnitDecomposer(BaseDecomposer):
    """Decompose high-density surface EMG into motor units, and follow them in new signals.

    Candidates grow from single potentials in the whitened signal. The potentials of all units are
    then fitted jointly, overlapping ones are resolved by greedy matching, and the residual is
    whitened anew and searched again. No unit is judged by the regularity of its firing.

    If the potentials change, as a muscle moves or tires, each becomes a smooth function of the
    muscle's state, which is read from the signal.

    Parameters
    ----------
    fs : float
        Sampling rate in Hz; from about 1000.
    layout : int array of shape (n_rows, n_columns), optional
        Channel indices on the grid, -1 for no electrode. The fit needs no geometry, and uses
        every channel of X. `follow` uses it to undo a move of the grid, and else guesses it.
    min_accuracy : float, default 0.8
        Units with a lower estimated accuracy are not returned.
    effort : float, default 1
        Trades time for yield; from 0.25. The search goes on while its rounds find enough, and with
        more effort less is enough. At 0.25 it searches only the strongest 13 s.
    n_candidates : int, optional
        Starting points in a round of the search; the first two need fewer. By default 48, and
        more for over 64 channels.
    max_iter : int, optional
        Most rounds. By default they go on for as long as they find enough; see `effort`.
    max_fit_s : float, default 60
        Of a longer signal, the units are learnt from evenly spread excerpts of this total
        duration, and then followed through all of it.
    random_state : int, RandomState or None, default None
        Chooses the starting points.
    verbose : bool, default False
        Show a progress bar during `fit`.

    Attributes
    ----------
    n_units_ : int
        May be 0, with a `SignalWarning`.
    units_ : MotorUnits
        The discharges and the quality as one object, to edit, measure and save. In a decomposer
        saved by version 0.1.0, its `n_times` ends at the last discharge.
    discharges_ : list of int arrays
        The sorted sample indices of each unit, as `predict` gives them for the fitted signal.
    templates_ : array of shape (n_units, n_channels, n_lags)
        The potentials over 50 ms in the unit of X, with the discharge at ``n_lags // 2``.
    quality_ : DataFrame
        For each unit `n_discharges`, `silhouette`, `pnr_db`, `rate_hz` and `cov_isi` (of the
        intervals, without pauses), and `accuracy`: the agreement with the truth that
        cross-validation predicts, see `estimate_accuracy`.
    state_ : array of shape (n_times,), or None
        Where the muscle is at each sample, from 0 to 1; None if the potentials do not change.
        It rises with a given state, or else with time as far as it can.
    state_origin_ : {"given", "time", "signal"} or None
        What the potentials were learnt along: the `state` given to `fit`, time, or a state
        read from the signal.
    state_templates_ : array of shape (n_units, 8, n_channels, n_lags), or None
        The potentials in eight equal steps of `state_`, NaN where a unit hardly fires.
        `templates_` then averages over all states, and so is blurred.
    n_iter_ : int
        Rounds made.

    Notes
    -----
    A source, as `transform` gives it, is the output of the unit's matched filter once the other
    units are subtracted, scaled to about 1 at a discharge. The fit uses as many threads as
    NumPy's matrix products may, and its result does not depend on their number.

    References
    ----------
    Holobar and Zazula (2007). Multichannel blind source separation using convolution kernel
    compensation. The search grows its filters in a like way.

    Pillow et al. (2013). A model-based spike sorting algorithm for removing correlation artifacts
    in multi-neuron recordings. The model and its greedy matching are of that kind.

    Examples
    --------
    >>> from semg_estimators import MotorUnitDecomposer
    >>> from semg_estimators.data_generators import make_grid_recording
    >>> from semg_estimators.metrics import compare_discharges
    >>> data = make_grid_recording(n_units=3, duration_s=4, random_state=0)
    >>> decomposer = MotorUnitDecomposer(fs=data.fs, random_state=0)
    >>> units = decomposer.fit(data.X).units_
    >>> len(compare_discharges(data.discharges, units).identified)
    3
    """

    _min_channels = 2
    # Of a decomposer that version 0.1.0 saved:
    effort = 1.0
    _course: list[Any] | None = None  # the state's origin, samples, values and templates
    _expected: Array | None = None  # the templates that `follow` looks for

    def __init__(
        self,
        *,
        fs: float,
        layout: ArrayLike | None = None,
        min_accuracy: float = 0.8,
        effort: float = 1.0,
        n_candidates: int | None = None,
        max_iter: int | None = None,
        max_fit_s: float = 60.0,
        random_state: Any = None,
        verbose: bool = False,
    ) -> None:
        self.fs = fs
        self.layout = layout
        self.min_accuracy = min_accuracy
        self.effort = effort
        self.n_candidates = n_candidates
        self.max_iter = max_iter
        self.max_fit_s = max_fit_s
        self.random_state = random_state
        self.verbose = verbose

    def fit(self, X: ArrayLike, y: object = None, state: ArrayLike | None = None) -> Self:
        """Find the motor units.

        Parameters
        ----------
        X : array of shape (n_times, n_channels)
            A band-passed continuous signal, in any unit.
        y : ignored
        state : array of shape (n_times,), optional
            What explains a change of the potentials, such as a joint angle. Without it, the
            state is read from the signal, as it is by `predict` and `stream`.

        Returns
        -------
        self
        """
        return self._fit(X, state=state)

    @property
    def state_(self) -> Array | None:
        """Where the muscle is at each fitted sample; see the class's attributes."""
        check_is_fitted(self)
        if self._course is None:
            return None
        samples, values = self._course[1:3]
        return np.interp(np.arange(self._n_times or 0), samples, values)

    @property
    def state_origin_(self) -> str | None:
        """What the potentials were learnt along; see the class's attributes."""
        check_is_fitted(self)
        return None if self._course is None else self._course[0]

    @property
    def state_templates_(self) -> Array | None:
        """The potentials along the state; see the class's attributes."""
        check_is_fitted(self)
        return None if self._course is None else self._course[3]

    def refit(self, X: ArrayLike, units: Sequence[ArrayLike]) -> Self:
        """Fit potentials to given trains, and detect their discharges again.

        This restores missed discharges and removes false ones. No unit is added or withheld, and
        a `SignalWarning` names those that the signal does not bear out. No earlier fit is needed.

        Parameters
        ----------
        X : array of shape (n_times, n_channels)
            A band-passed continuous signal.
        units : MotorUnits or list of int arrays
            Edited trains, or another program's. Their ids and order are kept. A train that lies
            4 ms or more from its potential is moved there as a whole.

        Returns
        -------
        self
        """
        self._check_parameters()
        sampling_rate(units, self.fs)
        given = check_trains(units, len(check_signal(X, allow_epochs=False)))
        if not given:
            raise ValueError("refit needs at least one unit. To search for units, call fit.")
        X, _ = self._check_fit_input(X)
        with worker_threads():
            reduction, signal = reduce_signal(X, self.fs, len(X) / self.fs + 1)
            fitted, levels = bank_of_given(reduction, signal, given)
            followed = follow_signal(fitted.bank, X, _SOURCE_PERIODS)
            self._store(X, fitted.bank, followed, levels and levels.origin)
        self.n_iter_, accuracy = 0, fitted.accuracy
        found = Found(followed.discharges, followed.sources, accuracy, followed.pulses)
        self._set_results(X, found, unit_ids(units))
        warn_of_doubts(given, self.units_, accuracy, self.min_accuracy, self.templates_.shape[2])
        return self

    def follow(self, X: ArrayLike) -> MotorUnits:
        """Find the fitted units in another recording, and return only those that are there.

        Unlike `predict`, it allows for another force and for a grid that was put back a few
        millimetres away. The recording is decomposed in full, so that no fitted unit takes the
        discharges of an unknown one, and ids then go to the potentials that clearly match. That
        takes up to twice as long as a fit, and leaves this decomposer as it is.

        Parameters
        ----------
        X : array of shape (n_times, n_channels)
            A signal with the same channels and rate, filtered in the same way.

        Returns
        -------
        MotorUnits
            Under their fitted ids, with their `quality` in X. If there is none, as in another
            muscle, a `SignalWarning` says so.
        """
        X = self._check_new(X)
        other = clone(self).set_params(effort=_FOLLOW_EFFORT * self.effort)
        other._expected = self.templates_ if self.n_units_ else None
        found = other.fit(X).units_
        layout = None if self.layout is None else check_layout(self.layout, X.shape[1])
        old, new = same_units(self.templates_, other.templates_, self.fs, layout).T
        if old.size == 0:
            warnings.warn(
                f"None of the {self.n_units_} fitted units is among the {len(found)} units of X. "
                "It may be another muscle, or the grid may have moved too far.",
                SignalWarning,
                stacklevel=2,
            )
        trains, ids = [found[unit] for unit in new], [self._unit_ids()[unit] for unit in old]
        quality = other.quality_.iloc[new]
        return MotorUnits(trains, fs=self.fs, n_times=len(X), ids=ids, quality=quality)

    def stream(self) -> DischargeStream:
        """Start to follow the fitted units block by block.

        Returns
        -------
        DischargeStream
            Its ``predict(block)`` returns the rows that are settled, and ``flush()`` the rest.
        """
        check_is_fitted(self, "n_units_")
        return DischargeStream(self._bank(), self.fs)

    @worker_threads()
    def _decompose(
        self,
        X: Array,
        layout: Array | None,
        rng: np.random.RandomState,
        progress: Progress,
        state: ArrayLike | None = None,
    ) -> Found:
        self._check_parameters()
        given = None if state is None else check_state(state, len(X))
        (bank, accuracy, learnt), origin = self._learn(X, given, rng, progress)
        while True:
            # Units below the bar stay in the bank, to keep their potentials from the others.
            order = np.argsort(accuracy < self.min_accuracy, kind="stable")
            n_units = int(np.count_nonzero(accuracy >= self.min_accuracy))
            bank, accuracy = bank.reordered(order, n_units), accuracy[order]
            learnt = [learnt[unit] for unit in order]
            if n_units == 0:
                self._store(X, bank, None, None)
                return Found([], np.zeros((len(X), 0)), accuracy[:0])
            followed = follow_signal(
                bank, X, _SOURCE_PERIODS, partial(_last_third, progress, n_units)
            )
            for unit, train in enumerate(followed.discharges):
                most = upheld(learnt[unit], train, self.fs) * (
                    not on_one_channel(X, train, self.fs)
                )
                accuracy[unit] = min(accuracy[unit], most)
            accuracy[:n_units][echoes(followed.discharges, accuracy[:n_units], self.fs)] = 0
            if (accuracy[:n_units] >= self.min_accuracy).all():
                self._store(X, bank, followed, origin, given)
                return Found(
                    followed.discharges, followed.sources, accuracy[:n_units], followed.pulses
                )

    def _learn(
        self, X: Array, given: Array | None, rng: np.random.RandomState, progress: Progress
    ) -> tuple[Fitted, str | None]:
        """Return the bank with its trains in the samples of X, and the origin of any state."""
        reduction, signal = reduce_signal(X, self.fs, self.max_fit_s)

        def report(n_rounds: int, n_units: int) -> None:
            progress(n_rounds / (n_rounds + _USUAL_ROUNDS) / 2, n_units)

        def learn(part: Array, expected: Array | None = None) -> Model:
            n_candidates = self.n_candidates or max(_MIN_CANDIDATES, part.shape[1])
            max_rounds = self.max_iter or _MAX_ROUNDS
            model, self.n_iter_ = learn_units(
                part, n_candidates, max_rounds, rng, report, self.effort, expected
            )
            return model

        def in_samples(fitted: Fitted) -> Fitted:
            trains = [recording_samples(reduction, len(X), signal, t) for t in fitted.trains]
            return fitted._replace(trains=trains)

        expected = None if self._expected is None else working_potentials(self._expected, reduction)
        model = learn(signal, expected)
        if given is not None:
            middles = np.arange(0, len(signal), FRAME) + FRAME // 2
            given = given[recording_samples(reduction, len(X), signal, middles)]
        levels = choose_levels(signal, model, given)
        if levels is None:
            if changes_too_briefly(signal, model):
                _warn_from_fit(
                    "The potentials change, as in a moving muscle, but following that takes 6 s of "
                    "signal or more. Trains may be fragments, and units missing."
                )
            return in_samples(steady_bank(reduction, signal, model, effort=self.effort)), None
        if given is not None and levels.origin != "given":
            _warn_from_fit(
                "The potentials change, but not with the given state, which was left aside. Check "
                "that state is the right channel, and in time with X."
            )
        fitted = follow_change(
            reduction,
            signal,
            levels.of_frames,
            model,
            learn,
            rng,
            lambda fraction, n_units: progress(0.4 + fraction / 4, n_units),
        )
        if not (fitted.accuracy >= self.min_accuracy).any():
            _warn_from_fit(
                "The potentials change, as in a moving muscle, and no unit could be followed "
                "through that. A smaller movement, more repetitions or a given state help."
            )
        return in_samples(fitted), levels.origin

    def _store(
        self,
        X: Array,
        bank: Bank,
        followed: Followed | None,
        origin: str | None,
        given: Array | None = None,
    ) -> None:
        # Only arrays and numbers, which every model format can save.
        self._state: dict[str, Any] = {
            "version": _STATE_VERSION,
            "reduction": list(bank.reduction),
            "bank": list(bank[1:]),
        }
        self._course = None
        if followed is None or not bank.is_changing:
            return
        middles, values = state_course(followed.levels, bank.reduction, len(X), given)
        state = np.interp(np.arange(len(X)), middles, values)
        self._course = [
            origin,
            middles,
            values,
            templates_along(X, followed.discharges, state, self.fs),
        ]

    def _sources(self, X: Array) -> Array:
        return self._follow_as_fitted(X, math.inf).sources

    def _detect(self, X: Array) -> list[Array]:
        return self._follow_as_fitted(X, 0).discharges

    def _follow_as_fitted(self, X: Array, max_source_periods: float) -> Followed:
        with worker_threads():
            followed = follow_signal(self._bank(), X, max_source_periods)
        if followed.fits.count(False) > _MAX_MISFIT * len(followed.fits):
            warn_of_misfit(followed.fits, self._bank(), self.fs, stacklevel=4)
        return followed

    def _bank(self) -> Bank:
        if self._state["version"] > _STATE_VERSION:
            raise ValueError("This decomposer was fitted by a newer semg-estimators: upgrade it.")
        return Bank(Reduction(*self._state["reduction"]), *self._state["bank"])

    def _check_parameters(self) -> None:
        for name in ("n_candidates", "max_iter"):
            if getattr(self, name) is not None:
                check_count(getattr(self, name), name)
        if check_positive(self.max_fit_s, "max_fit_s") < self._min_duration_s:
            raise ValueError(f"max_fit_s must be at least 1 second, got {self.max_fit_s!r}.")
        if check_positive(self.effort, "effort") < MIN_EFFORT:
            raise ValueError(f"effort must be at least {MIN_EFFORT}, got {self.effort!r}.")
        if not isinstance(self.min_accuracy, Real) or not 0 <= float(self.min_accuracy) <= 1:
            raise ValueError(f"min_accuracy must be from 0 to 1, got {self.min_accuracy!r}.")
        if self.fs < _MIN_FS:
            warnings.warn(
                f"fs={self.fs:g} Hz is too low to resolve motor unit potentials, which takes "
                "about 1000 Hz. Check that fs is in Hz.",
                SignalWarning,
                stacklevel=6,
            )


def _warn_from_fit(message: str) -> None:
    warnings.warn(message, SignalWarning, stacklevel=7)


def _last_third(progress: Progress, n_units: int, fraction: float) -> None:
    progress((2 + fraction) / 3, n_units)
