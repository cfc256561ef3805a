"""An excerpt of a working signal, in which the first rounds find the clear units at less cost."""

import numpy as np
from scipy.stats import rankdata

from ..._base import Array
from .._quality import block_powers
from ._reduction import PAD, fade_ends

EXCERPT = 26_624  # working samples: 13 s, in which a unit fires often enough for a clean filter
_WORTHWHILE = 1.3  # times that length: a shorter signal is quicker to learn from as it is
_STEP = 512  # between the excerpts to choose from


def excerpt_of(signal: Array) -> Array:
    """Return the strongest stretch, in which most units fire, or else the short signal itself."""
    inner = signal[PAD:-PAD]
    if len(inner) < _WORTHWHILE * EXCERPT:
        return signal
    powers = block_powers(inner, _STEP).sum(axis=1)
    # By rank, so that a brief burst does not draw the excerpt from a long contraction.
    totals = np.convolve(rankdata(powers), np.ones(EXCERPT // _STEP), "valid")
    excerpt = np.pad(inner[_STEP * np.argmax(totals) :][:EXCERPT], ((PAD, PAD), (0, 0)))
    fade_ends(excerpt[PAD:-PAD])
    return excerpt
