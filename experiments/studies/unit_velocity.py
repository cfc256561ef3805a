"""Whether a unit's velocity repeats: between halves of a recording, and between electrodes."""

import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from semg_estimators.data_generators import make_inhomogeneous_grid

from semg_estimators import MotorUnitDecomposer
from semg_estimators._base import Array, SignalWarning
from semg_estimators._validation import check_count, check_positive
from semg_estimators.decomposition import fit_templates
from semg_estimators.io import read_recording
from semg_estimators.preprocessing import band_pass
from semg_estimators.velocity import estimate_unit_velocities, estimate_velocity, select_channels

from ..configs import Config, grid
from ..reports.page import Section
from ..sample import CREDIT, fetch_sample

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_POOLED, _ONE_RUN = "all electrodes", "one run"
_HALVES = "halves"
# The second half is measured on these parts of the grid, and compared with the whole first half.
_PARTS = {
    _HALVES: np.s_[:, :],
    "first 3 columns": np.s_[:, :3],
    "last 3 columns": np.s_[:, -3:],
    "without the first 3 rows": np.s_[3:],
    "without the last 3 rows": np.s_[:-3],
}
_MIN_DISCHARGES = 15  # in each half
_FAR_M_S, _FAR_ERRORS = 0.5, 3


def cases(settings: Config) -> list[Config]:
    """List the simulated grids, and the real recording if one is named."""
    shared = {"seed": settings["seed"], "half_s": check_positive(settings["half_s"], "half_s")}
    muscles = range(check_count(settings["n_muscles"], "n_muscles"))
    listed = grid(ied_mm=settings["ied_mm"], angle_deg=settings["angle_deg"], muscle=muscles)
    if settings["recording"]:
        listed.append({name: settings[name] for name in ("recording", "start_s")})
    return [case | shared for case in listed]


