"""``semg analyze`` on several files: in parallel, resumable, and with one page for all."""

import argparse
import gc
import shutil
import sys
from collections.abc import Callable
from concurrent.futures import Executor, Future
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING

from .. import imports
from ..configs import RESULTS
from ..errors import UserError, check_whole
from ..review import JOURNAL
from ..running.files import MANIFEST, STUDY_FILES, File, is_finished, is_ours, list_files
from ._reading import FLAGS, terminal_line, with_flags

if TYPE_CHECKING:
    from semg_estimators.analysis import Analysis

# Analyses a recording into a folder, and returns what to print of it.
Work = Callable[[Path, Path], list[str]]
# The options that say where and how to compute. All others shape the results.
_NOT_SHAPING = {"files", "sample", "out", "overwrite", "track", "backend", "workers", "address"}
_STALE = (
    "{} already holds results, but they are incomplete, or of other data, options or another "
    "version. Move that folder away to redo this file alone, or give --overwrite to redo all."
)
_MAX_NAMED = 8  # of the files that failed, in the last line


def add_study_options(parser: argparse.ArgumentParser) -> None:
    """Declare the options."""
    group = parser.add_argument_group("several files")
    group.add_argument(
        "--track", action="store_true", help="find the same units in all, and write study.csv"
    )
    group.add_argument(
        "--backend",
        choices=["local", "serial", "dask"],
        help="where to compute, as in semg run (default: local processes)",
    )
    group.add_argument("--workers", type=int, metavar="N", help="default: one for each core")
    group.add_argument("--address", metavar="URL", help="of a running Dask scheduler")


def check_study_options(args: argparse.Namespace) -> None:
    """Refuse options that contradict each other."""
    if args.workers is not None:
        check_whole(args.workers, "--workers")
        if args.address or args.backend == "serial":
            raise UserError("--workers goes with neither --address nor --backend serial.")
    if args.address and args.backend not in (None, "dask"):
        raise UserError("--address goes with --backend dask.")


def shaping_options(args: argparse.Namespace) -> dict[str, object]:
    """Return the options that were given and that results depend on."""
    given = {key: v for key, v in vars(args).items() if v is not None and v is not False}
    return {key: value for key, value in given.items() if key not in _NOT_SHAPING}


def run_study(paths: list[Path], args: argparse.Namespace, work: Work) -> int:
    """Analyse what is left, and write the study's pages. A file that fails gives status 2."""
    out = args.out or RESULTS
    files = list_files(paths, out)
    _check_out(out, args.overwrite)
    options = shaping_options(args)
    recordings = [file for file in files if not file.is_results]
    if not recordings and (idle := [key for key, v in options.items() if (key, v) != ("seed", 0)]):
        flag = FLAGS.get(idle[0], f"--{idle[0]}")
        raise UserError(
            f"{flag} would change nothing, as these are finished results. Leave it out."
        )
    left = [file for file in recordings if args.overwrite or not is_finished(file, options)]
    if len(left) < len(recordings):
        kept = len(recordings) - len(left)
        print(f"Keeping the finished results of {kept} file{'s' * (kept > 1)}.", flush=True)
    drafts = list(out.glob(".semg-*"))  # of a run that was killed, if they outlast this one

    failures = {}
    for file in left:
        is_edited = (file.folder / JOURNAL).exists()  # which has a refusal of its own
        if (file.folder / MANIFEST).is_file() and not (args.overwrite or is_edited):
            failures[file.name] = _STALE.format(file.folder.name)
            _complain(file, _STALE.format(file.folder))
    left = [file for file in left if file.name not in failures]
    if left:
        with _backend(args, len(left)) as executor:
            # A worker may have another working folder.
            attempts = (
                executor.submit(_attempt, work, file.path.absolute(), file.folder.absolute())
                for file in left
            )
            futures = attempts if args.backend == "serial" else list(attempts)
            for number, (file, future) in enumerate(zip(left, futures, strict=True), start=1):
                print(terminal_line(f"[{number} of {len(left)}] {file.path}"), flush=True)
                if cause := _report(file, future):
                    failures[file.name] = cause
        for draft in drafts:
            shutil.rmtree(draft, ignore_errors=True)

    analyses = _load([file for file in files if file.name not in failures], failures, args.track)
    print(f"Analysed {len(analyses)} of {len(files)} files.")
    if failures:
        names = [file.name for file in files if file.name in failures]
        more = f" and {len(names) - _MAX_NAMED} more" * (len(names) > _MAX_NAMED)
        print(terminal_line(f"Not analysed: {', '.join(names[:_MAX_NAMED])}{more}."))
    if analyses:
        _write_study(files, analyses, failures, out, track=args.track)
    return 2 if failures else 0


