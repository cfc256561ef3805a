"""Decomposing a real recording, beside the open peers."""

from argparse import Namespace
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from semg_estimators.experiments.errors import UserError

from semg_estimators._base import Array
from semg_estimators.io import read_recording
from semg_estimators.metrics import compare_discharges
from semg_estimators.preprocessing import band_pass

from .measure import Figure, Measurement, measure


def against_muniverse(args: Namespace) -> Iterator[Figure]:
    """Compare with MUniverse's FastIcaCBSS, on one thread."""
    return _against("muniverse", "MUniverse", args, speed_up=20)


def against_openhdemg(args: Namespace) -> Iterator[Figure]:
    """Compare with openhdemg's decomposer, on one thread."""
    return _against("openhdemg", "openhdemg", args, speed_up=None)


def load(args: Namespace) -> tuple[dict[str, Any], list[Array]]:
    """Return the inputs of a decomposition job, and the reference discharges."""
    try:
        recording = read_recording(args.recording)
        reference = _trains(pd.read_csv(args.reference)) if args.reference else recording.discharges
    except (ValueError, KeyError) as error:
        raise UserError(
            f"Cannot read the recording or its (unit, sample) table: {error}"
        ) from error
    if recording.layout is None:
        raise UserError(f"{args.recording}: the benchmark needs a recording of a known grid.")
    X = band_pass(recording.data, recording.fs)
    return {"X": X, "fs": recording.fs, "layout": recording.layout}, reference or []


def _against(peer: str, label: str, args: Namespace, speed_up: float | None) -> Iterator[Figure]:
    inputs, reference = load(args)
    ours = measure("decompose", **inputs)
    yield Figure("our CPU time", ours.cpu_s, "s")
    yield Figure("our peak memory", ours.peak_mb, "MB", at_most=600)
    yield Figure("our units", len(_trains(ours.outputs)))
    yield _found("we find", reference, ours)
    theirs = measure("decompose", peer=peer, X=inputs["X"], fs=inputs["fs"])
    yield Figure(f"{label}'s CPU time", theirs.cpu_s, "s")
    yield Figure(f"{label}'s peak memory", theirs.peak_mb, "MB")
    yield _found(f"{label} finds", reference, theirs)
    yield Figure("its CPU time over ours", theirs.cpu_s / ours.cpu_s, "×", at_least=speed_up)


def _found(who: str, reference: list[Array], run: Measurement) -> Figure:
    found = compare_discharges(reference, _trains(run.outputs), identified_at=0.7).identified
    return Figure(
        f"reference trains that {who} (agreement ≥ 0.7)", found.size, f"of {len(reference)}"
    )


def _trains(table: Any) -> list[Array]:
    unit, sample = np.asarray(table["unit"]), np.asarray(table["sample"])
    return [sample[unit == label] for label in np.unique(unit)]
