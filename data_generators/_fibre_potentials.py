"""Single-fibre potentials, in the set-up of Mesin et al. 2008."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from semg_estimators._base import Array
from semg_estimators._validation import check_count, check_option

from ._checks import Seed, fit_samples, numbers_per_epoch, random_streams
from ._conductor import Conductor
from ._electrodes import place_array
from ._epochs import PotentialEpochs
from ._fibres import LEAD, Bundle, sample_potentials
from ._mixing import add_noise_to_epochs, stack_padded
from ._muscle import unit_potentials
from ._source import SOURCES
from ._tissues import MESIN_2008, choose_conductor


def make_fibre_potentials(
    *,
    n_epochs: int = 1,
    n_channels: int = 3,
    duration_s: float | None = None,
    fs: float = 2048.0,
    ied_mm: float = 5.0,
    depth_mm: ArrayLike = 5.0,
    offset_mm: ArrayLike = 0.0,
    semi_length_mm: ArrayLike = 70.0,
    angle_deg: ArrayLike = 0.0,
    cv_m_s: ArrayLike = 4.0,
    snr_db: ArrayLike | None = 20.0,
    centre_mm: float | None = None,
    electrode_mm: float | Sequence[float] = 0.0,
    electrode_shape: str = "rectangle",
    conductor: str | Conductor = "cylinder",
    fat_mm: float | None = None,
    source: str = "rosenfalck",
    random_state: Seed = None,
) -> PotentialEpochs:
    """Simulate one discharge of one fibre in each epoch, as Mesin et al. 2008 do.

    Parameters
    ----------
    n_epochs, n_channels : int, default=1, 3
        Channels are monopolar, in order from the end-plate to the tendon.
    duration_s : float, optional
        By default just long enough for the longest potential.
    fs, ied_mm : float, default=2048, 5
        Sampling rate in Hz, and electrode spacing.
    depth_mm, offset_mm : float or array of shape (n_epochs,), default=5, 0
        The fibre's depth in the muscle, and its distance across from the array's centre.
    semi_length_mm : float or array of shape (n_epochs,), default=70
        Distance from the end-plate to either tendon.
    angle_deg : float or array of shape (n_epochs,), default=0
        Misalignment between the array and the fibre, in the plane of the skin.
    cv_m_s : float or array of shape (n_epochs,), default=4
        Conduction velocity.
    snr_db : float, array of shape (n_epochs,) or None, default=20
        Mean power of the epoch over that of the white noise. None adds no noise.
    centre_mm : float, optional
        Distance of the array's centre from the end-plate. Default: midway to the tendon.
    electrode_mm, electrode_shape, fat_mm, source
        See `make_array_epochs`. The electrodes are points by default.
    conductor : {"cylinder", "planar"} or conductor, default="cylinder"
        A name takes the paper's conductivities.
    random_state : int, RandomState, Generator or None
        Seeds the noise.

    Returns
    -------
    PotentialEpochs
        ``X`` with the true parts, ``cv``, ``semi_length_mm``, ``generation_ms`` and
        ``extinction_ms``.

    Notes
    -----
    The true parts are those of `make_array_epochs`, where the paper interpolates a polynomial
    across the generation and the extinction.
    """
    n_epochs = check_count(n_epochs, "n_epochs")
    check_option(source, "source", SOURCES)
    conductor = choose_conductor(conductor, MESIN_2008, fat_mm)
    depths = numbers_per_epoch(depth_mm, "depth_mm", n_epochs, low=0)
    offsets = numbers_per_epoch(offset_mm, "offset_mm", n_epochs)
    lengths = numbers_per_epoch(semi_length_mm, "semi_length_mm", n_epochs, low=1)
    angles = numbers_per_epoch(angle_deg, "angle_deg", n_epochs)
    cv = numbers_per_epoch(cv_m_s, "cv_m_s", n_epochs, low=0.1)
    (noise,) = random_streams(random_state, 1)

    potentials: dict[int, Array] = {}
    for length, angle in set(zip(lengths, angles, strict=True)):
        electrodes = place_array(
            n_channels, ied_mm, length, 0, centre_mm, angle, electrode_shape, electrode_mm
        )
        epochs = np.flatnonzero((lengths == length) & (angles == angle))
        spots, which = np.unique(np.c_[offsets, depths][epochs], axis=0, return_inverse=True)
        tendons = np.array([[-length], [length]])
        fibres = [Bundle(x, depth, 0.0, np.zeros(1), tendons) for x, depth in spots]
        travelled = unit_potentials(fibres, conductor, electrodes, source, split=True, cache=True)
        sampled = sample_potentials(travelled[which.ravel()], cv[epochs], fs)
        potentials.update(zip(epochs, sampled, strict=True))

    n_times = fit_samples(duration_s, 1e3 * max(p.shape[-1] for p in potentials.values()) / fs, fs)
    parts = stack_padded([potentials[epoch] for epoch in range(n_epochs)], n_times)
    return PotentialEpochs(
        X=add_noise_to_epochs(noise, parts[:, 0], snr_db, fs),
        propagating=parts[:, 1],
        non_propagating=parts[:, 0] - parts[:, 1],
        cv=cv,
        fs=float(fs),
        ied_mm=float(ied_mm),
        semi_length_mm=lengths,
        generation_ms=np.full(n_epochs, 1e3 * LEAD / fs),
    )
