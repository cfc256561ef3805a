"""Greedy matching of overlapping potentials, on their scores alone.

A score is the product of a whitened template with the whitened residual. Less the unit's cost it
is the log-odds of a discharge, and taking a potential out changes it by the templates' overlap.
"""

from typing import NamedTuple

import numpy as np

from ..._base import Array
from .._spikes import Spikes
from ._filtering import cross_correlations
from ._halves import halved, widened
from ._kernels import REFRACTORY, add_pulses, match_frames

NEVER = 1e9  # the cost of a unit that is not to be found
_VETO = 8  # times a unit's energy, taken off its odds there: more than any overlap could add


class Matches(NamedTuple):
    """The outcome of `Matcher.match`."""

    settled: Spikes
    exact_times: Array  # of those, to a fraction of a sample
    scores: Array  # of those, with only the others taken out
    pending: Spikes  # those after `stop`, which the next frame may yet revise


def overlaps(some: Array, templates: Array) -> Array:
    """Return [k, reach + lag, j]: template j's score, `lag` after a discharge of some[k]."""
    # Half, as in the scores: the working signal has two samples for each independent one.
    return cross_correlations(some / 2, templates)


class Matcher:
    """Finds the discharges that explain the scores best.

    Its working array, `odds`, is float32 (n_times, n_units): the residual's scores less the
    costs, and far less within the refractory period of a discharge.
    """

    def __init__(self, templates: Array, costs: Array) -> None:
        n_units, n_lags, _ = templates.shape
        self.reach = n_lags - 1
        # What a discharge takes off the odds: the `overlaps`, and its veto.
        self._effects = np.empty((n_units, 2 * n_lags - 1, n_units), dtype=np.uint16)
        self._own_overlaps = np.empty(self._effects.shape[:2], dtype=np.float32)
        self.revise(np.arange(n_units), templates, costs)

    def revise(self, units: Array, templates: Array, costs: Array) -> None:
        """Take new templates and costs, of which only those of `units` have changed."""
        effects = overlaps(templates[units], templates)
        own = np.arange(len(units)), slice(None), units
        self._own_overlaps[units] = effects[own]
        self.costs, self.energies = costs.astype(np.float32), self._own_overlaps[:, self.reach]
        self._scales = np.where(self.energies > 0, self.energies, 1)
        is_refractory = np.abs(np.arange(-self.reach, self.reach + 1)) <= REFRACTORY
        effects[own] += _VETO * np.outer(self.energies[units], is_refractory)

        self._effects[units] = halved(effects)
        if len(units) < len(costs):
            self._effects[:, :, units] = self._effects[units, ::-1].T
        self._own_effects = widened(self._effects.diagonal(axis1=0, axis2=2).T.copy())

    def likeness(self) -> tuple[Array, Array]:
        """Return the correlation of each pair of templates at its best lag, and that lag."""
        norms = np.sqrt(self.energies) + 1e-15
        effects = widened(self._effects)
        similarity = effects.max(axis=1) / np.outer(norms, norms)
        np.fill_diagonal(similarity, 1)
        return similarity, effects.argmax(axis=1) - self.reach

    def odds(self, residual_scores: Array, spikes: Spikes) -> Array:
        """Return the odds, from the scores of a residual that lacks `spikes` already."""
        odds = residual_scores - self.costs
        add_pulses(odds, *spikes, self._own_overlaps - self._own_effects)
        return odds

    def match(self, odds: Array, spikes: Spikes, start: int, stop: int, limit: int) -> Matches:
        """Add, move, relabel and remove spikes from `start` to `stop` while the odds improve.

        It looks ahead as far as `limit`, and updates `odds` in place, which needs a row to spare
        on either side. The given spikes are in order of time.
        """
        times, units, exact_times, scores = match_frames(
            odds, self._effects, self.costs, *spikes, start, stop, limit
        )
        n_settled = len(scores)
        settled = Spikes(times[:n_settled], units[:n_settled])
        return Matches(settled, exact_times, scores, Spikes(times[n_settled:], units[n_settled:]))

    def sources(self, odds: Array, *spikes: Spikes) -> Array:
        """Return each unit's score with only the others taken out: about 1 at a discharge."""
        sources = odds + self.costs
        for part in spikes:
            add_pulses(sources, *part, self._own_effects)
        sources /= self._scales
        return sources
