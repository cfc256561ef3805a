"""The ``semg analyze`` sub-command."""

import argparse
import shlex
import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .. import imports, sample
from ..configs import RESULTS
from ..errors import UserError, check_whole
from ..review import check_no_edits
from ..review.recordings import remember
from ..running.files import fingerprint, folder_names, is_one_recording
from ._measuring import add_measuring_options, measuring_keywords
from ._reading import (
    FLAGS,
    add_reading_options,
    printable,
    read,
    reading_keywords,
    terminal_line,
    with_flags,
)
from ._study import add_study_options, cause_of, check_study_options, run_study, shaping_options

if TYPE_CHECKING:
    from semg_estimators.analysis import Analysis

_LONG = 2**25  # samples of all channels, beyond which progress is shown even in a log


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options."""
    parser.add_argument(
        "files",
        type=Path,
        nargs="*",
        metavar="FILE",
        help="recordings, folders of them, or a BIDS dataset",
    )
    parser.add_argument(
        "--sample", action="store_true", help="analyse a real recording, downloaded once with pip"
    )
    parser.add_argument("--seed", type=int, default=0, help="for the decomposition (default: 0)")
    parser.add_argument(
        "--state",
        metavar="NAME",
        help="a channel that explains changing potentials, such as a joint angle",
    )
    add_measuring_options(parser)
    add_reading_options(parser)
    add_study_options(parser)
    writing = parser.add_argument_group("outputs")
    writing.add_argument(
        "--out",
        type=Path,
        metavar="DIR",
        help=f"where to write; several files get a folder each in it (default: {RESULTS}/NAME)",
    )
    for option, text in (
        ("--overwrite", "replace earlier results"),
        ("--openhdemg", "also write openhdemg.json, which holds the whole signal"),
        ("--muedit", "also write muedit.mat, which holds the whole signal"),
        ("--picture", "also write overview.png, for a slide"),
    ):
        writing.add_argument(option, action="store_true", help=text)


def main(args: argparse.Namespace) -> int:
    """Analyse one recording, or a study of several."""
    _check_options(args)
    sample_path = sample.fetch_sample() if args.sample else None
    paths = list(dict.fromkeys([*args.files, *filter(None, [sample_path])]))
    if args.track or not is_one_recording(paths):
        return run_study(paths, args, partial(_in_study, args, sample_path))

    [path] = paths
    folder = args.out or RESULTS / folder_names(paths)[0]
    try:
        with imports.seldom_collecting():
            analysis = analyze_file(path, folder, args, is_sample=path == sample_path)
    except (UserError, OSError, MemoryError) as error:
        print(terminal_line(f"semg analyze: {path}: {cause_of(error, path)}"), file=sys.stderr)
        return 2
    _print_summary(analysis, folder)
    return 0


def _in_study(
    args: argparse.Namespace, sample_path: Path | None, path: Path, folder: Path
) -> list[str]:
    """Analyse one file of several, and return what the terminal says of it."""
    is_sample = sample_path is not None and path == sample_path.absolute()
    analysis = analyze_file(path, folder, args, is_sample=is_sample, in_study=True)
    from ..reports.analysis import summary_lines

    return summary_lines(analysis)


def _check_options(args: argparse.Namespace) -> None:
    if not args.files and not args.sample:
        raise UserError("Give a recording, or --sample to try a real one.")
    if check_whole(args.seed, "--seed", minimum=0) >= 2**32:
        raise UserError(f"--seed must be below {2**32}, got {args.seed}.")
    measuring_keywords(args)
    reading_keywords(args)
    check_study_options(args)


def analyze_file(
    path: Path,
    folder: Path,
    args: argparse.Namespace,
    *,
    is_sample: bool = False,
    in_study: bool = False,
) -> "Analysis":
    """Read and analyse one recording, and write its results and its report."""
    imports.load("semg_estimators.analysis")
    from semg_estimators.analysis import analyze, check_folder
    from semg_estimators.io import RecordingError

    check_no_edits(folder)
    check_folder(folder, overwrite=args.overwrite, source=path)
    recording = read(path, args)
    inputs = fingerprint(path, shaping_options(args)) if in_study else None
    if is_sample:
        recording.notes.append(sample.CREDIT)
    # The name alone: the folders above it are often named after a participant.
    name = printable(path.absolute().name)
    try:
        analysis = analyze(
            recording,
            args.seed,
            state=args.state,
            mvc=args.mvc,
            plateau_s=args.plateau,
            file_name=name,
            copy=args.openhdemg or args.muedit,  # only an export needs the signal as recorded
            verbose=not in_study and (sys.stderr.isatty() or recording.data.size > _LONG),
        )
    except RecordingError as error:
        raise UserError(with_flags(str(error))) from error
    remember(path, analysis.summary["digest"])
    if inputs:  # by which the same command knows that this file is done
        analysis.summary["inputs"] = inputs
    analysis.summary["reading"] = given = reading_keywords(args)
    if given:
        words = [str(word) for keyword, value in given.items() for word in (FLAGS[keyword], value)]
        analysis.summary["settings"]["Options"] = shlex.join(words)
    return write_results(
        analysis,
        folder,
        overwrite=args.overwrite,
        openhdemg=args.openhdemg,
        muedit=args.muedit,
        picture=args.picture,
    )


def write_results(
    analysis: "Analysis",
    folder: Path,
    *,
    overwrite: bool = False,
    openhdemg: bool = False,
    muedit: bool = False,
    picture: bool = False,
) -> "Analysis":
    """Save an analysis with its report, all or nothing, and return it as it was saved."""
    from ..reports.analysis import render_report

    analysis = analysis.with_muedit() if muedit else analysis
    analysis = _in_flags(analysis.with_openhdemg() if openhdemg else analysis)
    renderers: dict[str, Callable[[], bytes]] = {
        "report.html": lambda: render_report(analysis).encode(errors="replace")
    }
    if picture:
        from ..reports.analysis.overview import render_overview  # loads Matplotlib

        renderers["overview.png"] = lambda: render_overview(analysis)
    analysis = analysis.with_files({name: partial(_write, r) for name, r in renderers.items()})
    analysis.save(folder, overwrite=overwrite)
    return analysis


def _write(render: Callable[[], bytes], path: Path) -> None:
    path.write_bytes(render())


def _in_flags(analysis: "Analysis") -> "Analysis":
    """Return the analysis with flags in place of the Python keywords in all its sentences."""

    def reworded(entries: dict[str, Any], *keys: str) -> dict[str, Any]:
        return entries | {key: list(map(with_flags, entries[key])) for key in keys}

    summary = reworded(analysis.summary, "notes")
    summary["sites"] = [reworded(site, "done", "skipped") for site in summary["sites"]]
    cautions = [replace(c, message=with_flags(c.message)) for c in analysis.cautions]
    return replace(analysis, summary=summary, cautions=cautions)


def _print_summary(analysis: "Analysis", folder: Path) -> None:
    from ..reports.analysis import summary_lines

    lines = [*summary_lines(analysis), f"Report: {folder / 'report.html'}"]
    print("\n".join(map(terminal_line, lines)), flush=True)
