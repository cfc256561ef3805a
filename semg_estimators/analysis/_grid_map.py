"""Whether channels are a grid, and whether its map agrees with their correlations.

Neighbouring electrodes record nearly the same signal, above all at low frequencies, where the delay
between them hardly counts. So a right map joins channels that differ little, and its `fit` is 0 if
they differ as much as any two channels do, and 1 if as little as each does from its most alike.
"""

from collections.abc import Iterator

import numpy as np
from scipy import fft

from .._base import Array
from .._layouts import neighbours, without_channels
from .._spectrum import SEGMENT_S
from ..io import GRID_NAMES, get_grid
from ._remarks import Remarks, caution, done
from ._signal import CleanSignal, revised
from ._sites import SiteKind

MIN_UNMAPPED = 16  # channels with no map that may be a grid
_MIN_CHECKED = 6  # good channels, among fewer of which every pair is nearly neighbours
_RELATED = 0.5  # a typical channel's best correlation with another
_MAX_SAMPLES, _MAX_SEGMENTS = 20_000, 60
_LOW_BAND_HZ = (20.0, 60.0)
_MIN_CONTRAST = 0.5  # in the logarithm of power; below it, no channels stand out as neighbours
# Right maps fit at 0.5 to 1; a rival beats them only by chance, where the muscle is symmetrical.
_POOR_FIT, _GOOD_FIT, _CLEARLY_BETTER, _TIE = 0.35, 0.5, 0.1, 0.03
# Among fewer channels chance goes further, so a rival's margin and a poor fit are these.
_LARGE, _IF_SMALL = 32, (0.25, 0.15)
_CLOSE_FIT = 0.75  # only where the rest fits so well can single channels be judged
_WITHHELD = (
    "Conduction velocity, the innervation zone and separation need the map, and are withheld."
)


def check_grid(signal: CleanSignal) -> CleanSignal:
    """Tell an unmapped grid from separate muscles, and test a given map against the signal.

    Parameters
    ----------
    signal : CleanSignal

    Returns
    -------
    CleanSignal
        If the channels' correlations contradict the map, its site has no layout and a caution.
    """
    site, X = signal.site, signal.X
    enough = X.shape[1] >= _MIN_CHECKED and (
        site.layout is not None or len(site.channels) >= MIN_UNMAPPED
    )
    if not enough or not _are_related(X):
        return signal
    unmapped = SiteKind.UNMAPPED if len(site.channels) >= MIN_UNMAPPED else SiteKind.SEPARATE
    likeness = _likeness(X, signal.fs)
    if likeness is None:
        return signal if site.layout is not None else revised(signal, Remarks(), kind=unmapped)

    def fit(layout: Array) -> float:
        first, second = neighbours(without_channels(layout, signal.quality.used))
        return float(likeness[first, second].mean()) if first.size else np.nan

    fits = {name: fit(layout) for name, layout in _named_maps(len(site.channels))}
    best = max(filter(np.isfinite, fits.values()), default=0.0)
    names = [name for name, value in fits.items() if value > max(best - _TIE, _GOOD_FIT)]
    if site.layout is None:
        hint = f"The correlations between channels best fit the map of {' or '.join(names)}."
        return revised(signal, done(hint) if names else Remarks(), kind=unmapped)

    given = fit(site.layout)
    small = len(site.channels) < _LARGE
    margin, poor = _IF_SMALL if small else (_CLEARLY_BETTER, _POOR_FIT)
    # A line through a grid also joins neighbours, so there a grid need only fit as well.
    to_beat = given + (-_CLEARLY_BETTER if site.kind is SiteKind.ARRAY else margin)
    refolded = max(filter(np.isfinite, map(fit, _refolded(site.layout))), default=0.0)
    if small:
        to_beat = max(to_beat, _CLOSE_FIT)
    if names and best > max(to_beat, refolded - _TIE):
        advice = f"They fit {' or '.join(names)}: {_how_to_name(names, site.ied_mm)}."
    elif refolded > given + margin:
        advice = "They fit better if every other column or row is reversed: reorder with channels=."
    # In a short line across the innervation zone, each channel is most like its mirror image.
    elif given < poor and X.shape[1] >= MIN_UNMAPPED:
        advice = "No known map fits them: check grid= and the order of the channels."
    elif given > _CLOSE_FIT and (pair := _swapped_pair(np.asarray(signal.layout), likeness)):
        first, second = site.channels[signal.quality.used][list(pair)] + 1
        advice = f"Channels {first} and {second} seem to be swapped: reorder with channels=."
    else:
        return signal
    doubt = f"The correlations between channels contradict the map that was given. {advice}"
    return revised(signal, caution("grid", f"{doubt} {_WITHHELD}"), kind=unmapped, layout=None)


