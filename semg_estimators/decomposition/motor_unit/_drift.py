"""Whether a signal still fits the templates, and how far they have slowly drifted from it."""

from typing import NamedTuple

import numpy as np

from ..._base import Array
from .._spikes import Spikes
from ._even_samples import add_windows, at_all_lags
from ._model import TEMPLATE_LAGS, denoise, energy

PERIOD = 85  # frames, 4 s: a few dozen discharges of each unit, and little fatigue

# Statistics: the fit
_AMPLITUDES = (0.72, 1.4)  # of a template, outside which a pulse is odd; noise leaves few there
_MAX_ODD = 0.17  # share of the pulses; the same muscle gives under 0.1, another 0.25 and more
_MIN_PULSES, _MIN_FRAMES = 30, 5  # to judge by
_POWERS = (1e-3, 2.0)  # of the residual over the fit's; even a rest has more than the first
# Statistics: drift
_MIN_DISCHARGES = 10  # in a period, for a template to move
_DRIFTS = (0.01, 0.25)  # of its energy: less does no harm, and more is another unit's
_MIN_DRIFT_TO_NOISE = 1.5  # its energy over what noise alone would give; a still unit stays below
_MEMORY = 0.5  # share of the evidence that a template which stays keeps for the next period


class Period(NamedTuple):
    """What the templates found in one period, and what they left."""

    residual: Array  # its even samples
    powers: Array  # of that, in each frame
    spikes: Spikes  # those that no end of the period or the signal cuts
    amplitudes: Array  # of those, as a share of the template's

    def pulses(self, n_units: int) -> tuple[Array, Array]:
        """Count the first units' pulses, and the odd ones among them."""
        odd = (self.amplitudes < _AMPLITUDES[0]) | (self.amplitudes > _AMPLITUDES[1])
        return (
            np.bincount(self.spikes.units, minlength=n_units)[:n_units],
            np.bincount(self.spikes.units[odd], minlength=n_units)[:n_units],
        )

    def fits(self, n_reported: int, fitted_power: float) -> bool:
        """Tell whether the first units' templates describe this period."""
        n_pulses, n_odd = map(np.sum, self.pulses(n_reported))
        if n_pulses >= _MIN_PULSES and n_odd > _MAX_ODD * n_pulses:
            return False
        power = np.median(self.powers) / fitted_power
        return len(self.powers) < _MIN_FRAMES or bool(_POWERS[0] <= power <= _POWERS[1])


class Drift:
    """Sums what the templates leave at their discharges, from period to period."""

    def __init__(self, n_units: int, n_components: int) -> None:
        self._left = np.zeros((n_units, TEMPLATE_LAGS, n_components), dtype=np.float32)
        self._n_left = np.zeros(n_units, dtype=np.float32)

    def after(self, period: Period, templates: Array, fits: bool) -> tuple[Array, Array]:
        """Return the units that have clearly drifted, and what to add to their templates."""
        n_pulses, n_odd = period.pulses(len(templates))
        add_windows(period.residual, period.spikes, self._left)
        self._n_left += n_pulses
        is_sure = (n_pulses >= _MIN_DISCHARGES) & (n_odd <= _MAX_ODD * n_pulses) & fits
        sure = np.flatnonzero(is_sure)

        counts = self._n_left[sure]
        averages = at_all_lags(self._left[sure]) / counts[:, None, None]
        power = np.full(templates.shape[2], np.mean(period.powers))
        # An offset of the residual is in every unit's average. Dozens of potentials overlap, so
        # templates that took it in would overshoot by as many times, and more in each period.
        drifts, by_noise = denoise(averages - averages.mean(axis=1, keepdims=True), counts, power)
        drifts -= drifts.mean(axis=1, keepdims=True)
        sizes = energy(drifts)
        shares = sizes / (energy(templates)[sure] + 1e-20)
        clear = (shares > _DRIFTS[0]) & (sizes > _MIN_DRIFT_TO_NOISE * by_noise)
        moves = clear & (shares < _DRIFTS[1])

        kept = np.zeros_like(self._n_left)
        kept[sure[~moves]] = _MEMORY
        self._left *= kept[:, None, None]
        self._n_left *= kept
        return sure[moves], drifts[moves]
