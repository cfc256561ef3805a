"""Methods that a Pipeline does not forward."""

from typing import Any

from numpy.typing import ArrayLike


def separate(estimator: Any, X: ArrayLike) -> Any:
    """Call the last step's `separate` on what the other steps make of X."""
    from sklearn.pipeline import Pipeline  # slow to load, and the metrics seldom need it

    while isinstance(estimator, Pipeline):
        # Step by step: a slice that ends in a stateless step would count as unfitted.
        *steps, estimator = (
            step for _, step in estimator.steps if step not in (None, "passthrough")
        )
        for step in steps:
            X = step.transform(X)
    return estimator.separate(X)
