"""Cached muscles and stored runs are keyed by the version, so a seed's signal is pinned to it."""

import numpy as np
import pytest

from semg_estimators import data_generators

MUSCLE = {"n_units": 12, "n_epochs": 2}
# The root mean square, and a projection that follows the waveform, of X and of y.
PINNED = {
    1: [
        (
            "make_grid_recording",
            {"n_units": 3, "duration_s": 0.5},
            [17.6999, -0.1905, 0.068313, -1.0091],
        ),
        ("make_array_epochs", MUSCLE, [28.0598, -0.2536, 24.1252, -0.5415]),
        (
            "make_array_epochs",
            MUSCLE | {"conductor": "cylinder", "angle_deg": 20},
            [29.6279, -0.1210, 25.818, -0.3206],
        ),
        ("make_unit_potentials", MUSCLE, [0.723235, 1.0297, 0.543047, 0.5423]),
        ("make_m_waves", MUSCLE, [167.965, 0.9383, 118.91, 1.3076]),
        ("make_fibre_potentials", {}, [0.119331, 0.1164, 0.0822684, -0.3886]),
        ("make_phenomenological_signals", {}, [22.7971, 0.0442, 16.0416, -0.6517]),
        ("make_inhomogeneous_potentials", {}, [0.129102, 0.5237, 0.091162, 1.0617]),
        (
            "make_reflex_trials",
            {"amplitude_rad": 0.1, "velocity_rad_s": 3, "duration_s": 0.15, "onset_ms": 50},
            [4.84876, -1.1876, 2.28436, 1.1353],
        ),
    ]
}


def fingerprint(data):
    numbers = []
    for array in (data.X, data.y):
        values = np.ravel(array).astype(float)
        rms = np.sqrt(np.mean(values**2))
        numbers += [rms, values @ np.cos(np.arange(values.size) ** 2) / np.sqrt(values.size) / rms]
    return numbers


@pytest.mark.parametrize(
    ("name", "arguments", "expected"), PINNED[data_generators.SIMULATOR_VERSION]
)
def test_output_changes_only_with_the_version(name, arguments, expected):
    actual = fingerprint(getattr(data_generators, name)(**arguments, random_state=0))
    advice = "A seed's signal has changed: raise SIMULATOR_VERSION, and pin the new values."
    assert actual[::2] == pytest.approx(expected[::2], rel=1e-4), advice
    assert actual[1::2] == pytest.approx(expected[1::2], abs=1e-3), advice
