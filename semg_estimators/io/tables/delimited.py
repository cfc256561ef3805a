"""Text tables, as people save them and as instruments export them."""

import re
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import TextIO

import numpy as np
import pyarrow

from ..._checks import Array
from .._recording import RecordingError
from ..core.clock import fit_clock, is_ramp
from ..core.columns import Column, filled_length, is_time
from ..core.contents import Contents, Hints, choose_block, listed
from ..core.limits import MAX_CHANNELS, check_channels
from ..core.text import open_text
from ..core.units import split_unit
from .dialects import PLAIN, Remarks, Vendor, recognise
from .frame import contents_of
from .header import EVENTS, Header, read_header
from .long import CHANNEL, SWEEP
from .rows import RowReader
from .sniff import Shape, sniff
from .source import Source, Span
from .store import Store

_MAX_NAMED_ROWS = 1024  # below a header of names, more rows than this are samples
_ENOUGH_ROWS = 1000  # to tell a clock from a signal


def read(path: Path, hints: Hints) -> Contents:
    """Read a table with a column, or a row, for each channel."""
    with open_text(path) as file:
        contents = read_text(file, hints)
    if not file.encoding.startswith("utf") and not all(s.name.isascii() for s in contents.signals):
        contents.notes.append(
            f"The names were read in code page {file.encoding}; UTF-8 leaves no doubt."
        )
    return contents


def read_text(file: TextIO, hints: Hints) -> Contents:
    """Find the blocks of a text, and read the one that is wanted."""
    source = Source(file)
    lines = source.head()
    if any("\0" in line for line in lines[:20]):
        raise RecordingError("it is corrupt, or not a text table.")
    vendor = recognise(lines) if hints.header_row is None else PLAIN
    spans = [Span()]
    if vendor.section:
        spans = [source.section(vendor.section)]
    elif hints.block is not None or vendor.block_start:
        spans = source.blocks(vendor.block_start)
    if len(spans) == 1:
        return _read_block(source, spans[0], vendor, hints)
    within = replace(hints, block=None)
    return choose_block([partial(_read_block, source, s, vendor, within) for s in spans], hints)


def _read_block(source: Source, span: Span, vendor: Vendor, hints: Hints) -> Contents:
    source.go_to(span)
    lines = source.head()
    remarks = Remarks(vendor)
    shape, header = _describe(lines, vendor, remarks, hints)
    if shape.width > MAX_CHANNELS:
        _check_wide(source, span, shape, header)
        source.go_to(span)
        source.head()

    # Text that tells events, sweeps or channels is kept. In the first column it may name rows.
    named = list(enumerate(header.names[:MAX_CHANNELS]))
    coded = {i for i, name in named[1:] if EVENTS.fullmatch(name)} & (shape.text | shape.sparse)
    coded |= {
        i for i in shape.text if SWEEP.fullmatch(named[i][1]) or CHANNEL.fullmatch(named[i][1])
    }
    shape = replace(shape, text=shape.text | coded)
    n_clocks = sum(is_time(Column(name, np.empty(0), header.units[i])) for i, name in named if name)
    ragged = header.ragged or n_clocks > 1
    reader = RowReader(shape, span.line + shape.first_row + 1, ragged, coded)
    store = Store(shape.width)
    for chunk in chain(["".join(lines[shape.first_row :])], source.chunks()):
        store.append(reader.parse(remarks.take(chunk, store.n_rows)))
    pyarrow.default_memory_pool().release_unused()
    table, exact = store.finish()
    if not len(table):
        raise RecordingError("it holds no rows of numbers.")

    _check_time_is_unused(table, header, vendor)
    contents = Contents(vendor.format, [], events=remarks.timed)
    contents.models, contents.ied_mm = header.models, header.ied_mm
    if vendor.block_start and header.unused:  # its times may count from a trigger
        contents.sweep_start_s = float(np.fmin(table[0, max(header.unused)], 0))
    notes = contents.notes = header.notes + reader.notes
    if len(table) < header.stated_rows:
        notes.append(
            f"It has {len(table)} of the {header.stated_rows} rows that its header states."
        )
    if vendor.format == PLAIN.format and _has_channels_as_rows(table, shape, header):
        notes.append("The rows were taken as channels.")
        columns = _rows_of(table, shape, header, reader.row_names)
    else:
        columns = _columns_of(table, exact, header, reader)
        columns = _without_words(columns, shape, header.unused, notes)
        if not any(header.names):
            _check_unnamed(table, header.n_unmatched, notes)
            columns = _below_labels(columns, hints, contents)
    contents = contents_of([*columns, *remarks.columns(len(table))], header.fs, contents, hints)
    for signal in contents.signals:
        signal.unit = signal.unit or header.common_unit
        if header.ragged and not contents.sweep_labels:
            signal.values = signal.values[: filled_length(np.isfinite(signal.values))]
    return contents


