"""What an analysis finds. The tables and the report are made from this alone."""

from dataclasses import dataclass, field
from enum import Enum

import numpy as np
import pandas as pd

from semg_estimators._base import Array
from semg_estimators.io import Recording
from semg_estimators.preprocessing._repair import without_channels
from semg_estimators.separation import Separation
from semg_estimators.velocity import ChannelSelection


class Kind(Enum):
    """How a site's electrodes lie, which decides what is done with them."""

    GRID = "grid"
    UNMAPPED = "grid of unknown layout"
    ARRAY = "linear array"
    SEPARATE = "separate channels"


@dataclass(frozen=True)
class Signals:
    """Every channel's quality, amplitude and spectrum; NaN where a channel has no signal."""

    faults: Array  # (n_channels,)
    measures: pd.DataFrame  # a row for each channel
    times_s: Array  # from the start of the file
    amplitude: Array  # (n_windows, n_channels)
    frequencies_hz: Array
    density: Array  # (n_frequencies, n_channels), before any filter
    mains_hz: float


@dataclass(frozen=True)
class Unit:
    """A motor unit. Its samples count from the start of the analysed stretch."""

    number: int
    discharges: Array
    waveform: Array  # (n_used, n_lags)
    selection: ChannelSelection = field(default_factory=ChannelSelection)
    cv_m_s: float = np.nan
    cv_std_m_s: float = np.nan
    cv_reliability: float = np.nan
    cv_method: str = ""
    quality: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Course:
    """Conduction velocity over time, and where it was measured."""

    selection: ChannelSelection
    table: pd.DataFrame  # a row for each window


@dataclass(frozen=True)
class Example:
    """A separated stretch of signal; each part is (n_channels, n_times)."""

    caption: str
    rows: Array
    propagating: Array
    non_propagating: Array


@dataclass
class Site:
    """Channels that are analysed together, and what was found in them."""

    name: str
    kind: Kind
    channels: Array  # columns of the recording
    layout: Array | None  # indexes `channels`
    ied_mm: float | None
    signals: Signals = field(init=False)
    used: Array = field(init=False)  # mask of the channels fit for units, velocity and separation
    units: list[Unit] | None = None  # None where no decomposition was tried
    sources: Array | None = None  # (n_times, n_units), only if an export needs them
    stored_units: list[Unit] = field(default_factory=list)
    innervation_zone: float = np.nan
    course: Course | None = None
    separation: Separation | None = None  # of the whole signal, on the course's channels
    example: Example | None = None
    done: list[str] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)

    @property
    def used_layout(self) -> Array | None:
        """The layout, indexing the used channels alone."""
        return None if self.layout is None else without_channels(self.layout, self.used)


@dataclass(frozen=True)
class Analysis:
    """One file's results."""

    file_name: str
    recording: Recording
    sites: list[Site]
    settings: dict[str, str]

    @property
    def first_sample(self) -> int:
        """The sample of the file at which the analysed stretch starts."""
        return round(self.recording.start_s * self.recording.fs)

    @property
    def amplitude_unit(self) -> str:
        """The unit of every amplitude."""
        return self.recording.unit or "a.u."
