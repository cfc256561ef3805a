"""A high-density recording with its true discharges, in the set-up of Zhu and Zhang."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from semg_estimators._base import Array
from semg_estimators._validation import check_count, check_option

from ._checks import Seed, check_snr, count_samples, random_streams
from ._conductor import Conductor
from ._electrodes import place_electrodes
from ._fibres import sample_potentials
from ._firing import FIRING, draw_discharges
from ._mixing import add_noise, mix
from ._muscle import check_mean_cv, draw_cv_offsets, draw_units, unit_potentials
from ._source import SOURCES
from ._tissues import ZHU_ZHANG, choose_conductor


@dataclass(frozen=True, eq=False)
class GridRecording:
    """A simulated high-density recording and its ground truth.

    Attributes
    ----------
    X : ndarray of shape (n_times, n_channels)
        Monopolar signals with noise, in µV.
    discharges : list of ndarray
        Each unit's sorted sample indices.
    templates : ndarray of shape (n_units, n_channels, n_lags)
        Each unit's potential in µV. Lag 0 falls on the discharge.
    units : DataFrame
        One row a unit: ``n_fibres``, ``depth_mm`` in the muscle, ``offset_mm`` across from the
        grid's centre, ``cv_m_s`` and ``rate_hz``.
    layout : ndarray of shape (n_rows, n_columns)
        Channel indices. The fibres run along the first axis.
    fs, ied_mm : float
        Sampling rate in Hz, and electrode spacing.
    """

    X: Array
    discharges: list[Array]
    templates: Array
    units: pd.DataFrame
    layout: Array
    fs: float
    ied_mm: float

    @property
    def y(self) -> Array:
        """The discharges as 0 and 1, of shape (n_times, n_units)."""
        y = np.zeros((len(self.X), len(self.discharges)), np.int8)
        for unit, samples in enumerate(self.discharges):
            y[samples, unit] = 1
        return y


def make_grid_recording(
    *,
    n_units: int = 10,
    snr_db: float | None = 20.0,
    duration_s: float = 10.0,
    firing: str = "regular",
    grid_shape: Sequence[int] = (8, 8),
    fs: float = 2000.0,
    ied_mm: float = 5.0,
    centre_mm: float = 0.0,
    angle_deg: float = 0.0,
    electrode_mm: float | Sequence[float] = 0.0,
    electrode_shape: str = "rectangle",
    conductor: str | Conductor = "planar",
    fat_mm: float | None = None,
    muscle_width_mm: float = 40.0,
    muscle_depth_mm: float = 10.0,
    semi_length_mm: float = 50.0,
    spread_mm: float = 5.0,
    cv_m_s: float = 4.0,
    cv_std_m_s: float = 0.3,
    source: str = "tripole",
    random_state: Seed = None,
) -> GridRecording:
    """Simulate a few motor units under an electrode grid, as Zhu and Zhang do.

    Units have 100 to 300 fibres and mean intervals of 90 ± 25 ms, kept within 40 to 140 ms.

    Parameters
    ----------
    n_units : int, default=10
        Number of active units.
    snr_db : float or None, default=20
        Mean power of all channels over that of the white noise. None adds no noise.
    duration_s : float, default=10
        A longer recording continues the same discharges.
    firing : {"regular", "irregular"}, default="regular"
        Gaussian intervals that vary by 10 %, or 25 ms plus an exponential interval of the
        same mean.
    grid_shape : (int, int), default=(8, 8)
        Rows along the fibres, and columns.
    fs, ied_mm : float, default=2000, 5
        Sampling rate in Hz, and electrode spacing.
    centre_mm, angle_deg : float, default=0
        The grid's distance from the innervation zone, and its angle to the fibres.
    electrode_mm : float or (float, float), default=0
        A disc's diameter, a square's side, or a rectangle's sides (across, along). 0 is a point.
    electrode_shape : {"rectangle", "disc"}, default="rectangle"
        How to read `electrode_mm`.
    conductor : {"planar", "cylinder"} or conductor, default="planar"
        A name takes the paper's conductivities.
    fat_mm : float, optional
        Replaces the conductor's fat thickness, which is 3 mm for a name.
    muscle_width_mm, muscle_depth_mm : float, default=40, 10
        The cross-section over which the units are scattered.
    semi_length_mm, spread_mm : float, default=50, 5
        Distance from innervation zone to tendon, and the width of each of those zones.
    cv_m_s, cv_std_m_s : float, default=4, 0.3
        Mean and standard deviation of the units' velocities. Larger units are faster.
    source : {"tripole", "rosenfalck"}, default="tripole"
        The intracellular action potential.
    random_state : int, RandomState, Generator or None
        One seed gives the same units whatever the duration, firing, noise or electrodes.

    Returns
    -------
    GridRecording
        ``X`` with the true ``discharges``, ``templates`` and ``y``.
    """
    n_units, n_times = check_count(n_units, "n_units"), count_samples(duration_s, fs)
    snr_db = check_snr(snr_db)
    check_option(firing, "firing", FIRING)
    check_option(source, "source", SOURCES)
    conductor = choose_conductor(conductor, ZHU_ZHANG, fat_mm)
    electrodes = place_electrodes(
        grid_shape,
        ied_mm,
        centre_mm=centre_mm,
        angle_deg=angle_deg,
        shape=electrode_shape,
        size_mm=electrode_mm,
    )
    anatomy, timing, noise = random_streams(random_state, 3)

    n_fibres = np.sort(anatomy.integers(100, 300, n_units, endpoint=True))
    cv = draw_cv_offsets(anatomy, n_units, cv_std_m_s) + check_mean_cv(cv_m_s, cv_std_m_s)
    rates_hz = 1e3 / np.clip(anatomy.normal(90, 25, n_units), 40, 140)
    units = draw_units(
        anatomy,
        n_fibres,
        width_mm=muscle_width_mm,
        thickness_mm=muscle_depth_mm,
        semi_length_mm=semi_length_mm,
        spread_mm=spread_mm,
    )
    potentials = unit_potentials(
        units, conductor, electrodes, source, split=False, cache=random_state is not None
    )
    templates = sample_potentials(potentials[:, 0], cv, fs)

    fired, samples = draw_discharges(timing, rates_hz, n_times, fs, firing)
    clean = mix(templates, fired, samples, n_times)
    table = {
        "n_fibres": n_fibres,
        "depth_mm": [unit.depth_mm for unit in units],
        "offset_mm": [unit.x_mm for unit in units],
        "cv_m_s": cv,
        "rate_hz": rates_hz,
    }
    return GridRecording(
        X=np.ascontiguousarray(add_noise(noise, clean.T, snr_db, fs).T),
        discharges=[samples[fired == unit] for unit in range(n_units)],
        templates=templates,
        units=pd.DataFrame(table).rename_axis("unit"),
        layout=np.arange(clean.shape[1]).reshape(tuple(grid_shape)),
        fs=float(fs),
        ied_mm=float(ied_mm),
    )