def _how_to_name(names: list[str], ied_mm: float | None) -> str:
    """Advise one of the maps that fit, but never guess their spacing, which scales velocities."""
    spacings = {get_grid(name).ied_mm for name in names}
    suitable = [name for name in names if len(spacings) == 1 or get_grid(name).ied_mm == ied_mm]
    return f'try grid="{suitable[0]}"' if suitable else "give grid= the one with your spacing"


def _are_related(X: Array) -> bool:
    with np.errstate(invalid="ignore", divide="ignore"):
        correlation = np.corrcoef(X[:: -(-len(X) // _MAX_SAMPLES)].T)
    others = np.nan_to_num(np.abs(correlation)) - np.eye(X.shape[1])
    return bool(np.median(others.max(axis=1)) >= _RELATED)


def _likeness(X: Array, fs: float) -> Array | None:
    """Return how alike each two channels are, on the scale of a fit; None if that is unclear."""
    n_times, n_channels = round(SEGMENT_S * fs), X.shape[1]
    if len(X) < n_times:
        return None
    # For so few frequencies, a product with their waves is faster than a transform.
    bins = np.arange(*np.searchsorted(fft.rfftfreq(n_times, 1 / fs), _LOW_BAND_HZ))
    radians = 2 * np.pi * np.outer(bins, np.arange(n_times)) / n_times
    window = np.hanning(n_times + 1)[:-1]
    waves = np.vstack([window * np.cos(radians), window * np.sin(radians)], dtype=X.dtype)
    n_segments = len(X) // n_times
    starts = n_times * np.linspace(0, n_segments - 1, min(n_segments, _MAX_SEGMENTS)).round()
    observed = np.vstack([waves @ X[start:][:n_times] for start in starts.astype(int)], dtype=float)
    covariance = observed.T @ observed
    power = np.add.outer(np.diag(covariance), np.diag(covariance))
    # The power of their difference over that of both.
    closeness = -np.log(np.maximum(1 - 2 * covariance / power, 1e-9))
    np.fill_diagonal(closeness, np.nan)
    closeness -= np.nanmean(closeness)
    n_nearest = 4 if n_channels >= MIN_UNMAPPED else 2
    contrast = -np.sort(-closeness, axis=1)[:, :n_nearest].mean()
    return np.nan_to_num(closeness / contrast) if contrast > _MIN_CONTRAST else None


def _named_maps(n_channels: int) -> Iterator[tuple[str, Array]]:
    """Yield each map of so many channels that has a name; a strip of two is too like a line."""
    heights = [n for n in range(3, min(n_channels // 3, 999) + 1) if n_channels % n == 0]
    for name in [*GRID_NAMES, *(f"{n}x{n_channels // n}" for n in heights)]:
        if len((grid := get_grid(name)).channels) == n_channels:
            yield name, grid.layout


def _refolded(layout: Array) -> Iterator[Array]:
    """Yield the map with every other column reversed, and with every other row."""
    for lines in (layout, layout.T):
        if min(lines.shape) > 1:
            folded = lines.copy()
            folded[:, 1::2] = lines[::-1, 1::2]
            yield folded


def _swapped_pair(layout: Array, likeness: Array) -> tuple[int, int] | None:
    """Return two channels that would fit much better in each other's place, if there are any."""
    adjacent = np.zeros_like(likeness)
    adjacent[tuple(neighbours(layout))] = 1
    adjacent += adjacent.T
    n_neighbours = adjacent.sum(axis=0)
    # The fit of each row's channel in the place of each column's.
    fits = (likeness @ adjacent + likeness * adjacent) / np.maximum(n_neighbours, 1)
    misplaced = (np.diag(fits) < _POOR_FIT) & (n_neighbours > 2)
    swapped = np.minimum(fits, fits.T) * np.outer(misplaced, misplaced)
    first, second = sorted(np.unravel_index(swapped.argmax(), swapped.shape))
    return (int(first), int(second)) if swapped.max() > _CLOSE_FIT else None