def _check_out(out: Path, overwrite: bool) -> None:
    if out.exists() and not out.is_dir():
        raise UserError(f"{out} is not a folder. Give another --out.")
    if (out / MANIFEST).exists():
        raise UserError(f"{out} holds the results of one recording. Give another --out.")
    taken = [name for name in STUDY_FILES if (out / name).exists()]
    if taken and not overwrite and not is_ours(out / STUDY_FILES[0]):
        raise UserError(f"{out} holds another {taken[0]}. Give another --out, or --overwrite.")


def _backend(args: argparse.Namespace, n_files: int) -> AbstractContextManager[Executor]:
    from ..running import backends, cluster

    if args.backend == "serial":
        return backends.serial()
    if args.address:
        return cluster.dask(args.address)
    n_workers = min(backends.count_workers(args.workers), n_files)
    return (cluster.dask if args.backend == "dask" else backends.local)(n_workers=n_workers)


def _attempt(work: Work, path: Path, folder: Path) -> tuple[list[str], str]:
    """Return the lines to print, or the cause of a failure. This runs in a worker."""
    try:
        return work(path, folder), ""
    except Exception as error:
        return [], cause_of(error, path)
    finally:
        gc.collect()  # a report's templates would hold this signal while the next one is read


def cause_of(error: Exception, path: Path) -> str:
    """Say why a file failed, in the command's words and without the file's name in front."""
    if isinstance(error, MemoryError):
        return "there is too little memory for it. Try a part, with --start, --stop or --channels."
    if isinstance(error, UserError | OSError):
        return with_flags(str(error).removeprefix(f"{path}: "))
    return repr(error)


def _report(file: File, future: Future) -> str:
    """Print a file's outcome. Return the cause of a failure, without the names of folders."""
    try:
        lines, cause = future.result()
    except Exception as error:  # of the backend
        lines = []
        cause = f"its worker was lost ({type(error).__name__}). If memory ran out, try --workers 1."
    if not cause:
        lines.append(f"Report: {file.folder / 'report.html'}")
        print("\n".join(map(terminal_line, lines)), flush=True)
        return ""
    _complain(file, cause)
    for place in (file.folder, file.path):
        cause = cause.replace(str(place.absolute()), place.name)
    return cause


def _complain(file: File, cause: str) -> None:
    print(terminal_line(f"semg analyze: {file.path}: {cause}"), file=sys.stderr, flush=True)


def _load(files: list[File], failures: dict[str, str], track: bool) -> dict[str, "Analysis"]:
    """Open the results, and add to `failures` those that cannot be used."""
    imports.load("semg_estimators.analysis")
    from semg_estimators.analysis import Analysis

    from ..review.journal import has_unsaved_edits

    analyses = {}
    for file in files:
        try:
            analysis = Analysis.load(file.folder)
            if track and len(analysis.tables["units"]) and not analysis.potentials:
                raise ValueError("These results hold no potentials. semg review --save adds them.")
            if track and has_unsaved_edits(file.folder):
                raise ValueError(
                    f"Its tables lack the last edits: semg review {file.folder.absolute()} --save"
                )
            analyses[file.name] = analysis
        except (UserError, OSError, ValueError, KeyError) as error:
            _complain(file, str(error))
            failures[file.name] = str(error).replace(str(file.folder.absolute()), file.name)
    return analyses


def _write_study(
    files: list[File],
    analyses: dict[str, "Analysis"],
    failures: dict[str, str],
    out: Path,
    *,
    track: bool,
) -> None:
    from semg_estimators.analysis import track_units
    from semg_estimators.io import safe_csv

    from ..reports import page
    from ..reports.analysis import study as pages

    study = track_units(analyses) if track else None
    reports = {file.name: pages.link(file.folder / "report.html", out) for file in files}
    index, table, comparisons, overlays = STUDY_FILES
    # The index comes first, as it marks the others as ours.
    outputs = {index: pages.render_index(reports, analyses, failures, study)}
    if study:
        outputs[table] = safe_csv(study.table)
        outputs[comparisons] = safe_csv(study.comparisons)
        outputs[overlays] = pages.render_tracking(reports, analyses, study)
        print(*map(terminal_line, pages.tracking_lines(study)), f"Table: {out / table}", sep="\n")
    elif (out / table).exists():
        print(f"{out / table} is of an earlier run; --track brings it up to date.")
    page.write(out, {name: text.encode(errors="replace") for name, text in outputs.items()})
    print(f"Study: {out / index}")
