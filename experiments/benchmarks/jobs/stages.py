"""Where a decomposition's CPU time goes, and the arithmetic that its filtering does."""

import pkgutil
import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any
from unittest.mock import patch

FILTERING = "filtering, as matrix products"
# The multiply-adds of each method of `Blocks`.
_WORK: dict[str, Callable[..., int]] = {
    "of_signal": lambda b, x, start, n, step=1: (
        2 * b.n_frequencies * b.length * n * x.shape[1] // step
    ),
    "of_filters": lambda b, filters, step=1: 4 * b.n_frequencies * filters.size,
    "apply": lambda b, filters, x, out=None: (
        x.shape[1] * (filters.size + 2 * b.n_frequencies * b.hop * filters.shape[-1])
    ),
    "lagged_products": lambda b, x, start, n: (
        2 * b.n_frequencies * n * x.shape[1] * (b.hop + 2 * x.shape[1])
    ),
}
_STAGES = {
    FILTERING: [f"motor_unit._filtering.Blocks.{method}" for method in _WORK],
    "least-squares templates": ["motor_unit._model.solve_templates", "_base.fit_templates"],
    "compiled matching, sums and peaks": [
        "motor_unit._matching.match_frames",
        "motor_unit._model.subtract",
        "motor_unit._model.window_sums",
        "motor_unit._kernels._stretch_maxima",
        "motor_unit._search.window_sums",
    ],
    "splitting and merging": [
        "motor_unit._learning.split",
        "motor_unit._learning.distinct",
        "motor_unit._search.distinct",
    ],
    "resampling, components and quality": ["_motor_unit.reduce_signal", "_base.describe_units"],
}


def profile(fit: Callable[[], object]) -> dict[str, float]:
    """Return each stage's own CPU seconds, and the filtering's ``flop``. Needs one thread."""
    spent: dict[str, float] = defaultdict(float)
    nested = [0.0]  # for each open call, the time of the stages inside it

    def timed(function: Callable[..., Any], stage: str, name: str = "") -> Callable[..., Any]:
        def wrapper(*args: Any, **kwargs: Any) -> Any:
            spent["flop"] += 2 * _WORK[name](*args, **kwargs) if name in _WORK else 0
            nested.append(0.0)
            start = time.process_time()
            result = function(*args, **kwargs)
            took = time.process_time() - start
            spent[stage] += took - nested.pop()
            nested[-1] += took
            return result

        return wrapper

    with ExitStack() as patches:
        for stage, places in _STAGES.items():
            for place in (f"semg_estimators.decomposition.{place}" for place in places):
                wrapper = timed(pkgutil.resolve_name(place), stage, place.rpartition(".")[2])
                patches.enter_context(patch(place, wrapper))
        timed(fit, "factorisations, element-wise passes and Python")()
    return dict(spent)