def _describe(
    lines: list[str], vendor: Vendor, remarks: Remarks, hints: Hints
) -> tuple[Shape, Header]:
    first_row = vendor.first_row(lines)
    start = first_row or hints.header_row or 0
    may_go_on = first_row is None or vendor.format == PLAIN.format
    has_header = may_go_on and not (hints.header_row == 0 and re.match(r"[-+\d]", lines[0]))
    bare = lines[:start] + [remarks.without(line) for line in lines[start:]]
    shape = sniff(bare, hints, start, has_header)
    header = read_header(lines[: shape.first_row], shape, hints.header_row)
    try:
        vendor.describe(lines[: shape.first_row + bool(vendor.tidy)], shape, header)
    except RecordingError:
        raise
    except (LookupError, StopIteration, ValueError, TypeError, ArithmeticError):
        raise RecordingError(
            f"it starts like a {vendor.format}, but its header is not as expected. To read "
            "it as a plain table, give the line of the names, or 0, with header_row=."
        ) from None
    return shape, header


def _check_time_is_unused(table: Array, header: Header, vendor: Vendor) -> None:
    """Refuse an export whose names go by position, if its time stands where a channel should."""
    if not (header.by_position and header.unused):
        return
    ramps = {i for i, column in enumerate(table[:_ENOUGH_ROWS].T) if is_ramp(column)}
    falls = (np.diff(table[:_ENOUGH_ROWS, max(header.unused)]) < 0).sum() > 1  # once, at midnight
    if falls and ramps and not ramps & header.unused:
        raise RecordingError(
            f"it is a {vendor.format} whose columns were moved: the time is in column "
            f"{min(ramps) + 1}, so the header's names no longer fit. Put the columns back in "
            "their order, with the time first, or export it again."
        )


def _check_wide(source: Source, span: Span, shape: Shape, header: Header) -> None:
    """Refuse more columns than there may be channels, unless the rows can be the channels."""
    names = [name for name in header.names[1:9] if name and shape.dialect.number(name) is None]
    limit = _MAX_NAMED_ROWS if names else MAX_CHANNELS
    if any(re.match(r"ch|emg", name, re.IGNORECASE) for name in names):
        limit = 0
    source.go_to(span)
    n_rows = -shape.first_row
    for chunk in source.chunks():
        n_rows += chunk.count("\n")
        if n_rows > limit:
            check_channels(shape.width)


def _has_channels_as_rows(table: Array, shape: Shape, header: Header) -> bool:
    n_rows, width = table.shape
    if n_rows >= width - len(shape.text) - len(shape.empty) or shape.stamps:
        return False
    if width > 1024 or 0 in shape.text:
        return True
    is_named = any(name and shape.dialect.number(name) is None for name in header.names[1:])
    return not (is_named or (header.names[0] and is_ramp(table[:, 0])) or any(header.units))