def run_case(*, seed: int, half_s: float, **case: Any) -> list[dict[str, Any]]:
    """Return a row for each unit, method and part of the grid."""
    X, trains, array, truth = (_real if "recording" in case else _simulated)(seed, half_s, **case)
    n_half = round(half_s * array["fs"])
    halves = [[t[t // n_half == half] % n_half for t in trains] for half in (0, 1)]
    active = np.min([list(map(len, half)) for half in halves], axis=0) >= _MIN_DISCHARGES

    def potentials(half: int) -> Array:
        signal = X[half * n_half :][:n_half]
        return fit_templates(signal, halves[half], fs=array["fs"])[active]

    before, after, tables = potentials(0), potentials(1), []
    layout, source = array.pop("layout"), "real" if "recording" in case else f"{case['ied_mm']} mm"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SignalWarning)  # the report counts what is withheld
        for method, measure in ((_POOLED, _pooled), (_ONE_RUN, _one_run)):
            first = measure(before, layout, array).add_prefix("first_")
            for name, part in _PARTS.items():
                table = first.join(measure(after, layout[part], array).add_prefix("second_"))
                tables.append(table.assign(method=method, part=name, true_cv=truth[active]))
    return pd.concat(tables).assign(source=source).to_dict("records")


def report(table: pd.DataFrame, settings: Config) -> Iterator[Section]:
    """Count the units that have a velocity, and those that differ."""
    table = table[table["failure"].isna()].astype({"true_cv": float})
    difference = (table.first_cv - table.second_cv).abs().astype(float)
    errors = np.hypot(table.first_std.astype(float), table.second_std.astype(float))
    measured = difference.notna()
    units = table.assign(
        measured_percent=100.0 * measured,
        differ_percent=100.0 * (difference > np.minimum(_FAR_M_S, _FAR_ERRORS * errors)),
        difference_m_s=difference,
        stated_error_m_s=table.second_std.astype(float),
        true_error_m_s=(table.second_cv - table.true_cv).abs().astype(float),
    )
    groups = units.groupby(["source", "part", "method"], sort=False)
    summary = groups[["measured_percent", "differ_percent"]].mean().assign(n_units=groups.size())
    summary = summary.join(
        groups[["difference_m_s", "stated_error_m_s", "true_error_m_s"]].median()
    )
    yield (
        "",
        f"A unit differs if its two velocities are over {_FAR_M_S} m/s or {_FAR_ERRORS} standard "
        "errors apart. One run is the two-component method on the electrodes of select_channels. "
        "Differences and errors are medians. " + CREDIT * (settings["recording"] == "sample"),
    )
    yield "The first half on the whole grid, against the second on each part", summary
    pooled = units[(units.part == _HALVES) & (units.method == _POOLED)]
    yield "The angle in the second half, on all parts, in degrees", _angles(units)
    yield "Between halves", draw(table)
    yield "Metrics", pooled[["measured_percent", "differ_percent"]].mean().to_dict()


def _angles(units: pd.DataFrame) -> pd.DataFrame:
    """Compare each angle with the truth; a real one, with the first half's on the whole grid."""
    numbers = ["angle_deg", "first_angle_deg", "second_angle_deg", "second_angle_std_deg"]
    rows = units[units.method == _POOLED].drop_duplicates(["source", "part", *numbers])
    true, first, found, error = (rows[name].astype(float) for name in numbers)
    is_covered = (found - true.fillna(first)).abs() < 2 * error
    angles = rows.assign(found=found, error=error, covered=100.0 * is_covered).dropna(
        subset="found"
    )
    return angles.groupby(["source", "angle_deg"], dropna=False).agg(
        n=("found", "size"),
        least=("found", "min"),
        median=("found", "median"),
        most=("found", "max"),
        stated_error=("error", "median"),
        within_two_errors_percent=("covered", "mean"),
    )


def draw(table: pd.DataFrame) -> "Figure":
    """Draw each unit's velocity in the second half against that in the first."""
    from matplotlib.figure import Figure

    from semg_estimators._plot_style import BLUE, FAINT, ORANGE, get_axes

    figure, sources = Figure(figsize=(9, 3.4), layout="constrained"), table.source.unique()
    axes = figure.subplots(1, len(sources), sharex=True, sharey=True, squeeze=False)[0]
    limits = np.array([2.5, 5.5])
    for ax, source in zip(map(get_axes, axes), sources, strict=True):
        ax.fill_between(limits, limits - _FAR_M_S, limits + _FAR_M_S, color=FAINT, lw=0)
        for method, color in ((_ONE_RUN, ORANGE), (_POOLED, BLUE)):
            rows = table[
                (table.source == source) & (table.part == _HALVES) & (table.method == method)
            ]
            ax.plot(rows.first_cv, rows.second_cv, ".", color=color, label=method.capitalize())
        ax.set(title=source, xlim=limits, ylim=limits, xlabel="First half (m/s)")
    axes[0].set_ylabel("Second half (m/s)")
    axes[0].legend(frameon=False)
    return figure


def _simulated(
    seed: int, half_s: float, *, ied_mm: float, angle_deg: float, muscle: int
) -> tuple[Array, list[Array], dict[str, Any], Array]:
    rng = np.random.default_rng([seed, muscle, round(abs(angle_deg))])
    data = make_inhomogeneous_grid(
        duration_s=2 * half_s,
        ied_mm=ied_mm,
        angle_deg=angle_deg,
        centre_mm=rng.uniform(0, 20),
        random_state=int(rng.integers(2**31)),
    )
    array = {"fs": data.fs, "ied_mm": ied_mm, "layout": data.layout}
    return band_pass(data.X, fs=data.fs), data.discharges, array, data.units.cv_m_s.to_numpy()


def _real(
    seed: int, half_s: float, *, recording: str, start_s: float
) -> tuple[Array, list[Array], dict[str, Any], Array]:
    data = read_recording(fetch_sample() if recording == "sample" else recording)
    if data.layout is None or data.ied_mm is None:
        raise ValueError(f"{recording} does not say what its grid is.")
    X, start = band_pass(data.data, fs=data.fs), round(start_s * data.fs)
    if start + round(2 * half_s * data.fs) > len(X):
        raise ValueError(f"{recording} ends before both halves do. Lower start_s or half_s.")
    decomposer = MotorUnitDecomposer(fs=data.fs, layout=data.layout, random_state=seed).fit(X)
    trains = [train - start for train in decomposer.discharges_]
    array = {"fs": data.fs, "ied_mm": data.ied_mm, "layout": data.layout}
    return X[start:], trains, array, np.full(len(trains), np.nan)


def _pooled(potentials: Array, layout: Array, array: dict[str, Any]) -> pd.DataFrame:
    found = estimate_unit_velocities(potentials, layout=layout, **array)
    angle = {"angle_deg": found.angle_deg, "angle_std_deg": found.angle_std_deg}
    return pd.DataFrame({"cv": found.cv, "std": found.std} | angle)


def _one_run(potentials: Array, layout: Array, array: dict[str, Any]) -> pd.DataFrame:
    results = np.full((len(potentials), 2), np.nan)
    for result, potential in zip(results, potentials, strict=True):
        if (channels := select_channels(potential, layout=layout, **array).channels).size:
            found = estimate_velocity(potential[None, channels], method="two_component", **array)
            result[:] = found.cv[0], found.std[0]
    return pd.DataFrame(results, columns=["cv", "std"])
