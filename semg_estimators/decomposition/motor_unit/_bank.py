"""The fitted units' templates, and their discharges in one frame of a whitened signal."""

from typing import NamedTuple

import numpy as np

from ..._base import Array
from .._arrays import padded
from .._spikes import Spikes
from ._filtering import BlockFilters
from ._kernels import FRAME, LOOK_AHEAD
from ._matching import Matcher, Matches
from ._model import LEAD, SCORING, TEMPLATE_LAGS
from ._reduction import Reduction

# A window holds the even ones of these working samples: what templates reach before the frame, the
# frame, and the next one, in which lie the look-ahead and what templates reach after that.
BEFORE = TEMPLATE_LAGS
WINDOW = BEFORE + 2 * FRAME
# Times count from the sample before the frame, which the parabola through a pulse may need.
FIRST = 1
_SCORED = FIRST + 2 * FRAME - (TEMPLATE_LAGS - LEAD)  # the times that a window gives scores for
_AFFECTED = FIRST + FRAME + LOOK_AHEAD + TEMPLATE_LAGS  # and those that its discharges act on


class Bank(NamedTuple):
    """All that is needed to follow units. The first `n_units` templates are reported.

    For potentials that change, `templates` and `costs` have the levels as a first axis.
    """

    reduction: Reduction
    whitener: Array
    templates: Array  # whitened, (n_units, TEMPLATE_LAGS, n_components)
    costs: Array  # (n_units,)
    n_units: int
    delays: Array | None = None  # (n_levels, n_units): to add to a matched time
    power: float = 1.0  # that the residual of a frame seldom exceeded in the fit

    @property
    def is_changing(self) -> bool:
        """Whether there are templates for several levels."""
        return self.templates.ndim == 4

    def reordered(self, order: Array, n_units: int) -> "Bank":
        """Return the bank with its units in another order, of which `n_units` are reported."""
        return self._replace(
            templates=self.templates[..., order, :, :],
            costs=self.costs[..., order],
            n_units=n_units,
            delays=None if self.delays is None else self.delays[:, order],
        )


class Match(NamedTuple):
    """One level's explanation of a window."""

    level: int
    found: Matches
    odds: Array  # (n_times, n_units), of which the frame's rows are final

    @property
    def spikes(self) -> Spikes:
        """The discharges in the frame and in the look-ahead."""
        return Spikes.join([self.found.settled, self.found.pending])


class Level:
    """The templates of one level, ready to be matched."""

    def __init__(self, number: int, templates: Array, costs: Array) -> None:
        self.number, self.matcher = number, Matcher(templates, costs)
        self._filters = BlockFilters(SCORING, templates / 2)

    def revise(self, units: Array, templates: Array, costs: Array) -> None:
        """Take new templates and costs, of which only those of `units` have changed."""
        self.matcher.revise(units, templates, costs)
        self._filters.replace(units, templates[units] / 2)

    def begin(self, window: Array, earlier: Spikes, stop: int) -> Match:
        """Find the discharges before `stop` in a window that lacks the `earlier` ones already."""
        blocks = window[: SCORING.length // 2], window[FRAME // 2 :]
        scores = np.concatenate([self._filters(block) for block in blocks])[-_SCORED:]
        odds = self.matcher.odds(padded(scores, 0, _AFFECTED), earlier)
        return self._match(odds, NO_SPIKES, stop)

    def resume(self, window: Array, before: Match, stop: int) -> Match:
        """Do the same in a whole window, with the odds that this level left in the frame before."""
        odds = np.empty_like(before.odds)
        odds[:-FRAME], odds[-FRAME:] = before.odds[FRAME:], -self.matcher.costs
        odds[_SCORED - FRAME : _SCORED] += self._filters(window[FRAME // 2 :])
        return self._match(odds, before.found.pending.shifted(-FRAME), stop)

    def _match(self, odds: Array, given: Spikes, stop: int) -> Match:
        end = FIRST + FRAME
        found = self.matcher.match(odds, given, FIRST, min(stop, end), min(stop, end + LOOK_AHEAD))
        return Match(self.number, found, odds)


NO_SPIKES = Spikes.of([])
