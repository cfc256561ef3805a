"""The muscle's state in each frame, read from the signal's covariance.

As a muscle moves, the covariance between the channels moves along a curve. The state is the
distance along that curve, so that equal steps of it change the potentials about equally.
"""

import math

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist
from sklearn.utils.extmath import randomized_svd

from ...._base import Array
from ..._arrays import padded
from .._completeness import activity
from .._kernels import FRAME
from .._model import whiten
from .._whitening import lagged_covariance, whitening_filter

N_LEVELS = 32  # over 30 mm of slide, the potentials of neighbouring levels correlate at 0.97

# Statistics
_SMOOTHING = 2.0  # frames (SD): about 0.25 s in all, in which each unit fires twice
_REST, _BUSY = 0.05, 0.9  # a frame rests under this share of that quantile of the activity
_FORCE_TERMS = 4  # of the polynomial in the log activity that stands for recruitment
_N_AXES = 10  # of the covariance; the curve of a 30 mm slide bends through about six
_NEIGHBOURS = 1 / 12  # share of the frames near enough for a straight line to follow the curve
_OUTLYING = 0.005  # share of the frames at each end that the levels need not reach

# Speed
_MAX_LANDMARKS = 300  # frames between which all distances are found
_MAX_COMPONENTS = 48  # of the signal, whose covariance grows with their square


def n_frames(signal: Array) -> int:
    """Return the frames that a working signal begins."""
    return math.ceil(len(signal) / FRAME)


def is_active(power: Array) -> Array:
    """Tell in which frames the muscle works, from its `activity`."""
    return power >= _REST * np.quantile(power, _BUSY)


def read_states(signal: Array) -> list[Array]:
    """Return two candidates for the state: with and without what the force explains.

    Recruitment changes the covariance too. Where force and movement go together, taking the
    force out would leave nothing, so only the units' potentials can tell which is right.
    """
    power = activity(signal)
    active = is_active(power)
    covariances = _covariances(signal)[active]
    covariances -= covariances.mean(axis=0)

    log_power = np.log(power[active] + 1e-12)
    force_terms = np.linalg.qr(np.vander(log_power - log_power.mean(), _FORCE_TERMS))[0]
    force_terms = force_terms.astype(np.float32)
    without_force = covariances - force_terms @ (force_terms.T @ covariances)
    without_force /= np.linalg.norm(without_force, axis=1, keepdims=True) + 1e-12

    frames = np.arange(len(active))
    curves = (covariances, without_force)
    return [np.interp(frames, frames[active], _distance_along(curve)) for curve in curves]


def to_levels(state: Array) -> Array:
    """Cut a state into `N_LEVELS` equal steps."""
    low, high = np.quantile(state, [_OUTLYING, 1 - _OUTLYING])
    steps = (state - low) / ((high - low) or 1) * (N_LEVELS - 1)
    return np.clip(np.round(steps), 0, N_LEVELS - 1).astype(np.intp)


def _covariances(signal: Array) -> Array:
    """Return each frame's whitened covariance, of unit trace and smoothed, as a row."""
    white = whiten(signal, whitening_filter(lagged_covariance(signal)), odd="zero")
    white = white[:, :_MAX_COMPONENTS]
    frames = padded(white, 0, n_frames(signal) * FRAME)[::2].reshape(
        n_frames(signal), FRAME // 2, -1
    )
    products = frames.transpose(0, 2, 1) @ frames
    traces = np.trace(products, axis1=1, axis2=2)
    rows, columns = np.triu_indices(white.shape[1])
    scaled = products[:, rows, columns] / (traces[:, None] + _REST * traces.mean() + 1e-12)
    return gaussian_filter1d(scaled, _SMOOTHING, axis=0)


def _distance_along(points: Array) -> Array:
    """Return where each point lies on the curve through all, by Isomap on landmarks."""
    axes, sizes, _ = randomized_svd(points, min(_N_AXES, *points.shape), n_iter=3, random_state=0)
    points = axes * sizes
    step = math.ceil(len(points) / _MAX_LANDMARKS)
    straight = cdist(points, points[::step]) + 1e-12
    reach = np.quantile(straight, _NEIGHBOURS, axis=1, keepdims=True)
    near = np.where(straight <= reach, straight, np.inf)

    # Successive landmarks are neighbours too, which keeps the graph in one piece.
    graph = near[::step].copy()
    earlier = np.arange(len(graph) - 1)
    graph[earlier, earlier + 1] = straight[::step][earlier, earlier + 1]
    between = shortest_path(graph, directed=False)
    along = np.array([np.min(row[row < np.inf, None] + between[row < np.inf], 0) for row in near])

    # The first coordinate of classical scaling.
    squares = along**2 - np.mean(along**2, axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    return randomized_svd(squares, 1, random_state=0)[0][:, 0]
