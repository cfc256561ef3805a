"""``semg benchmark``: speed and memory against the peers, side by side."""

import argparse
from importlib import import_module
from pathlib import Path

from ..errors import UserError

# Each is "module.function"; the function takes the arguments and yields `measure.Figure`s.
BENCHMARKS = {
    "fit": "decomposition.fit",
    "decomposition": "decomposition.against_muniverse",
    "openhdemg": "decomposition.against_openhdemg",
    "yield": "unit_yield.ours",
    "yield-muniverse": "unit_yield.muniverse",
    "yield-openhdemg": "unit_yield.openhdemg",
    "reuse": "reuse.on_the_recording",
    "follow": "reuse.second_trial",
    "stages": "decomposition.stages",
    "cores": "decomposition.two_cores",
    "length": "decomposition.length",
    "channels": "decomposition.channels",
    "fastest": "decomposition.fastest",
    "live": "decomposition.live",
    "velocity": "arrays.velocity",
    "separation": "arrays.separation",
    "doubts": "doubts.against_the_truth",
    "review": "review.editor",
    "features": "features.against_libemg",
    "workers": "scale.two_workers",
    "study": "scale.study",
    "main-job": "scale.main_job",
    "tracking": "scale.tracking",
    "wait": "analysis.wait",
    "long": "analysis.ten_times",
    "longest": "analysis.longest",
    "help": "start_up.help_text",
}
# These take several minutes, so they run only when named.
_SLOW = ("openhdemg", "longest", "follow", "yield", "yield-muniverse", "yield-openhdemg")
DEFAULT = [name for name in BENCHMARKS if name not in _SLOW]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options."""
    parser.add_argument(
        "names",
        nargs="*",
        metavar="NAME",
        help=f"any of {', '.join(BENCHMARKS)} (default: all but {', '.join(_SLOW)})",
    )
    parser.add_argument(
        "--beside",
        "--revision",
        metavar="REVISION",
        help="also measure this git revision of the package, and give the ratios",
    )
    parser.add_argument(
        "--recording", type=Path, help="a grid recording (default: that of `analyze --sample`)"
    )
    parser.add_argument("--out", type=Path, help="a folder for the table and the plot of yield")
    parser.add_argument(
        "--reference",
        type=Path,
        help="a CSV of discharges (unit, sample) to find (default: those in the recording)",
    )


def main(args: argparse.Namespace) -> int:
    """Print each figure as a Markdown row when it is ready; return 1 if a target is missed."""
    if unknown := [name for name in args.names if name not in BENCHMARKS]:
        raise UserError(f"No benchmark {unknown[0]!r}. Choose from {', '.join(BENCHMARKS)}.")
    for path in (args.recording, args.reference):
        if path and not path.is_file():
            raise UserError(f"{path}: no such file.")
    if args.beside is not None:
        from ..benchmarks.revisions import check_out

        args.beside = check_out(args.beside)
    print("| benchmark | figure | measured | target |\n|---|---|---|---|")
    missed = False
    for name in args.names or DEFAULT:
        module, function = BENCHMARKS[name].split(".")
        for figure in getattr(import_module(f"..benchmarks.{module}", __package__), function)(args):
            missed |= figure.missed
            value = f"{figure.value:.0f}" if figure.value >= 100 else f"{figure.value:.3g}"
            cells = [name, figure.name, f"{value} {figure.unit}".strip(), figure.target]
            print("|", " | ".join(cells), "MISSED |" if figure.missed else "|", flush=True)
    return int(missed)
