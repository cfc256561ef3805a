"""Which channels belong together, and how they lie."""

import numpy as np

from semg_estimators._base import Array
from semg_estimators.io import GRID_NAMES, Recording, get_grid

from ._results import Kind, Site

MIN_UNMAPPED = 16  # channels with no map that may be a grid
_ARRAY_SIZES = range(3, 17)  # channels with a spacing but no map that are taken as a line
_RELATED = 0.5  # a typical channel's best correlation with another
_MAX_SAMPLES = 20_000


def plan_sites(recording: Recording) -> list[Site]:
    """Return a site for each grid or array, and one for the channels outside them."""
    sites = []
    names = [grid.name for grid in recording.grids]
    for index, grid in enumerate(recording.grids):
        layout = np.where(grid.layout < 0, -1, np.searchsorted(grid.channels, grid.layout))
        kind = Kind.GRID
        if 1 in ((layout >= 0).any(axis=0).sum(), (layout >= 0).any(axis=1).sum()):
            kind = Kind.ARRAY
            layout = layout if (layout >= 0).any(axis=0).sum() == 1 else layout.T
        name = grid.name
        if names.count(name) > 1:
            name += f" ({names[: index + 1].count(name)})"
        sites.append(Site(name, kind, grid.channels, layout, grid.ied_mm))

    mapped = [channel for site in sites for channel in site.channels]
    rest = np.setdiff1d(np.arange(recording.data.shape[1]), mapped)
    if rest.size:
        name, ied_mm = ("Other channels", None) if sites else ("All channels", recording.ied_mm)
        site = Site(name, Kind.SEPARATE, rest, None, ied_mm)
        if ied_mm is not None and rest.size in _ARRAY_SIZES:
            site.kind, site.layout = Kind.ARRAY, np.arange(rest.size)[:, None]
            site.done.append(
                "With a spacing but no map, the channels were taken as a linear array in the "
                "file's order; --grid gives another layout."
            )
        sites.append(site)
    return sites


def inspect_layout(site: Site, X: Array) -> None:
    """Tell an unmapped grid from separate muscles, and doubt a map that the signals contradict."""
    if len(site.channels) < MIN_UNMAPPED or X.shape[1] < MIN_UNMAPPED // 2:
        return
    with np.errstate(invalid="ignore", divide="ignore"):
        correlation = np.corrcoef(X[:: -(-len(X) // _MAX_SAMPLES)].T)
    likeness = np.nan_to_num(np.abs(correlation)) - np.eye(X.shape[1])
    if np.median(likeness.max(axis=1)) < _RELATED:
        return
    if site.layout is None:
        site.kind = Kind.UNMAPPED
    given = -np.inf if site.layout is None else _fit(site.layout, site.used, likeness)
    fits = {
        name: _fit(grid.layout, site.used, likeness)
        for name in GRID_NAMES
        if len((grid := get_grid(name)).channels) == len(site.channels)
    }
    best = max(fits.values(), default=0.0)
    if best > max(0.75, given + 0.15):
        names = " or ".join(name for name, fit in fits.items() if fit > best - 1e-9)
        doubt = "" if site.layout is None else " better than the map that was used: check --grid"
        site.done.append(f"The correlations between channels fit the map of {names}{doubt}.")


def _fit(layout: Array, used: Array, likeness: Array) -> float:
    """Return the share of each channel's four most alike that a map puts next to it."""
    places = np.empty((len(used), 2))
    places[layout[layout >= 0]] = np.argwhere(layout >= 0)
    places = places[used]
    alike = np.argsort(-likeness, axis=1)[:, :4]
    return float(np.mean(np.abs(places[alike] - places[:, None]).max(axis=-1) <= 1))
