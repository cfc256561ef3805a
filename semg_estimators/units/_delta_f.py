"""Smoothed discharge rates, and the ΔF estimate of persistent inward currents."""

from collections import Counter
from dataclasses import dataclass
from functools import cache
from itertools import combinations

import numpy as np
import pandas as pd

from .._base import Array
from ._motor_units import MotorUnits, check_units
from ._phases import thresholds
from ._support_vectors import support_vector_curve
from ._trains import steady_ends

# The support vector regression of Beauchamp et al. (2022), on seconds and Hz.
_GAMMA, _PENALTY, _MARGIN_IN_IQR = 1 / 1.6, 1 / 0.37, 1 / 11
_END_POINTS, _END_WEIGHT = 5, 5.0
_MAX_GAP_S = 1.0  # no curve is drawn across a longer silence
_STEP_S = 0.05  # of the curve, which is smooth over a second
# The fit is cubic in the duration, so a long train is fitted in overlapping pieces.
_PIECE_S, _OVERLAP_S = 60.0, 5.0
_PAIR_COLUMNS = ["control", "test", "delta_f_hz", "delay_s", "correlation", "modulation_hz"]


@dataclass(frozen=True)
class DeltaF:
    """ΔF of each unit, and the pairs behind it.

    Attributes
    ----------
    units : DataFrame
        By id: `delta_f_hz`, the mean over the unit's controls; their number, `delta_f_pairs`;
        and `why_empty`.
    pairs : DataFrame
        A row for each two units: the ids of the `control`, which is recruited first, and the
        `test`; `delta_f_hz`; `delay_s` between their recruitments; the `correlation` of their
        smoothed rates; the control's `modulation_hz` while the test fires; and `left_out`, the
        reason why the pair is not used, in which case it has no ΔF.
    """

    units: pd.DataFrame
    pairs: pd.DataFrame


def smoothed_rates(units: MotorUnits) -> Array:
    """Return each unit's rate in Hz, smoothed by support vector regression, (n_times, n_units).

    As in Beauchamp et al. (2022). Unlike a moving window, it does not sink towards the ends of
    the firing. A rate is NaN outside the steady firing, and in silences of over a second.
    """
    check_units(units)
    times = np.arange(units.n_times) / units.fs
    rates = np.empty((units.n_times, len(units)))
    for column, train in enumerate(units):
        rates[:, column] = _at(times, rate_curve(train, units.fs))
    return rates


def delta_f(
    units: MotorUnits,
    force: Array | None = None,
    *,
    min_delay_s: float = 1.0,
    min_correlation: float = 0.7,
    min_modulation_hz: float = 0.5,
) -> DeltaF:
    """Estimate persistent inward currents from pairs of units, after Gorassini et al. (2002).

    ΔF is the smoothed rate of a control unit when a test unit is recruited, minus its rate when
    the test unit is derecruited. It is meant for one slow rise and fall of the force.

    Parameters
    ----------
    units : MotorUnits
    force : array of shape (n_times,), optional
        It shows whether the recording starts and ends at rest.
    min_delay_s : float, default 1
        The control must be recruited this much earlier, so that its own current is fully on.
    min_correlation : float, default 0.7
        Of the two smoothed rates (r, not r²), so that the units share their drive.
    min_modulation_hz : float, default 0.5
        The range of the control's rate while the test unit fires, so that it is not saturated.

    Returns
    -------
    DeltaF
    """
    seen = thresholds(units, force).derecruitment_s.notna().to_dict()
    ends = {
        unit: np.array(list(steady_ends(units.train(unit)).values())) / units.fs
        for unit in units.ids
    }
    curve = cache(lambda unit: rate_curve(units.train(unit), units.fs))

    def judge(control: int, test: int) -> dict[str, object]:
        start, stop = ends[test]
        pair = {"control": control, "test": test, "delay_s": start - ends[control][0]}
        if not seen[test]:
            return pair | {"left_out": "the test unit's derecruitment is not seen"}
        if pair["delay_s"] <= min_delay_s:
            return pair | {"left_out": f"recruited within {min_delay_s:g} s of each other"}
        if ends[control][1] < stop:
            return pair | {"left_out": "the control unit stops first"}
        times = np.linspace(start, stop, 2 + int((stop - start) / _STEP_S))
        drive, response = _at(times, curve(control)), _at(times, curve(test))
        if np.isnan(drive).any():
            return pair | {"left_out": "the control unit pauses while the test unit fires"}
        pair["correlation"] = correlation = _correlation(drive, response)
        pair["modulation_hz"] = np.ptp(drive)
        if np.ptp(drive) <= min_modulation_hz:
            return pair | {
                "left_out": f"the control's rate varies by under {min_modulation_hz:g} Hz"
            }
        if not correlation > min_correlation:
            return pair | {"left_out": f"their rates correlate by under {min_correlation:g}"}
        return pair | {"delta_f_hz": drive[0] - drive[-1], "left_out": ""}

    firing = [unit for unit in units.ids if units.train(unit).size]
    in_order = sorted(firing, key=lambda unit: ends[unit][0])
    pairs = pd.DataFrame(
        [judge(*pair) for pair in combinations(in_order, 2)], columns=[*_PAIR_COLUMNS, "left_out"]
    ).astype({"delta_f_hz": float})
    tests, deltas, reasons = (pairs[name].to_numpy() for name in ("test", "delta_f_hz", "left_out"))
    rows = [_summarize(deltas[tests == unit], reasons[tests == unit]) for unit in units.ids]
    table = pd.DataFrame(
        rows,
        index=pd.Index(units.ids, np.int64, name="unit"),
        columns=["delta_f_hz", "delta_f_pairs", "why_empty"],
    )
    return DeltaF(table, pairs)


