"""The report's pictures, as SVG inside data addresses."""

from base64 import b64encode
from collections.abc import Callable
from dataclasses import dataclass
from io import BytesIO

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from semg_estimators import viz
from semg_estimators.viz._style import FAINT, INK, MUTED

from ._results import Analysis, Example, Site, Unit

STYLE = {
    "font.size": 9,
    "text.color": INK,
    "text.parse_math": False,
    "axes.edgecolor": MUTED,
    "axes.labelcolor": INK,
    "axes.linewidth": 0.6,
    "grid.color": FAINT,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "svg.fonttype": "none",
    "svg.hashsalt": "semg",
}
# Widths in inches, at which the page shows 9 pt text at about its true size.
_WIDE, _HALF, _NARROW, _CARD = 10.0, 4.9, 3.6, 3.1
_SHOWN_MS = 30.0


@dataclass(frozen=True)
class Picture:
    """An image, with a second drawing for narrow screens."""

    wide: str
    narrow: str


def raster(analysis: Analysis, units: list[Unit]) -> Picture:
    """Draw the discharges over the force."""
    recording = analysis.recording

    def draw(ax: Axes) -> None:
        viz.plot_raster(
            [unit.discharges for unit in units],
            fs=recording.fs,
            force=recording.force,
            force_label=recording.force_name or "",
            labels=[unit.number for unit in units],
            ax=ax,
        )
        ax.set_xlim(0, recording.duration_s)

    return _picture(draw, _WIDE, np.clip(1.2 + 0.15 * len(units), 2.4, 7))


def separation(analysis: Analysis, example: Example) -> Picture:
    """Draw a separated stretch."""

    def draw(ax: Axes) -> None:
        parts = example.propagating, example.non_propagating
        viz.plot_separation(*parts, fs=analysis.recording.fs, labels=example.channel_labels, ax=ax)
        ax.set_ylabel("")

    return _picture(draw, _WIDE, np.clip(1.2 + 0.4 * len(example.channel_labels), 2.8, 6.5))


def unit_card(analysis: Analysis, site: Site, unit: Unit) -> str:
    """Draw a unit's potential over the electrodes, above its discharge rate."""
    recording = analysis.recording
    # Fixed margins: a layout engine would triple the time for each of dozens of cards.
    figure = Figure(figsize=(_CARD, 4.1))
    above, below = figure.add_axes((0.1, 0.37, 0.87, 0.62)), figure.add_axes((0.15, 0.1, 0.82, 0.2))
    layout = _in_channel_order(len(unit.waveform)) if site.layout is None else site.layout
    viz.plot_grid_waveforms(
        _around_peak(unit.waveform, round(_SHOWN_MS * recording.fs / 1000)),
        layout,
        highlight=unit.selection.channels if np.isfinite(unit.cv_m_s) else (),
        innervation_zone=unit.selection.innervation_zone,
        ax=above,
    )
    above.set(xlabel="", ylabel="")
    if site.layout is None:
        above.set(xticks=[], yticks=[])
    viz.plot_discharge_rate(unit.discharges, fs=recording.fs, ax=below)
    below.set_xlim(0, recording.duration_s)
    for ax in (above, below):
        ax.tick_params(labelsize=8)
    return _address(figure)


def _in_channel_order(n_channels: int) -> np.ndarray:
    n_columns = int(np.ceil(np.sqrt(n_channels / 2)))
    places = np.arange(-(-n_channels // n_columns) * n_columns)
    return np.where(places < n_channels, places, -1).reshape(n_columns, -1).T


def _around_peak(waveform: np.ndarray, n_lags: int) -> np.ndarray:
    energy = np.convolve(np.square(waveform).sum(axis=0), np.hanning(n_lags), "valid")
    return waveform[:, energy.argmax() :][:, :n_lags]


def _picture(draw: Callable[[Axes], object], width: float, height: float) -> Picture:
    addresses = []
    for inches in (width, _NARROW):
        figure = Figure(figsize=(inches, height), layout="constrained")
        draw(figure.add_subplot())
        addresses.append(_address(figure))
    return Picture(*addresses)


def _address(figure: Figure) -> str:
    image = BytesIO()
    with matplotlib.rc_context({"path.simplify_threshold": 0.3}):
        figure.savefig(image, format="svg", metadata={"Date": None}, transparent=True)
    return "data:image/svg+xml;base64," + b64encode(image.getvalue()).decode()
