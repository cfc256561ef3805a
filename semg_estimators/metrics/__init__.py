"""Scores against ground truth, and scikit-learn scorers made of them.

A scorer is called as ``scorer(estimator, X, y)``, and higher is better.
"""

from ._discharges import DischargeComparison, agreement, agreement_matrix, compare_discharges
from ._scorers import (
    agreement_scorer,
    cv_scorer,
    false_scorer,
    identified_scorer,
    missed_scorer,
    non_propagating_scorer,
    precision_scorer,
    propagating_scorer,
    recall_scorer,
    redundant_scorer,
)
from ._signals import component_correlation, cv_error

__all__ = [
    "DischargeComparison",
    "agreement",
    "agreement_matrix",
    "agreement_scorer",
    "compare_discharges",
    "component_correlation",
    "cv_error",
    "cv_scorer",
    "false_scorer",
    "identified_scorer",
    "missed_scorer",
    "non_propagating_scorer",
    "precision_scorer",
    "propagating_scorer",
    "recall_scorer",
    "redundant_scorer",
]
