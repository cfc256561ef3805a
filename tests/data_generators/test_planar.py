from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from semg_estimators.data_generators import PlanarConductor
from semg_estimators.data_generators._electrodes import Electrodes, place_electrodes
from semg_estimators.data_generators._fibres import STEP_MM, bundle_potentials
from semg_estimators.data_generators._planar import wavenumber_quadrature
from semg_estimators.data_generators._source import CORE_CONDUCTANCE, rosenfalck, tripole

from .fields import assert_same_waveform, fibre, peaks, transfer

LAYERED = PlanarConductor(sigma_across=0.1, sigma_along=0.5, sigma_fat=0.05, sigma_skin=0.1)
BARE = replace(LAYERED, fat_mm=0, skin_mm=0)
FAT_ONLY = replace(LAYERED, fat_mm=4, skin_mm=0)


def point_potential(conductor, x, z):
    k, weights = wavenumber_quadrature(6, 50)
    H = next(conductor._transfers(k, k, np.array([4.0])))
    return (weights * np.cos(k * x)) @ H @ (weights * np.cos(k * z))


def half_space(x, depth, z):
    return 1 / (2 * np.pi * 0.1 * np.sqrt(5 * (x**2 + depth**2) + z**2))


def potentials(bundles, electrodes, conductor=LAYERED, source="rosenfalck"):
    return bundle_potentials(bundles, conductor, electrodes, source)[:, 0]


@pytest.mark.parametrize(
    ("kx", "kz", "expected"), [(0, 0.1, 14.90335), (0.2, 0.3, 0.2566815), (0.5, 0, 0.3708782)]
)
def test_transfer_function(kx, kz, expected):
    assert transfer(LAYERED, kx, kz, 4) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("conductor", "above", "aside"),
    [(BARE, 0.177941, 0.106103), (LAYERED, 0.113979, 0.086156), (FAT_ONLY, 0.121189, 0.089475)],
)
def test_point_source(conductor, above, aside):
    assert point_potential(conductor, 0, 0) == pytest.approx(above, rel=2e-5)
    assert point_potential(conductor, 3, 10) == pytest.approx(aside, rel=2e-5)


@given(fat=st.floats(0, 10), skin=st.floats(0, 3), x=st.floats(-20, 20), z=st.floats(-20, 20))
def test_uniform_tissue_is_a_half_space(fat, skin, x, z):
    sigmas = dict.fromkeys(["sigma_across", "sigma_along", "sigma_fat", "sigma_skin"], 0.2)
    conductor = PlanarConductor(fat_mm=fat, skin_mm=skin, **sigmas)
    expected = 1 / (2 * np.pi * 0.2 * np.linalg.norm([x, z, 4 + fat + skin]))
    assert point_potential(conductor, x, z) == pytest.approx(expected, rel=1e-4)


def test_skin_like_fat_is_more_fat():
    layered = replace(LAYERED, sigma_skin=0.05)
    assert transfer(layered, 0.2, 0.3, 4) == pytest.approx(transfer(FAT_ONLY, 0.2, 0.3, 4))


def test_action_potential():
    assert rosenfalck(np.array(3.0)) - 90 == pytest.approx(39.048, abs=1e-3)
    poles = np.diff(tripole(np.arange(-1, 10, 0.1)), 2) / 0.1
    np.testing.assert_allclose(poles[np.abs(poles) > 1e-6], [75.227, -108.023, 32.796], rtol=0.01)


@pytest.mark.parametrize(
    ("conductor", "expected"),
    [(BARE, (-2.511, 5.94, 0.414, 15.72)), (LAYERED, (-0.798, 5.98, 0.351, 15.72))],
)
def test_peaks_of_a_finite_fibre(conductor, expected):
    assert peaks(conductor) == pytest.approx(expected, rel=0.01)


@given(
    x=st.floats(-30, 30),
    depth=st.floats(3, 15),
    z=st.floats(-80, 80),
    end_plate=st.integers(-10, 10),
    tendons=st.tuples(st.integers(-70, -20), st.integers(20, 70)),
)
def test_fibre_equals_its_node_currents_in_a_half_space(x, depth, z, end_plate, tendons):
    bundle = fibre(x, depth, end_plate_mm=end_plate, tendons_mm=tendons)
    actual = potentials([bundle], place_electrodes((1, 1), 5, centre_mm=z), BARE)[0, 0]
    nodes = np.arange(tendons[0], tendons[1] + 0.01, STEP_MM)
    travel = np.arange(actual.size)[:, np.newaxis] * STEP_MM
    axial = np.diff(rosenfalck(travel - np.abs(nodes - end_plate))) / STEP_MM
    currents = 1e3 * CORE_CONDUCTANCE * np.diff(axial, prepend=0, append=0)
    assert_same_waveform(actual, currents @ half_space(x, depth, nodes - z), 5e-3)


def test_symmetric_fibre_is_even_about_its_end_plate():
    potential = potentials([fibre()], place_electrodes((6, 1), 10))[0]
    assert_same_waveform(potential, potential[::-1], 1e-5)


def test_territory_is_the_mean_of_its_fibres():
    electrodes = place_electrodes((2, 2), 5, centre_mm=20)
    turns = np.arange(200) + 0.5
    spots = 2 * np.sqrt(turns / 200) * np.exp(1j * turns * np.pi * (3 - np.sqrt(5)))
    scattered = potentials([fibre(1 + s.real, 2.5 + s.imag) for s in spots], electrodes)
    disc = potentials([fibre(1, 2.5, radius_mm=2)], electrodes)[0]
    assert_same_waveform(disc, scattered.mean(axis=0), 5e-3)


@pytest.mark.parametrize(
    ("shape", "size", "angle"),
    [("rectangle", (10, 2), 0), ("rectangle", (10, 2), 30), ("disc", 8, 0)],
)
def test_electrode_is_the_mean_over_its_area(shape, size, angle):
    across, along = (np.indices((20, 20)).reshape(2, -1) + 0.5) / 20
    if shape == "disc":
        spots = size / 2 * np.sqrt(across) * np.exp(2j * np.pi * along)
    else:
        spots = (along - 0.5) * size[1] + 1j * (across - 0.5) * size[0]
        spots = spots * np.exp(1j * np.radians(angle))
    bundles = [fibre(3, 1)]
    points = potentials(bundles, Electrodes(spots.imag, 20 + spots.real))[0]
    area = place_electrodes((1, 1), 5, centre_mm=20, angle_deg=angle, shape=shape, size_mm=size)
    assert_same_waveform(potentials(bundles, area)[0, 0], points.mean(axis=0), 3e-3)


def test_turned_array():
    electrodes = place_electrodes((3, 1), 10, centre_mm=30, angle_deg=30)
    np.testing.assert_allclose(electrodes.x_mm, [-5, 0, 5])
    np.testing.assert_allclose(electrodes.z_mm, 30 + np.sqrt(75) * np.array([-1, 0, 1]))
