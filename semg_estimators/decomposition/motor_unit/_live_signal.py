"""A recording as it comes in, reduced and whitened a frame at a time.

Only the even working samples are computed: they hold the whole band, at half the cost. Every
frame takes the same products, so its values cannot depend on the blocks that it came in.
"""

import numpy as np

from ..._base import Array
from .._arrays import padded
from ._kernels import FRAME
from ._reduction import REACH, Reduction, resampling_matrix
from ._whitening import MEMORY, ORDER

_ROWS = FRAME // 2  # of a frame
_HISTORIES = np.arange(_ROWS)[:, None] + np.arange(ORDER + 1)  # the rows that whiten each


class LiveSignal:
    """The latest frames of the whitened signal.

    It starts with `n_before` working samples of silence, and has room for `n_frames` after them.
    A sample with more power than `ceiling` is an artefact, and is silenced.
    """

    def __init__(
        self, reduction: Reduction, whitener: Array, ceiling: float, n_before: int, n_frames: int
    ) -> None:
        self.n_read = self.length = 0  # working samples: whitened, and received
        self._reduction, self._ceiling = reduction, ceiling
        lowpass, n_earlier = resampling_matrix(reduction.up, reduction.down, FRAME)
        self._lowpass = lowpass[::2].copy()
        self._basis = reduction.basis.astype(np.float32)
        self._whitener = whitener.reshape(len(whitener), -1).T.copy()

        self._n_received, self._hop = 0, FRAME * reduction.down // reduction.up
        self._centred = np.zeros((n_earlier, len(reduction.mean)), dtype=np.float32)
        self._working = np.zeros((ORDER + _ROWS, len(whitener)), dtype=np.float32)
        self._end = n_before // 2
        self._white = np.zeros((self._end + n_frames * _ROWS, len(whitener)), dtype=np.float32)

    def receive(self, block: Array) -> None:
        """Take the next samples of the recording."""
        self._centred = np.concatenate([self._centred, self._reduction.centred(block)])
        self._n_received += len(block)
        self.length = self._reduction.length(self._n_received)

    def read(self) -> None:
        """Whiten the next frame, with silence after what has been received."""
        centred = padded(self._centred, 0, self._lowpass.shape[1])
        self._centred = self._centred[self._hop :]
        self._working[:ORDER] = self._working[-ORDER:]
        np.matmul(self._lowpass @ centred, self._basis, out=self._working[ORDER:])
        white = self._white[self._end : self._end + _ROWS]
        histories = self._working.take(_HISTORIES, axis=0).reshape(_ROWS, -1)
        np.matmul(histories, self._whitener, out=white)

        # The filters ring where they reach beyond an end of the signal.
        start, stop = REACH + MEMORY - self.n_read, self.length - REACH - self.n_read
        if start > 0 or stop < FRAME:
            white[: max(start, 0) // 2] = white[max(stop, 0) // 2 :] = 0
        if np.vdot(white, white) > self._ceiling:
            white[np.einsum("tc,tc->t", white, white) > self._ceiling] = 0
        self.n_read += FRAME
        self._end += _ROWS

    def latest(self, n_samples: int) -> Array:
        """Return a view of the even ones among the last working samples."""
        return self._white[self._end - n_samples // 2 : self._end]

    def keep(self, n_samples: int) -> None:
        """Make room, by forgetting all but the last working samples."""
        self._white[: n_samples // 2] = self.latest(n_samples)
        self._end = n_samples // 2
