"""The steps of an analysis, each done where the recording allows it or else explained."""

import sys
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from .._base import SignalWarning
from .._words import count
from ..io import Recording, RecordingError
from ..units import MotorUnits
from ._analysis import Analysis, assemble, recording_digest
from ._change import change_of_given, describe_change, find_change, state_signal
from ._cleaning import clean
from ._filtering import NOTCH_HZ, band_hz
from ._grid_map import check_grid
from ._measures import check_measuring, measure_site
from ._plausibility import with_warnings
from ._potentials import grid_potentials, unit_templates
from ._remarks import done, skipped
from ._results import MeasuredUnits, SiteAnalysis
from ._separation import SEPARATOR
from ._signal import CleanSignal, revised
from ._site_potentials import measure_potentials
from ._sites import Site, SiteKind, plan_sites
from ._units import find_units, why_no_units
from ._velocity_over_time import velocity_setting

if TYPE_CHECKING:
    from ..decomposition import MotorUnitDecomposer

_MIN_FS = 180.0  # armbands sample at a nominal 200 Hz, and their clocks often say less
_MIN_DURATION_S, _MIN_SAMPLES = 0.1, 50


def analyze(
    recording: Recording,
    random_state: int | None = 0,
    *,
    units: MotorUnits | Mapping[str, MotorUnits] | None = None,
    decomposer: "MotorUnitDecomposer | None" = None,
    state: str | None = None,
    mvc: float | None = None,
    plateau_s: tuple[float, float] | None = None,
    file_name: str = "recording",
    copy: bool = True,
    verbose: bool = False,
) -> Analysis:
    """Clean each grid, array or set of channels of a recording, and measure what it allows.

    Parameters
    ----------
    recording : Recording
        From `read_recording`, or made from an array.
    random_state : int or None, default 0
        Seeds the decomposition.
    units : MotorUnits, or dict of MotorUnits by the name of their grid, optional
        Units to measure in place of a decomposition, such as edited ones. They keep their ids.
    decomposer : MotorUnitDecomposer, optional
        Gives settings other than the defaults. A copy is fitted to each grid, with the
        recording's rate, the grid's layout and this `random_state`.
    state : str, optional
        The name of a channel that explains a change of the potentials, such as a joint angle.
    mvc : float, optional
        The maximal voluntary contraction in the unit of the force, for thresholds in % of it.
    plateau_s : (start_s, stop_s), optional
        The steady part, in seconds from the start of the file. By default the force shows it.
    file_name : str, default "recording"
        What the results call the recording.
    copy : bool, default True
        If False, a long recording needs half the memory, but its `data` is overwritten. That of
        the result's `recording` is then NaN.
    verbose : bool, default False
        Show the progress on standard error.

    Returns
    -------
    Analysis

    Raises
    ------
    RecordingError
        If the recording is too short, too slowly sampled, wholly flat or made of sweeps.

    Examples
    --------
    >>> import numpy as np
    >>> from semg_estimators.analysis import analyze
    >>> from semg_estimators.io import Recording
    >>> noise = np.random.default_rng(0).normal(0, 100, (4096, 2))
    >>> analysis = analyze(Recording(data=noise, fs=2048))
    >>> list(analysis.tables["channels"].status)
    ['good', 'good']
    """
    _check(recording)
    measuring = check_measuring(recording, mvc, plateau_s)
    plan, given_state = plan_sites(recording), state_signal(recording, state)
    given = _units_by_site(units, plan, recording)
    next_id = max((unit + 1 for units in given.values() for unit in units.ids), default=0)
    digest = recording_digest(recording)
    say, sites = _progress(verbose), []
    with warnings.catch_warnings():
        # Those on single units and windows are in the tables; `with_warnings` keeps the others.
        warnings.simplefilter("ignore", SignalWarning)
        for signal in _clean_sites(recording, plan, copy, say):
            name = signal.site.name
            signal = check_grid(signal)
            site_units, decomposition, change = given.get(name), None, None
            if site_units is not None:
                signal = revised(signal, done(f"Took {count(len(site_units), 'given unit')}."))
                if site_units and not why_no_units(signal):
                    change = change_of_given(signal, site_units)
            elif reason := why_no_units(signal):
                signal = revised(signal, skipped(f"Decomposition: {reason}"))
            else:
                say(f"{name}: decomposing")
                decompose = partial(
                    find_units,
                    signal,
                    random_state=random_state,
                    decomposer=decomposer,
                    state=given_state,
                    first_id=next_id,
                    verbose=verbose,
                )
                decomposition, warned = with_warnings("decomposition", decompose)
                signal = revised(signal, decomposition.remarks + warned)
                site_units = decomposition.units
                next_id += len(site_units)
                change = find_change(
                    signal, site_units, decomposition.decomposer, decomposition.order
                )
            if site_units:
                signal = revised(signal, describe_change(change, state))
            say(f"{name}: measuring")
            templates = None
            if site_units and signal.X.shape[1]:
                templates = unit_templates(signal, site_units, decomposition)
            stored = _stored_units(recording)
            measured = measure_potentials(signal, site_units, stored, change, templates)
            measures = (
                measure_site(signal, site_units, recording, **measuring) if site_units else None
            )
            if site_units and templates is not None:
                potentials = grid_potentials(signal, site_units, templates, measured.layout)
                measured = replace(measured, grid_potentials=potentials)
            sites.append(replace(measured, measures=measures, decomposition=decomposition))
    if not copy:
        recording = replace(recording, data=np.broadcast_to(np.nan, recording.data.shape))
    if all(site.quality.measures.rms.isna().all() for site in sites):
        raise RecordingError("Every channel is flat or missing, so there is nothing to analyse.")
    settings = _settings(sites, recording, random_state)
    return assemble(
        recording,
        _share_stored_units(sites),
        file_name,
        digest=digest,
        seed=random_state,
        measuring=measuring,
        settings=settings,
    )