def _columns_of(
    table: Array, exact: dict[int, Array], header: Header, reader: RowReader
) -> list[Column]:
    values = [exact.get(index, column) for index, column in enumerate(table.T)]
    described = zip(header.names, values, header.units, header.rates, header.roles, strict=True)
    columns = [Column(*fields) for fields in described]
    for index in reader.coded:
        columns[index].words = list(reader.words)
    return columns


def _rows_of(table: Array, shape: Shape, header: Header, row_names: list[str]) -> list[Column]:
    first = max(shape.text, default=-1) + 1
    # The rows may be numbered, as a data frame's index is.
    if not first and len(table) > 2 and table[0, 0] in (0, 1) and (np.diff(table[:, 0]) == 1).all():
        first = 1
    last = shape.width - (shape.width - 1 in shape.empty)
    labels = [split_unit(name) for name in row_names] or [("", "")] * len(table)
    columns = [Column(n, row[first:last], u) for (n, u), row in zip(labels, table, strict=True)]
    labels_above = header.names[first:last] if any(header.names) else [""]
    times = np.array([shape.dialect.number(name) for name in labels_above], float)
    if np.isfinite(times).all() and is_ramp(times):  # the header holds the times, or counts
        name = header.names[0] if first and is_time(Column(header.names[0], times)) else ""
        if name or times[1] - times[0] != 1:
            columns.insert(0, Column(name, times, header.units[0] if name else ""))
    return columns


def _without_words(
    columns: list[Column], shape: Shape, unused: set[int], notes: list[str]
) -> list[Column]:
    """Drop the columns of words, and those that only a trailing separator makes."""
    check_channels(len(columns))
    for index in shape.stamps:
        columns[index] = replace(columns[index], name="time", unit="s")
    words = {index for index in shape.text - unused if columns[index].words is None}
    if words:
        notes.append(f"Columns of words were left out: {listed([str(i + 1) for i in words])}.")
    dropped = words | unused
    has_names = any(column.name for column in columns)
    for index in sorted(shape.empty, reverse=True):
        is_edge = index == 0 or dropped >= set(range(index + 1, len(columns)))
        unnamed = not columns[index].name and (has_names or (is_edge and index))
        if unnamed and np.isnan(columns[index].values).all():
            dropped.add(index)
    return [column for index, column in enumerate(columns) if index not in dropped]


def _check_unnamed(table: Array, n_cells: int, notes: list[str]) -> None:
    """Say so if the line above the rows looks like a header, but does not fit them."""
    width, head = table.shape[1], table[:1000]
    if width == 2 * n_cells > 2 and (head % 1 == 0).all() and head.min() < 0 <= head[:, 1::2].min():
        raise RecordingError(
            f"its header names {n_cells} columns, but its rows have {width} cells. If commas mark "
            "both decimals and columns, save it with semicolons between the columns."
        )
    if n_cells > 2 and n_cells != width:
        notes.append(f"The header has {n_cells} names for {width} columns, so it was not used.")


def _below_labels(columns: list[Column], hints: Hints, contents: Contents) -> list[Column]:
    """Set apart a row of labels, such as stimulus intensities, above times that start at 0."""
    times = columns[0].values if len(columns) > 1 else np.empty(0)
    if len(times) < 8 or times[1] != 0 or np.nan_to_num(times[0]) != 0:
        return columns
    if not ((np.diff(times[1:]) > 0).all() and is_ramp(times[1:])):
        return columns
    if hints.fs is None:
        clock = fit_clock(times[1:])
        unit = clock.guess_seconds_per_unit()
        guess = f" (its first column suggests {clock.rate(unit):g} Hz)" if unit else ""
        raise RecordingError(f"it states no sampling rate{guess}. Give it in Hz with fs=.")
    contents.notes.append("The first row was taken as labels, since the times start below it.")
    labelled = [Column(f"{c.values[0]:g}", c.values[1:], is_emg=True) for c in columns[1:]]
    if isinstance(hints.block, int):
        raise RecordingError("it has a column for each sweep. Choose among them with channels=.")
    contents.signals_are_sweeps = True
    return [Column("", times[1:]), *labelled]
