from . import decomposition as decomposition
from . import io as io
from . import metrics as metrics
from . import preprocessing as preprocessing
from . import reflex as reflex
from . import separation as separation
from . import velocity as velocity
from ._base import SignalWarning as SignalWarning
from .decomposition import ConvolutiveBSSDecomposer as ConvolutiveBSSDecomposer
from .decomposition import MotorUnitDecomposer as MotorUnitDecomposer
from .preprocessing import BadChannelRepair as BadChannelRepair
from .preprocessing import BandPassFilter as BandPassFilter
from .preprocessing import Epocher as Epocher
from .preprocessing import MainsFilter as MainsFilter
from .preprocessing import NotchFilter as NotchFilter
from .preprocessing import SpatialFilter as SpatialFilter
from .reflex import FilterTradeoffAnalyzer as FilterTradeoffAnalyzer
from .separation import AdaptiveFilterSeparator as AdaptiveFilterSeparator
from .separation import IterativeSeparator as IterativeSeparator
from .separation import RegularizedSeparator as RegularizedSeparator
from .velocity import ConductionVelocityEstimator as ConductionVelocityEstimator

__version__: str
