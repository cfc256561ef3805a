"""What was found at a site. The tables and the report are made from this."""

from dataclasses import dataclass, field

import numpy as np

from .._base import Array
from ..separation import Separation
from ..units import Measures, MotorUnits
from ._change import Change
from ._potentials import GridPotentials
from ._signal import ChannelQuality
from ._sites import Site
from ._unit_velocity import UnitVelocity, clearest_unit, fibre_angle
from ._units import Decomposition
from ._velocity_over_time import VelocityOverTime


@dataclass(frozen=True, eq=False)
class MeasuredUnits:
    """Motor units with the potential and the velocity of each, all in one order.

    Attributes
    ----------
    units : MotorUnits
    potentials : array of shape (n_units, n_used, n_lags)
    velocities : list of UnitVelocity
    """

    units: MotorUnits
    potentials: Array
    velocities: list[UnitVelocity]

    def __len__(self) -> int:
        return len(self.units)

    @property
    def clearest(self) -> int | None:
        """The place of the unit whose potential is seen to travel best, if any does."""
        return clearest_unit(self.velocities)


@dataclass(frozen=True, eq=False)
class SeparatedExample:
    """A stretch of signal in its two parts.

    Attributes
    ----------
    caption : str
    rows : int array of shape (n_rows,)
    propagating, non_propagating : array of shape (n_rows, n_times)
    whole : Separation or None
        Of a linear array, the two parts of the whole signal.
    """

    caption: str
    rows: Array
    propagating: Array
    non_propagating: Array
    whole: Separation | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class SiteAnalysis(Site):
    """A `Site`, and what was found there.

    Attributes
    ----------
    quality : ChannelQuality
    decomposition : Decomposition or None
        None where none was tried, or the units were given.
    found : MeasuredUnits or None
        The decomposed or given units.
    stored : MeasuredUnits or None
        Those that came with the file.
    grid_potentials : GridPotentials or None
        Of `found`, for tracking.
    measures : Measures or None
        Of `found`, with times from the start of the analysed stretch.
    change : Change or None
        Of `found`, if their potentials change; they are then measured at one state.
    course : VelocityOverTime
    example : SeparatedExample or None
    """

    quality: ChannelQuality
    decomposition: Decomposition | None = None
    found: MeasuredUnits | None = None
    stored: MeasuredUnits | None = None
    measures: Measures | None = None
    grid_potentials: GridPotentials | None = None
    change: Change | None = None
    course: VelocityOverTime = field(default_factory=VelocityOverTime)
    example: SeparatedExample | None = None

    @property
    def fibre_angle_deg(self) -> float:
        """The grid's angle to the fibres, as in `UnitVelocities`; NaN if no unit shows it."""
        units = self.found or self.stored
        return fibre_angle(units.velocities if units else [])

    @property
    def fibre_angle_std_deg(self) -> float:
        """Its standard error."""
        units = self.found or self.stored
        return units.velocities[0].angle_std_deg if units and units.velocities else np.nan