def _progress(verbose: bool) -> Callable[[str], None]:
    start = time.perf_counter()

    def say(step: str) -> None:
        if verbose:
            line = f"[{time.perf_counter() - start:4.0f} s] {step}"
            print("".join(filter(str.isprintable, line)), file=sys.stderr, flush=True)

    return say


def _clean_sites(
    recording: Recording, plan: list[Site], copy: bool, say: Callable[[str], None]
) -> Iterator[CleanSignal]:
    """Yield each site's signal. One with most of the channels may take the recording's memory."""
    n_channels = recording.data.shape[1]
    main = None if copy else next((s for s in plan if 2 * len(s.channels) > n_channels), None)
    rescued = {site: clean(recording, site) for site in plan if main and site is not main}
    for site in plan:
        say(f"{site.name}: cleaning")
        yield (
            rescued.pop(site) if site in rescued else clean(recording, site, copy=site is not main)
        )


def _check(recording: Recording) -> None:
    if not isinstance(recording, Recording):
        raise TypeError(
            f"Expected a Recording, got {type(recording).__name__}. Read a file with "
            "io.read_recording(path), or wrap an array in io.Recording(data=X, fs=fs)."
        )
    if recording.sweeps and recording.sweeps.X.shape[2] < len(recording.data):  # end to end
        raise RecordingError(
            f"The recording holds {len(recording.sweeps)} separate sweeps, not one continuous "
            "signal. Measure them as evoked responses, or read one with block=."
        )
    if recording.fs < _MIN_FS:
        raise RecordingError(
            f"A rate of {recording.fs:g} Hz is too low for EMG, which needs at least "
            f"{_MIN_FS:g} Hz. If it is wrong, give the rate in Hz with fs=."
        )
    n_times, n_channels = recording.data.shape
    if n_times < (least := max(round(_MIN_DURATION_S * recording.fs), _MIN_SAMPLES, n_channels)):
        raise RecordingError(
            f"The recording is too short, with {count(n_times, 'sample')} at {recording.fs:g} Hz: "
            f"{least} are the least. Check fs=, start_s= and stop_s=."
        )


def _units_by_site(
    units: MotorUnits | Mapping[str, MotorUnits] | None, sites: list[Site], recording: Recording
) -> dict[str, MotorUnits]:
    """Return the given units by their site's name, having checked that they fit the recording."""
    names = [site.name for site in sites]
    if units is None:
        return {}
    if not isinstance(units, Mapping):
        grids = [site.name for site in sites if site.kind is SiteKind.GRID] or names
        if len(grids) > 1:
            raise ValueError(f"Give units as a dict by the name of their grid, among {names}.")
        units = {grids[0]: units}
    for name, given in units.items():
        if name not in names:
            raise ValueError(f"units names the grid {name!r}, but the recording has {names}.")
        if not isinstance(given, MotorUnits):
            raise TypeError(f"Expected units as MotorUnits, got {type(given).__name__}.")
        if given.n_times != len(recording.data) or not np.isclose(given.fs, recording.fs):
            raise ValueError(
                f"The units are of {given.n_times} samples at {given.fs:g} Hz, but the recording "
                f"has {len(recording.data)} at {recording.fs:g} Hz. Read the same stretch."
            )
    ids = [unit for given in units.values() for unit in given.ids]
    if len(set(ids)) < len(ids):
        raise ValueError("The units of different grids must have different ids.")
    return dict(units)


def _stored_units(recording: Recording) -> MotorUnits | None:
    if not recording.discharges:
        return None
    trains = [np.unique(train) for train in recording.discharges]
    return MotorUnits(trains, fs=recording.fs, n_times=len(recording.data))


def _share_stored_units(sites: list[SiteAnalysis]) -> list[SiteAnalysis]:
    """Leave each stored unit with the site where its potential stands out most."""
    stored = {index: site.stored for index, site in enumerate(sites) if site.stored}
    if len(stored) < 2:
        return sites
    prominence = [
        np.abs(units.potentials).max(axis=(1, 2)) / sites[index].quality.measures.rms.median()
        for index, units in stored.items()
    ]
    homes = np.array(list(stored))[np.argmax(prominence, axis=0)]
    sites = list(sites)
    for index, whole in stored.items():
        kept = np.flatnonzero(homes == index)
        trains = [whole.units.discharges[unit] for unit in kept]
        units = MotorUnits(
            trains, fs=whole.units.fs, n_times=whole.units.n_times, ids=kept.tolist()
        )
        own = MeasuredUnits(units, whole.potentials[kept], [whole.velocities[u] for u in kept])
        sites[index] = replace(sites[index], stored=own)
    return sites


def _settings(sites: list[SiteAnalysis], recording: Recording, seed: int | None) -> dict[str, str]:
    low_hz, high_hz = band_hz(recording.fs)
    settings = {"Band-pass": f"{low_hz:g}–{high_hz:g} Hz, Butterworth of order 4, zero phase"}
    if any(np.isfinite(site.quality.mains_hz) for site in sites):
        settings["Mains"] = f"MainsFilter, notches {NOTCH_HZ:g} Hz wide"
    if any(site.decomposition for site in sites):
        settings["Decomposition"] = f"MotorUnitDecomposer, seed {seed}"
    if any(site.example or site.course.table is not None for site in sites):
        settings["Conduction velocity"] = velocity_setting(recording.montage)
    if any(site.example for site in sites):
        settings["Separation"] = SEPARATOR.__name__
    return settings
