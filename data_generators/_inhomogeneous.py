"""An endless fibre under spherical in-homogeneities, in the set-up of Farina and Mesin 2005."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from semg_estimators._base import Array
from semg_estimators._validation import check_count, check_option, check_positive

from ._checks import Seed, check_number, fit_samples, numbers_per_epoch, random_streams
from ._electrodes import place_electrodes
from ._epochs import InhomogeneousEpochs
from ._fibres import LEAD, MICROVOLTS, anti_aliasing
from ._mixing import add_noise_to_epochs
from ._planar import PlanarConductor
from ._source import SOURCES, current_spectrum
from ._spheres import field_in_fat, sphere_field
from ._tissues import FARINA_MESIN, choose_conductor

# The source comes from this far before the first electrode, and goes as far past the last.
_RUN_UP_MM = 120.0
# Between the centres of neighbours, in radii. Closer spheres would act on each other.
_MIN_GAP, _MAX_GAP = 3.0, 6.0


def make_inhomogeneous_potentials(
    *,
    n_epochs: int = 25,
    grid_shape: Sequence[int] = (12, 3),
    duration_s: float | None = None,
    fs: float = 2048.0,
    ied_mm: float = 5.0,
    conductivity_ratio: ArrayLike = 10.0,
    n_spheres: int = 3,
    sphere_radius_mm: float = 1.0,
    sphere_depth_mm: float = 2.0,
    span_mm: float = 60.0,
    spheres_mm: ArrayLike | None = None,
    depth_mm: float = 4.0,
    offset_mm: float = 0.0,
    angle_deg: float = 0.0,
    cv_m_s: float = 4.0,
    snr_db: ArrayLike | None = None,
    conductor: str | PlanarConductor = "planar",
    fat_mm: float | None = None,
    source: str = "tripole",
    random_state: Seed = None,
) -> InhomogeneousEpochs:
    """Simulate an endless fibre under a row of spheres in the fat, as Farina and Mesin 2005 do.

    Each epoch is one passage of the action potential, with the spheres in another place.

    Parameters
    ----------
    n_epochs : int, default=25
        Number of placements.
    grid_shape : (int, int), default=(12, 3)
        Point electrodes: rows along the fibre, and columns. Channels go row by row.
    duration_s : float, optional
        By default the source starts and ends 120 mm from the grid. Epochs are periodic.
    fs, ied_mm : float, default=2048, 5
        Sampling rate in Hz, and electrode spacing.
    conductivity_ratio : float or array of shape (n_epochs,), default=10
        Conductivity of the spheres over that of the fat. 1 is no sphere, and 0 an insulator.
    n_spheres : int, default=3
        Spheres in the row, which lies straight above the fibre. Neighbours are 3 to 6 radii apart.
    sphere_radius_mm, sphere_depth_mm : float, default=1, 2
        The depth is that of the centres. The spheres must lie inside the fat.
    span_mm : float, default=60
        The rows' middles cover this length about the grid's centre, one in each equal part.
    spheres_mm : array of shape (n_epochs, n_spheres), optional
        The centres along the fibre from the grid's centre, in place of random ones.
    depth_mm, offset_mm : float, default=4, 0
        The fibre's depth in the muscle, and its distance across from the grid's centre.
    angle_deg : float, default=0
        Misalignment between the grid and the fibre.
    cv_m_s : float, default=4
        Conduction velocity.
    snr_db : float, array of shape (n_epochs,) or None, default=None
        Mean power of the epoch over that of the white noise. None adds no noise.
    conductor : "planar" or PlanarConductor, default="planar"
        Fat over muscle, with ``skin_mm=0``. The name takes the paper's conductivities.
    fat_mm : float, optional
        Replaces the conductor's fat thickness, which is 4 mm for the name.
    source : {"tripole", "rosenfalck"}, default="tripole"
        The intracellular action potential.
    random_state : int, RandomState, Generator or None
        One seed gives the same placements whatever the electrodes, conductivity or noise.

    Returns
    -------
    InhomogeneousEpochs
        ``X`` with its ``layout``, the potential without spheres as ``propagating``, and what
        they add as ``non_propagating``.

    Notes
    -----
    As in the paper, each sphere adds a dipole and a quadrupole, and spheres do not act on each
    other. The surface mirrors both terms; their reflection at the muscle is left out.
    """
    n_epochs = check_count(n_epochs, "n_epochs")
    check_option(source, "source", SOURCES)
    conductor = _fat_over_muscle(conductor, fat_mm)
    electrodes = place_electrodes(grid_shape, ied_mm, angle_deg=angle_deg)
    ratios = numbers_per_epoch(conductivity_ratio, "conductivity_ratio", n_epochs, low=0)
    radius, y = _check_sphere(sphere_radius_mm, sphere_depth_mm, conductor.fat_mm)
    depth_mm = check_number(depth_mm, "depth_mm", low=1)
    offset_mm = check_number(offset_mm, "offset_mm")
    cv = check_number(cv_m_s, "cv_m_s", low=0.1)
    n_times = fit_samples(duration_s, (np.ptp(electrodes.z_mm) + 2 * _RUN_UP_MM) / cv, fs)
    placing, noise = random_streams(random_state, 2)
    shape = (n_epochs, check_count(n_spheres, "n_spheres"))
    if spheres_mm is None:
        centres = _draw_centres(placing, shape, radius, check_number(span_mm, "span_mm", low=0))
    else:
        centres = _check_centres(spheres_mm, shape, radius)

    # A wave of constant shape turns each frequency into one wavenumber along the fibre.
    mm_per_sample = 1e3 * cv / fs
    k_max = 24 / (depth_mm + conductor.fat_mm - y)
    k = 2 * np.pi * fft.rfftfreq(n_times, mm_per_sample)
    k = k[(k > 0) & (k < k_max)]
    current = MICROVOLTS * current_spectrum(source, k) * anti_aliasing(n_times)[1 : k.size + 1]
    current *= np.exp(-1j * k * mm_per_sample * (n_times / 2 - LEAD)) / mm_per_sample

    def passing(z_mm: Array) -> Array:
        return current * np.exp(-1j * k * z_mm[:, np.newaxis])

    def in_time(spectra: Array) -> Array:
        return fft.irfft(np.insert(spectra, 0, 0, axis=-1), n_times)

    kernel = next(
        conductor._line_kernels(k, np.array([depth_mm]), np.array([offset_mm]), electrodes, k_max)
    )
    propagating = np.tile(in_time(kernel * passing(electrodes.z_mm)), (n_epochs, 1, 1))
    gradient, hessian = field_in_fat(conductor, depth_mm, y, -k, k_max)
    added = np.empty_like(propagating)
    for epoch, (row, ratio) in enumerate(zip(centres, ratios, strict=True)):
        along = electrodes.z_mm - row[:, np.newaxis]
        r = np.stack(np.broadcast_arrays(electrodes.x_mm - offset_mm, -y, along), axis=-1)
        fields = sphere_field(gradient, hessian, r, radius, ratio)
        # On the insulating surface, a sphere's mirror image doubles its field.
        added[epoch] = 2 * in_time(np.einsum("sck,sk->ck", fields, passing(row)))
    return InhomogeneousEpochs(
        X=add_noise_to_epochs(noise, propagating + added, snr_db, fs),
        propagating=propagating,
        non_propagating=added,
        cv=np.full(n_epochs, cv),
        fs=float(fs),
        ied_mm=float(ied_mm),
        layout=np.arange(electrodes.z_mm.size).reshape(tuple(grid_shape)),
        spheres_mm=centres,
    )


def _fat_over_muscle(conductor: str | PlanarConductor, fat_mm: float | None) -> PlanarConductor:
    chosen = choose_conductor(conductor, FARINA_MESIN, fat_mm)
    if not isinstance(chosen, PlanarConductor) or chosen.skin_mm:
        raise ValueError(
            'Spheres need conductor="planar" or a PlanarConductor with skin_mm=0, '
            f"got {conductor!r}."
        )
    return chosen


def _check_sphere(radius_mm: float, depth_mm: float, fat_mm: float) -> tuple[float, float]:
    radius = check_positive(radius_mm, "sphere_radius_mm")
    depth = check_positive(depth_mm, "sphere_depth_mm")
    if not radius < depth < fat_mm - radius:
        raise ValueError(
            f"A sphere with sphere_radius_mm={radius:g} and sphere_depth_mm={depth:g} does not "
            f"lie inside fat_mm={fat_mm:g}."
        )
    return radius, depth


def _draw_centres(
    rng: np.random.Generator, shape: tuple[int, int], radius_mm: float, span_mm: float
) -> Array:
    rows = radius_mm * rng.uniform(_MIN_GAP, _MAX_GAP, shape).cumsum(axis=1)
    middles = span_mm * ((np.arange(len(rows)) + rng.uniform(size=len(rows))) / len(rows) - 0.5)
    return rows + (middles - rows.mean(axis=1))[:, np.newaxis]


def _check_centres(spheres_mm: ArrayLike, shape: tuple[int, int], radius_mm: float) -> Array:
    given = np.asarray(spheres_mm, dtype=object)
    if given.shape != shape:
        raise ValueError(
            f"spheres_mm must have the shape (n_epochs, n_spheres) = {shape}, got {given.shape}."
        )
    centres = np.reshape([check_number(z, "spheres_mm") for z in given.flat], shape)
    if (np.diff(np.sort(centres)) < _MIN_GAP * radius_mm * (1 - 1e-9)).any():
        raise ValueError(
            f"spheres_mm must keep centres {_MIN_GAP * radius_mm:g} mm apart: closer spheres act "
            "on each other, which the model leaves out."
        )
    return centres
