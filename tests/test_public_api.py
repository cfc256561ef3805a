import dataclasses
import inspect
import json
import re

from sklearn.base import BaseEstimator

import semg_estimators

from .battery import all_cases
from .public import RECORD, describe, parameters, public_names


def breaks(recorded, now):
    """Tell whether a call written for the recorded parameters can fail with today's."""
    old, new = recorded.split(), now.split()
    kept = [p for p in new if p in old or p.rstrip("=") in old]
    ordered = [p.rstrip("=") for p in old if not p.startswith("*")]
    return (
        len(kept) < len(old)
        or any(not p.endswith("=") for p in new if p not in old)
        or [p.rstrip("=") for p in new[: len(ordered)]] != ordered
    )


def test_what_counts_as_a_break():
    assert not breaks("X y= *fs", "X y= z= *fs= *order=")
    for now in ("X *fs", "X y *fs", "y= X *fs", "X z= y= *fs", "X y= *fs *order"):
        assert breaks("X y= *fs", now)


def test_recorded_calls_keep_working():
    now, recorded = describe(), json.loads(RECORD.read_text())
    assert not [name for name in recorded if name not in now or breaks(recorded[name], now[name])]
    assert now == recorded, "The API has grown. Record it with: python -m tests.public"


def test_docstrings_cover_every_parameter():
    gaps = []
    for name, thing in public_names():
        if not (callable(thing) or isinstance(thing, property)):
            continue
        text = inspect.getdoc(thing) or ""
        if not text or (dataclasses.is_dataclass(thing) and text.startswith(thing.__name__ + "(")):
            gaps.append(name)
        is_method = "." in getattr(thing, "__qualname__", "")
        if is_method or re.search(r"[Ss]ee `|those of `", text):
            continue
        if inspect.isclass(thing):
            text += "".join(base.__doc__ or "" for base in thing.__mro__)
        names = [p.strip("*=") for p in parameters(thing)]
        gaps += [f"{name}({p})" for p in names if not re.search(rf"\b{p}\b", text)]
    assert not gaps


def test_every_estimator_is_in_a_battery_and_at_the_top_level():
    estimators = {
        thing
        for _, thing in public_names()
        if inspect.isclass(thing)
        and issubclass(thing, BaseEstimator)
        and not inspect.isabstract(thing)
    }
    assert estimators == {type(case.estimator) for case in all_cases()}
    assert {cls.__name__ for cls in estimators} <= set(semg_estimators.__all__)
