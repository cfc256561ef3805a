"""What an analysis finds. The tables and the report are made from this alone."""

from dataclasses import dataclass, field

import numpy as np

from semg_estimators._base import Array
from semg_estimators.io import Recording
from semg_estimators.velocity import ChannelSelection


@dataclass(frozen=True)
class Unit:
    """A motor unit. Its samples count from the start of the analysed stretch."""

    number: int
    discharges: Array
    waveform: Array  # (n_channels, n_lags), over the channels that the site kept
    selection: ChannelSelection
    cv_m_s: float
    cv_std_m_s: float
    quality: dict[str, float]


@dataclass(frozen=True)
class Example:
    """A separated stretch of signal; each part is (n_channels, n_times)."""

    caption: str
    channel_labels: list[str]
    propagating: Array
    non_propagating: Array


@dataclass
class Site:
    """Channels that are analysed together, and what was found in them."""

    name: str
    channels: Array  # columns of the recording
    layout: Array | None  # indexes `channels`
    ied_mm: float | None
    units: list[Unit] | None = None  # None where no decomposition was tried
    stored_units: list[Unit] = field(default_factory=list)
    innervation_zone: float = np.nan
    example: Example | None = None
    done: list[str] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Analysis:
    """One file's results."""

    file_name: str
    recording: Recording
    sites: list[Site]
    settings: dict[str, str]
