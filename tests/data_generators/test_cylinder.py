from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import iv, ive, ivp, kv, kve, kvp
from semg_estimators.data_generators import (
    CylindricalConductor,
    PlanarConductor,
    make_array_epochs,
)
from semg_estimators.data_generators._bessel import modified_bessel
from semg_estimators.data_generators._electrodes import place_electrodes
from semg_estimators.data_generators._fibres import bundle_potentials
from semg_estimators.data_generators._tissues import ZHU_ZHANG

from .fields import fibre, peaks, transfer

LIMB = CylindricalConductor()


def harmonic(limb, n, k, depth_mm=5):
    return transfer(limb, n / limb.radius_mm, k, depth_mm)


def solve_interfaces(limb, n, k, depth_mm):
    """The seven coefficients of bone, muscle, fat and skin, from the conditions between them."""
    a, b, c, d = np.cumsum([limb.bone_mm, limb.muscle_mm, limb.fat_mm, limb.skin_mm])
    s = k * np.sqrt(limb.sigma_along / limb.sigma_across)

    def layer(sigma, s, radius):
        x = s * radius
        return np.array([[iv(n, x), kv(n, x)], [sigma * s * ivp(n, x), sigma * s * kvp(n, x)]])

    system, source = np.zeros((7, 7)), np.zeros(7)
    floor, top = (layer(limb.sigma_across, s, radius) for radius in (a, b))
    system[:2, 0], system[:2, 1:3] = layer(limb.sigma_bone, k, a)[:, 0], -floor
    system[2:4, 1:3], system[2:4, 3:5] = top, -layer(limb.sigma_fat, k, b)
    system[4:6, 3:5], system[4:6, 5:] = layer(limb.sigma_fat, k, c), -layer(limb.sigma_skin, k, c)
    system[6, 5:] = layer(limb.sigma_skin, k, d)[1]
    source[:2] = floor[:, 0] * kv(n, s * (b - depth_mm)) / limb.sigma_across
    source[2:4] = -top[:, 1] * iv(n, s * (b - depth_mm)) / limb.sigma_across
    scale = np.abs(system).max(axis=0)
    return layer(1, k, d)[0] @ (np.linalg.solve(system / scale, source) / scale)[5:]


@pytest.mark.parametrize(
    ("n", "k", "expected"),
    [
        (0, 0.1, 0.3880423),
        (1, 0.1, 0.3808287),
        (5, 0.3, 7.707897e-3),
        (20, 0.05, 1.488448e-2),
        (0, 1, 1.172709e-7),
        (0, 1e-6, 2.824947e-3 / 1e-12),
        (1, 1e-6, 12.40417),
    ],
)
def test_transfer_function(n, k, expected):
    assert harmonic(LIMB, n, k) == pytest.approx(expected, rel=1e-6)


def test_line_kernel():
    kz, electrode = np.array([0.1]), place_electrodes((1, 1), 5)
    kernel = next(LIMB._line_kernels(kz, np.array([5.0]), np.zeros(1), electrode, 4))
    assert kernel[0, 0] == pytest.approx(0.959228, rel=1e-6)


def test_peaks_of_a_finite_fibre():
    assert peaks(LIMB, depth_mm=5) == pytest.approx((-0.877, 6.00, 0.531, 15.72), rel=0.01)


@given(
    n=st.integers(0, 12),
    k=st.floats(0.02, 0.3),
    depth=st.floats(0.5, 25),
    fat=st.floats(0, 10),
    sigmas=st.tuples(*[st.floats(0.01, 1)] * 3),
)
def test_recursion_solves_the_interface_equations(n, k, depth, fat, sigmas):
    layers = dict(zip(["sigma_bone", "sigma_fat", "sigma_skin"], sigmas, strict=True))
    limb = replace(LIMB, fat_mm=fat, **layers)
    expected = solve_interfaces(limb, n, k, depth)
    assert harmonic(limb, n, k, depth) == pytest.approx(expected, rel=1e-7, abs=0)


