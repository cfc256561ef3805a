"""Decomposition of high-density surface EMG into the discharges of motor units."""

from ._quality import pulse_to_noise_ratio, silhouette
from ._templates import fit_templates

__all__ = ["fit_templates", "pulse_to_noise_ratio", "silhouette"]
