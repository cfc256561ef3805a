"""From a `Recording` to an `Analysis`: all that ``semg analyze`` measures.

`analyze` runs the steps below on each site, and each can be called alone: `plan_sites`, `clean`,
`check_grid`, `find_units`, `average_potentials`, `orient_grid`, `measure_velocities`,
`follow_velocity` and `separate_example`.
"""

from ._analysis import Analysis, recording_digest
from ._change import Change
from ._cleaning import clean
from ._duplicates import find_duplicates
from ._fibres import orient_grid
from ._folder import check_folder
from ._grid_map import check_grid
from ._pipeline import analyze
from ._potentials import GridPotentials
from ._remarks import Caution, Remarks
from ._results import MeasuredUnits, SeparatedExample, SiteAnalysis
from ._separation import separate_example
from ._signal import ChannelQuality, CleanSignal
from ._sites import Site, SiteKind, plan_sites
from ._study import TrackedStudy, track_units
from ._unit_velocity import UnitVelocity, isolate_potentials, measure_velocities
from ._units import Decomposition, average_potentials, find_units
from ._velocity_over_time import VelocityOverTime, follow_velocity

__all__ = [
    "Analysis",
    "Caution",
    "Change",
    "ChannelQuality",
    "CleanSignal",
    "Decomposition",
    "GridPotentials",
    "MeasuredUnits",
    "Remarks",
    "SeparatedExample",
    "Site",
    "SiteAnalysis",
    "SiteKind",
    "TrackedStudy",
    "UnitVelocity",
    "VelocityOverTime",
    "analyze",
    "average_potentials",
    "check_folder",
    "check_grid",
    "clean",
    "find_duplicates",
    "find_units",
    "follow_velocity",
    "isolate_potentials",
    "measure_velocities",
    "orient_grid",
    "plan_sites",
    "recording_digest",
    "separate_example",
    "track_units",
]
