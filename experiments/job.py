"""Run resolved jobs: plan them all, compute, log each as it completes, and show the results."""

import time
from collections import Counter
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn

from . import page
from .comparison import Entry
from .leaderboard.ranking import read_boards
from .leaderboard.report import sections, write_reports
from .settings import Config, digest, locate
from .store import Store
from .study import Study
from .sweep import Sweep


def execute(jobs: Sequence[Config], results: Path) -> int:
    """Return 1 if a case failed, else 0."""
    start = time.perf_counter()
    plans = [Study.plan(job) if "experiment" in job else Entry.plan(job) for job in jobs]
    store = Store(results)
    store.check()
    columns = *Progress.get_default_columns()[:2], MofNCompleteColumn(), TimeElapsedColumn()
    counts: Counter[str] = Counter()
    pages = []
    for (backend, rerun), group in groupby(plans, lambda p: (p.job["backend"], p.job["rerun"])):
        chosen = list(group)
        arguments = {k: v for k, v in backend.items() if k not in ("_target_", *_LABELS)}
        with (
            locate(backend["_target_"], backend.get("folder"))(**arguments) as executor,
            Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as progress,
        ):
            sweep = Sweep(executor, results, progress, rerun)
            _compare([plan for plan in chosen if isinstance(plan, Entry)], sweep, store)
            pages += _study([plan for plan in chosen if isinstance(plan, Study)], sweep, store)
        counts.update(computed=sweep.n_computed, reused=sweep.n_reused, failed=sweep.n_failed)

    if digests := {plan.data_digest for plan in plans if isinstance(plan, Entry)}:
        boards = read_boards(store, digests=digests)
        pages.append((write_reports(boards, results), sections(boards, brief=True)))
    for path, content in pages:
        page.show(content)
        print(f"\nPage: {path}")
    print(f"Store: {store}")
    reused = f", {counts['reused']} kept from earlier runs (rerun=true computes them again)"
    print(
        f"{counts['computed']} cases computed in {time.perf_counter() - start:.0f} s"
        f"{reused if counts['reused'] else ''}; {counts['failed']} failed."
    )
    return int(counts["failed"] > 0)


_LABELS = ("name", "description", "folder")


def _compare(entries: Sequence[Entry], sweep: Sweep, store: Store) -> None:
    if not entries:
        return
    batches = [entry.batch(entry.job["method"], entry.samples) for entry in entries]
    for index, outcomes in sweep.run(batches, "Comparing"):
        entry = entries[index]
        store.log(entry.job["task"]["name"], entry.record(outcomes))


def _study(
    studies: Sequence[Study], sweep: Sweep, store: Store
) -> list[tuple[Path, list[page.Section]]]:
    if not studies:
        return []
    pages = []
    names = Counter(study.name for study in studies)
    for index, outcomes in sweep.run([study.batch() for study in studies], "Running"):
        study = studies[index]
        suffix = f"-{digest(study.settings)[:6]}" if names[study.name] > 1 else ""
        folder = sweep.results / page.slug(study.name + suffix)
        record, content = study.publish(outcomes, folder)
        store.log(study.settings["name"], record)
        pages.append((folder / "index.html", content))
    return pages
