"""The report: one page that needs no other file. Each section is a template of its own."""

from contextlib import suppress
from functools import partial
from importlib.metadata import version
from pathlib import Path

from jinja2 import Environment, FileSystemBytecodeCache, FileSystemLoader, StrictUndefined
from jinja2.bccache import Bucket

from semg_estimators import __version__
from semg_estimators._cache import cache_dir
from semg_estimators._words import number
from semg_estimators.analysis import Analysis, SiteKind

from . import _pictures
from ._summary import facts, headline, recording_of, site_table


class _CompiledTemplates(FileSystemBytecodeCache):
    """Compiling takes a third of a report's time. A cache that cannot be used is done without."""

    def load_bytecode(self, bucket: Bucket) -> None:
        with suppress(Exception):  # a damaged file fails with errors of any type
            super().load_bytecode(bucket)

    def dump_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError):
            Path(self.directory).mkdir(parents=True, exist_ok=True)
            super().dump_bytecode(bucket)


def templates() -> Environment:
    """Return this folder's templates, which escape all text."""
    compiled = cache_dir("templates") / f"{__version__}-jinja-{version('jinja2')}"
    pages = Environment(
        loader=FileSystemLoader(Path(__file__).parent),
        bytecode_cache=_CompiledTemplates(str(compiled)),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.filters["number"] = number
    return pages


def render_report(analysis: Analysis) -> str:
    """Return the page. Text from the file is escaped, and the pictures are inside it."""
    pages = templates()
    pages.globals.update(
        analysis=analysis,
        summary=analysis.summary,
        recording=recording_of(analysis),
        SiteKind=SiteKind,
        pictures=_pictures,
        channel_groups=_pictures.channel_groups,
        facts=facts,
        headline=headline,
        table=partial(site_table, analysis),
    )
    return pages.get_template("report.html").render()
