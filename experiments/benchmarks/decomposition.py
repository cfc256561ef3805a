"""Decomposition: beside the open peers, on two cores, on more data, and live."""

from argparse import Namespace
from collections.abc import Iterator
from typing import Any

import numpy as np
from semg_estimators.data_generators import make_grid_recording

from semg_estimators._base import Array
from semg_estimators.metrics import compare_discharges
from semg_estimators.preprocessing import band_pass

from .jobs.stages import FILTERING
from .measure import Figure, Measurement, measure, side_by_side
from .recording import load, trains
from .revisions import Revision

_REPEATS = 3  # of our short runs, whose median counts
_BLOCK_MS = 50.0
LEAST_EFFORT = 0.25


@side_by_side
def fit(args: Namespace, revision: Revision | None) -> Iterator[Figure]:
    """Decompose the recording with the defaults, on one thread."""
    recording, reference = load(args)
    run = _typical(revision=revision, X=recording.data, fs=recording.fs)
    yield Figure("CPU time", run.cpu_s, "s", ratio_at_most=2)
    yield Figure("peak memory", run.peak_mb, "MB", at_most=600)
    yield Figure("units", len(trains(run.outputs)))
    yield _found("reference trains found", reference, run, 0.7)


@side_by_side
def fastest(args: Namespace, revision: Revision | None) -> Iterator[Figure]:
    """Decompose the recording with the least effort, beside a revision's defaults."""
    recording, _ = load(args)
    effort = {} if revision else {"effort": LEAST_EFFORT}
    run = _typical(revision=revision, X=recording.data, fs=recording.fs, **effort)
    yield Figure("CPU time", run.cpu_s, "s", ratio_at_most=0.5)
    yield Figure("units", len(trains(run.outputs)), ratio_at_least=1)


def against_muniverse(args: Namespace) -> Iterator[Figure]:
    """Compare with MUniverse's FastIcaCBSS, on one thread."""
    return _against("muniverse", "MUniverse", args, speed_up=20)


def against_openhdemg(args: Namespace) -> Iterator[Figure]:
    """Compare with openhdemg's decomposer, on one thread."""
    return _against("openhdemg", "openhdemg", args, speed_up=None)


def stages(args: Namespace) -> Iterator[Figure]:
    """Split the fit's time by stage, and set its arithmetic against the machine's best rate."""
    recording, _ = load(args)
    best = measure("multiply", size=2048, repeats=10)
    best_rate = float(best.outputs["flop"]) / best.cpu_s
    yield Figure("rate of large float32 matrix products", best_rate / 1e9, "GFLOP/s")
    run = measure("stages", X=recording.data, fs=recording.fs)
    spent = {name: float(value) for name, value in run.outputs.items()}
    least_s = spent.pop("flop") / best_rate
    yield Figure("share of that rate while filtering", 100 * least_s / spent[FILTERING], "%")
    yield Figure("share of that rate over the whole fit", 100 * least_s / run.cpu_s, "%")
    for name in sorted(spent, key=spent.__getitem__, reverse=True):
        yield Figure(f"time in {name}", 100 * spent[name] / run.cpu_s, "%")


@side_by_side
def two_cores(args: Namespace, revision: Revision | None) -> Iterator[Figure]:
    """Compare two threads with one."""
    recording, _ = load(args)
    job = {"X": recording.data, "fs": recording.fs, "revision": revision}
    one, two = (_typical(**job, threads=n).wall_s for n in (1, 2))
    yield Figure("time on one core", one, "s")
    yield Figure("time on two cores", two, "s")
    yield Figure("speed-up", one / two, "×", at_least=1.5)


@side_by_side
def length(args: Namespace, revision: Revision | None) -> Iterator[Figure]:
    """Compare 300 s of a simulated grid with its first 30 s."""
    X, fs, true = _simulate(duration_s=300)
    parts = X[: len(X) // 10], X
    short, long = (measure("decompose", revision=revision, X=part, fs=fs) for part in parts)
    yield Figure("CPU time for 30 s", short.cpu_s, "s")
    yield Figure("CPU time for 300 s over that", long.cpu_s / short.cpu_s, "×", at_most=12)
    share = long.peak_mb / (X.nbytes / 1e6)
    yield Figure("peak memory over the float32 signal", share, "×", at_most=5)
    yield _found("true units found in 300 s", true, long, 0.9)


@side_by_side
def channels(args: Namespace, revision: Revision | None) -> Iterator[Figure]:
    """Decompose 30 s of 256 simulated channels."""
    X, fs, true = _simulate(duration_s=30, grid_shape=(16, 16), ied_mm=4)
    run = measure("decompose", revision=revision, X=X, fs=fs)
    yield Figure("CPU time for 256 channels", run.cpu_s, "s")
    yield Figure("peak memory", run.peak_mb, "MB", at_most=2000)
    yield _found("true units found", true, run, 0.9)


@side_by_side
def live(args: Namespace, revision: Revision | None) -> Iterator[Figure]:
    """Follow the recording's units in short blocks."""
    recording, _ = load(args)
    run = measure(
        "follow", revision=revision, X=recording.data, fs=recording.fs, block_ms=_BLOCK_MS
    )
    per_block = _BLOCK_MS * run.cpu_s * recording.fs / len(recording.data)
    name = f"CPU time for a {_BLOCK_MS:g} ms block of {run.outputs['n_units']} units"
    yield Figure(name, per_block, "ms", at_most=_BLOCK_MS / 20, ratio_at_most=0.5)


def _against(peer: str, label: str, args: Namespace, speed_up: float | None) -> Iterator[Figure]:
    recording, reference = load(args)
    ours = _typical(X=recording.data, fs=recording.fs)
    yield Figure("our CPU time", ours.cpu_s, "s")
    yield Figure("our peak memory", ours.peak_mb, "MB", at_most=600)
    yield Figure("our units", len(trains(ours.outputs)))
    yield _found("reference trains that we find", reference, ours, 0.7)
    # The peers are written for float64.
    theirs = measure("decompose", peer=peer, X=recording.data.astype(float), fs=recording.fs)
    yield Figure(f"{label}'s CPU time", theirs.cpu_s, "s")
    yield Figure(f"{label}'s peak memory", theirs.peak_mb, "MB")
    yield _found(f"reference trains that {label} finds", reference, theirs, 0.7)
    yield Figure("its CPU time over ours", theirs.cpu_s / ours.cpu_s, "×", at_least=speed_up)


def _typical(**inputs: Any) -> Measurement:
    runs = [measure("decompose", **inputs) for _ in range(_REPEATS)]
    return sorted(runs, key=lambda run: run.wall_s)[_REPEATS // 2]


def _simulate(**settings: Any) -> tuple[Array, float, list[Array]]:
    data = make_grid_recording(n_units=30, random_state=0, **settings)
    return band_pass(data.X.astype(np.float32), data.fs), data.fs, data.discharges


def _found(name: str, reference: list[Array], run: Measurement, bar: float) -> Figure:
    found = compare_discharges(reference, trains(run.outputs), identified_at=bar).identified
    return Figure(f"{name} (agreement ≥ {bar:g})", found.size, f"of {len(reference)}")