def rate_curve(train: Array, fs: float) -> tuple[Array, Array]:
    """Return times in seconds, and the smoothed rate at each."""
    first, last = steady_ends(train).values()
    discharges = train[(train >= first) & (train <= last)] / fs
    intervals = np.diff(discharges)
    firing = intervals <= _MAX_GAP_S
    if firing.sum() < _END_POINTS:
        return np.zeros(1), np.full(1, np.nan)
    times, rates = discharges[1:][firing], 1 / intervals[firing]
    weights = np.ones(len(times))
    weights[:_END_POINTS] = weights[-_END_POINTS:] = _END_WEIGHT
    margin = _MARGIN_IN_IQR * np.subtract(*np.percentile(rates, [75, 25]))

    edges = np.r_[times[-1], discharges[1:][~firing], discharges[1:-1][~firing[1:]]]
    grid = np.union1d(np.arange(times[0], times[-1], _STEP_S), edges[edges >= times[0]])
    inside = firing[np.searchsorted(discharges, grid) - 1]
    curve, pieces = np.full(len(grid), np.nan), (grid - grid[0]) // _PIECE_S
    for piece in np.unique(pieces[inside]):
        part = inside & (pieces == piece)
        near = (times >= grid[part][0] - _OVERLAP_S) & (times <= grid[part][-1] + _OVERLAP_S)
        curve[part] = support_vector_curve(
            times[near],
            rates[near],
            grid[part],
            gamma=_GAMMA,
            penalties=_PENALTY * weights[near],
            margin=margin,
        )
    return grid, curve


def _at(times: Array, curve: tuple[Array, Array]) -> Array:
    return np.interp(times, *curve, left=np.nan, right=np.nan)


def _correlation(a: Array, b: Array) -> float:
    a, b = a[np.isfinite(b)], b[np.isfinite(b)]
    if not (a.size and a.min() < a.max() and b.min() < b.max()):
        return np.nan
    a, b = a - a.mean(), b - b.mean()
    return float(np.clip(a @ b / np.sqrt((a @ a) * (b @ b)), -1, 1))


def _summarize(deltas_hz: Array, left_out: Array) -> tuple[float, int, str]:
    if (used := deltas_hz[~np.isnan(deltas_hz)]).size:
        return used.mean(), used.size, ""
    if deltas_hz.size == 0:
        return np.nan, 0, "ΔF: no unit is recruited earlier"
    return np.nan, 0, f"ΔF: no usable pair (most often: {Counter(left_out).most_common(1)[0][0]})"
