"""The ``semg analyze`` sub-command."""

import argparse
from pathlib import Path

from ..errors import UserError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options."""
    parser.add_argument("file", type=Path, metavar="FILE", help="a recording")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="where to write")
    parser.add_argument("--seed", type=int, default=0, help="for the decomposition (default: 0)")


def main(args: argparse.Namespace) -> int:
    """Analyse the file, and write its tables and its report."""
    from semg_estimators.io import read_recording

    from ._pipeline import analyze
    from ._report import headline, render_report
    from ._tables import make_tables

    try:
        analysis = analyze(read_recording(args.file), args.file.name, seed=args.seed)
    except ValueError as error:
        raise UserError(str(error)) from error
    report = render_report(analysis)
    args.out.mkdir(parents=True, exist_ok=True)
    for name, table in make_tables(analysis).items():
        table.to_csv(args.out / name, index=False, float_format="%.6g")
    (args.out / "report.html").write_text(report, encoding="utf-8")
    for site in analysis.sites:
        print(site.name)
        for value, unit, name in headline(site):
            print(f"  {name}: {value} {unit}".rstrip())
    print(f"Report: {args.out / 'report.html'}")
    return 0