@given(n=st.integers(0, 30), k=st.floats(0.01, 2), bone=st.sampled_from([0, 20]))
def test_uniform_cylinder(n, k, bone):
    sigmas = {name: 0.2 for name in vars(LIMB) if name.startswith("sigma")}
    limb = CylindricalConductor(bone_mm=bone, muscle_mm=46 - bone, **sigmas)
    expected = iv(n, 41 * k) / (0.2 * 50 * k * ivp(n, 50 * k))
    assert harmonic(limb, n, k) == pytest.approx(expected, rel=1e-9, abs=0)


@pytest.mark.parametrize(("radius", "ratio"), [(50, 1.0556), (200, 1.0138), (1000, 1.0028)])
def test_wide_limb_tends_to_the_plane(radius, ratio):
    limb = CylindricalConductor(bone_mm=0, muscle_mm=radius - 4, **ZHU_ZHANG)
    plane = transfer(PlanarConductor(**ZHU_ZHANG), 0.2, 0.3, 4)
    assert radius * transfer(limb, 0.2, 0.3, 4) / plane == pytest.approx(ratio, abs=1e-4)


def test_turned_array_on_a_wide_limb_sees_what_it_sees_on_the_plane():
    electrodes = place_electrodes((3, 1), 5, centre_mm=25, angle_deg=20, size_mm=(6, 1))
    limb = CylindricalConductor(bone_mm=0, muscle_mm=600)
    curved, flat = (
        bundle_potentials([fibre(4, 8)], conductor, electrodes, "rosenfalck")
        for conductor in (limb, PlanarConductor())
    )
    np.testing.assert_allclose(curved, flat, atol=0.03 * np.abs(flat).max())


@pytest.mark.parametrize(("bone", "deepest"), [(20, 25), (0, 40)])
def test_many_depths_are_interpolated_closely(bone, deepest):
    limb = CylindricalConductor(bone_mm=bone, muscle_mm=46 - bone)
    kx, kz = np.arange(0, 200, 7) / 50, np.geomspace(0.003, 4, 20)
    depths = np.linspace(0.5, deepest, 15)
    for depth, actual in zip(depths, limb._transfers(kx, kz, depths), strict=True):
        exact = next(limb._transfers(kx, kz, np.array([depth])))
        np.testing.assert_allclose(actual, exact, rtol=1e-4, atol=1e-7)


@given(xi=st.floats(1, 5000))
def test_bessel_functions(xi):
    logs, orders = modified_bessel(40, np.array([xi])), np.arange(40)
    np.testing.assert_allclose(logs.log_i[:, 0], np.log(ive(orders, xi)) + xi, atol=1e-9, rtol=0)
    np.testing.assert_allclose(logs.log_k[:, 0], np.log(kve(orders, xi)) - xi, atol=1e-9, rtol=0)


def test_high_order_at_a_small_argument():
    logs = modified_bessel(151, np.array([0.1]))
    assert np.exp(logs.log_i + logs.log_k)[150, 0] == pytest.approx(1 / 300, rel=1e-5)


def test_the_limb_strengthens_what_does_not_propagate():
    muscle = {"n_epochs": 1, "n_units": 20, "random_state": 0}
    limb, plane = (make_array_epochs(conductor=name, **muscle) for name in ("cylinder", "planar"))
    assert np.corrcoef(limb.propagating.ravel(), plane.propagating.ravel())[0, 1] > 0.95
    assert limb.non_propagating.std() > 1.2 * plane.non_propagating.std()


def test_fibres_in_the_bone_are_refused():
    with pytest.raises(ValueError, match="muscle_mm=26"):
        make_array_epochs(conductor="cylinder", muscle_depth_mm=40, n_units=20, random_state=0)


@pytest.mark.parametrize(("name", "value"), [("muscle_mm", 0), ("bone_mm", -1), ("sigma_bone", 0)])
def test_bad_argument_is_named(name, value):
    with pytest.raises(ValueError, match=name):
        CylindricalConductor(**{name: value})
