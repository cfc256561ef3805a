"""A user's study, light enough for workers to start at once. Cases can fail, crash or wait."""

import os
import random
import signal
import time
from pathlib import Path


def cases(settings):
    keys = ("seed", "trace", "raises", "crashes", "waits")
    return [{"number": n} | {key: settings[key] for key in keys} for n in range(settings["n"])]


def run_case(number, seed, trace, raises, crashes, waits):
    Path(trace, f"{number}-{os.getpid()}-{time.monotonic_ns()}").touch()
    if number == raises:
        raise ValueError("this case is broken")
    if number == crashes:
        os.kill(os.getpid(), signal.SIGKILL)
    while number == waits and not Path(trace).with_name("go").exists():
        time.sleep(0.02)
    return {"value": draw(number, seed)}


def draw(number, seed):
    return random.Random(f"{seed} {number}").randrange(10**9)


def report(table, settings):
    yield "Values", table.set_index("number")["value"]
    yield "Totals", {"total": table["value"].sum()}
