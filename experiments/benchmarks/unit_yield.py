"""Units identified against CPU time, on whole simulated muscles: ours, a revision's, the peers'.

Each benchmark puts its runs into ``yield.csv`` in ``--out`` and draws ``yield.png`` from all that
the table holds, so the slow peers need not run again whenever our code changes.
"""

from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from semg_estimators.data_generators import GridRecording, make_grid_recording

from semg_estimators._base import Array
from semg_estimators.metrics import compare_discharges
from semg_estimators.preprocessing import band_pass

from .decomposition import LEAST_EFFORT
from .measure import Figure, measure
from .recording import trains

OURS = "semg-estimators"
_FS = 2048.0
MUSCLES = (101, 102, 103)  # seeds; the plot shows the first
_EFFORTS = (LEAST_EFFORT, 1.0, 4.0)  # the last on the first muscle only
_GAINS = {10: 5 / 4, 30: 4 / 3, 70: 7 / 6}  # targets over version 0.1.0, by force in % of maximum
_PEER_FORCE = 30
_MAX_FALSE_PERCENT = 3


def ours(args: Namespace) -> Iterator[Figure]:
    """Decompose each muscle at each force, and with ``--beside`` by that revision."""
    rows = []
    for force in _GAINS:
        for muscle in MUSCLES:
            signal = _Signal(muscle, force)
            efforts = _EFFORTS if muscle == MUSCLES[0] else _EFFORTS[:-1]
            rows += [signal.run(OURS, effort=effort) for effort in efforts]
            if args.beside:
                rows.append(signal.run(args.beside.name, revision=args.beside))
    table = pd.DataFrame(rows)
    _record(table, args.out)
    for force, runs in table[table["effort"].fillna(1) == 1].groupby("force"):
        means = runs.groupby("method", sort=False)[["identified", "cpu_s"]].mean()
        for method, mean in means.iterrows():
            yield Figure(f"identified at {force} % of force by {method}", mean["identified"])
            yield Figure("its CPU time", mean["cpu_s"], "s")
        least = table[(table["force"] == force) & (table["effort"] == LEAST_EFFORT)]
        yield Figure("identified at the least effort", least["identified"].mean())
        yield Figure("its CPU time", least["cpu_s"].mean(), "s")
        if args.beside:
            gain = means["identified"][OURS] / means["identified"][args.beside.name]
            yield Figure(f"our defaults over {args.beside.name}", gain, "×", at_least=_GAINS[force])
    totals = table[table["method"] == OURS][["false", "returned"]].sum()
    share = 100 * totals["false"] / totals["returned"]
    yield Figure("false or duplicate trains", share, "%", at_most=_MAX_FALSE_PERCENT)


def muniverse(args: Namespace) -> Iterator[Figure]:
    """Run MUniverse's FastIcaCBSS on one of the same signals."""
    return _peer("muniverse", "MUniverse", args)


def openhdemg(args: Namespace) -> Iterator[Figure]:
    """Run openhdemg's decomposer on one of the same signals."""
    return _peer("openhdemg", "openhdemg", args)


def _peer(peer: str, label: str, args: Namespace) -> Iterator[Figure]:
    row = _Signal(MUSCLES[0], _PEER_FORCE).run(label, peer=peer)
    _record(pd.DataFrame([row]), args.out)
    yield Figure(f"identified at {_PEER_FORCE} % of force", row["identified"])
    yield Figure("false or duplicate trains", row["false"], f"of {row['returned']}")
    yield Figure("CPU time", row["cpu_s"], "s")


def whole_muscle(muscle: int, **settings: Any) -> tuple[Array, GridRecording]:
    """Simulate a trapezoid of 30 s by 200 units under a 13×5 grid, and band-pass it."""
    data = make_grid_recording(
        n_units=200,
        force_profile="trapezoid",
        duration_s=30,
        grid_shape=(13, 5),
        ied_mm=8,
        fs=_FS,
        random_state=muscle,
        **settings,
    )
    return band_pass(data.X.astype(np.float32), _FS), data


class _Signal:
    def __init__(self, muscle: int, force: int) -> None:
        self.muscle, self.force = muscle, force
        self.X, data = whole_muscle(muscle, force=force)
        self.true = [train for train in data.discharges if len(train)]

    def run(self, method: str, **how: Any) -> dict[str, Any]:
        X = self.X.astype(float) if "peer" in how else self.X  # the peers are written for float64
        run = measure("decompose", X=X, fs=_FS, **how)
        found = trains(run.outputs)
        comparison = compare_discharges(self.true, found)
        return {
            "method": method,
            "effort": how.get("effort", np.nan),
            "muscle": self.muscle,
            "force": self.force,
            "returned": len(found),
            "identified": len(comparison.identified),
            "false": len(comparison.false) + len(comparison.redundant),
            "cpu_s": round(run.cpu_s, 2),
        }


def _record(table: pd.DataFrame, folder: Path | None) -> None:
    if folder is None:
        return
    folder.mkdir(parents=True, exist_ok=True)
    if (path := folder / "yield.csv").exists():
        earlier = pd.read_csv(path, dtype={"method": str})
        table = pd.concat([table, earlier[~earlier["method"].isin(table["method"])]])
    table.to_csv(path, index=False)
    plot(table).savefig(folder / "yield.png", dpi=110)


def plot(table: pd.DataFrame) -> Any:
    """Return a figure with a panel for each force, and each method's runs on the first muscle."""
    from matplotlib import figure as mpl

    figure = mpl.Figure(figsize=(9, 3.5), layout="constrained")
    panels = figure.subplots(1, len(_GAINS), sharex=True, sharey=True)
    axes = dict(zip(_GAINS, panels, strict=True))
    shown = table[table["muscle"] == MUSCLES[0]]
    colours = {method: f"C{index}" for index, method in enumerate(shown["method"].unique())}
    for (force, method), runs in shown.groupby(["force", "method"], sort=False):
        points = runs[["cpu_s", "identified"]].to_numpy()
        axes[force].plot(*points.T, "o-", color=colours[method], label=method, clip_on=False)
        for effort, point in zip(runs["effort"].dropna(), points, strict=False):
            side, offset = ("left", (6, -3)) if effort > 1 else ("right", (-6, 16 * effort - 12))
            place = {"xytext": offset, "textcoords": "offset points", "ha": side}
            axes[force].annotate(f"effort {effort:g}", point, color=colours[method], **place)
    for force, ax in axes.items():
        ax.set(title=f"{force} % of maximal force", xlabel="CPU time (s)", xscale="log")
        ax.xaxis.set_major_formatter("{x:g}")
    panels[0].set(ylabel="Units identified", ylim=(0, 1.15 * shown["identified"].max() + 1))
    panels[0].set_xlim(left=shown["cpu_s"].min() / 30)
    axes[_PEER_FORCE].legend(frameon=False, fontsize="small", loc="upper right")
    return figure
