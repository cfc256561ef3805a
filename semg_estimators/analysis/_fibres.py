"""Whether a site's electrodes lie along the fibres, and which way round."""

from collections.abc import Sequence

import numpy as np

from .._base import Array
from .._propagation import CV_RANGE, Geometry
from ..velocity import ChannelSelection, select_unit_channels
from ._remarks import done
from ._signal import CleanSignal, revised, strongest_span
from ._sites import SiteKind
from ._units import POTENTIAL_MS

MIN_ROWS = 3  # two single differentials, between which there is a delay
_TURNING_MARGIN = 1.5  # how much clearer the travel along rows must be to overrule the map


def why_no_velocity(signal: CleanSignal) -> str | None:
    """Return the reason that no velocity can be measured on a signal, if there is one."""
    site = signal.site
    if signal.X.shape[1] < MIN_ROWS:
        return f"they need {MIN_ROWS} good electrodes in a line along the fibres."
    if site.kind is SiteKind.UNMAPPED:
        return "the electrodes' layout is not known. Give grid=, and ied_mm= if it has no spacing."
    if site.layout is None:
        return (
            "they need electrodes in a line along the fibres. If these are, give "
            f'grid="{len(site.channels)}x1" and ied_mm=.'
        )
    if max(site.layout.shape) < MIN_ROWS:
        return f"they need {MIN_ROWS} electrodes in a line along the fibres."
    if site.ied_mm is None:
        return "the distance between electrodes is not known. Give ied_mm=."
    n_lags = round(POTENTIAL_MS * signal.fs / 1000)
    if Geometry.checked(signal.fs, site.ied_mm, CV_RANGE).min_times > n_lags:
        return f"{site.ied_mm:g} mm is too wide a spacing at {signal.fs:g} Hz. Check ied_mm=."
    return None


def geometry_of(signal: CleanSignal) -> tuple[Array, float]:
    """Return the layout and the spacing, or raise the reason that there is no velocity."""
    layout, ied_mm, reason = signal.layout, signal.site.ied_mm, why_no_velocity(signal)
    if reason or layout is None or ied_mm is None:
        raise ValueError(f"Conduction velocities cannot be measured: {reason}")
    return layout, ied_mm


def orient_grid(signal: CleanSignal, potentials: Sequence[Array] | Array = ()) -> CleanSignal:
    """Turn a grid whose potentials travel along its rows: no file says how it lay on the muscle.

    Parameters
    ----------
    signal : CleanSignal
    potentials : array of shape (n_units, n_channels, n_lags), optional
        From `average_potentials`. Without them, the strongest stretch of the signal decides.

    Returns
    -------
    CleanSignal
        With a layout whose first axis runs along the fibres.
    """
    layout, ied_mm = geometry_of(signal)
    if signal.site.kind is not SiteKind.GRID:
        return signal
    # The last units to be recruited are the largest.
    shown = potentials[-4:] if len(potentials) else signal.X[strongest_span(signal)].T[None]

    def evidence(layout: Array) -> float:
        selections = select_unit_channels(shown, fs=signal.fs, ied_mm=ied_mm, layout=layout)
        return sum(map(clarity, selections))

    if evidence(layout.T) <= _TURNING_MARGIN * evidence(layout):
        return signal
    swapped = (
        "Potentials travel along the rows of the grid's map, so rows and columns were swapped."
    )
    return revised(signal, done(swapped), layout=np.asarray(signal.site.layout).T)


def clarity(selection: ChannelSelection) -> float:
    """Return how well a run of electrodes shows travel, by its length and its match."""
    return (len(selection.rows) - 3) * selection.correlation**2
