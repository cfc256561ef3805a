"""What the lines above a table say. Only names, units, rates and the grid are kept."""

import re
from dataclasses import dataclass, field

from .._grids import model_in
from .._recording import RecordingError
from ..core.units import is_counts, is_unit, microvolts_per, seconds_per, split_unit
from .cells import Dialect, is_blank, is_comment
from .sniff import Shape

_NUMBER = r"(\d{1,3}(?:[,. ]\d{3})(?![\d.,])|\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)"
_FILLER = r"[\s\"':=,;|]*"
_RATE = re.compile(
    r"(?:sampl(?:e|ing)[ _]?(?:rate|freq\w*)|\bf_?s(?:amp)?|\bs_?rate|\bsfreq"
    r"|abtast(?:rate|frequenz)"
    rf"|(?:^[\W]*|emg )(?:frequency|rate))(?:_hz)?\s*(?:[(\[](k?hz)[)\]])?{_FILLER}{_NUMBER}"
    rf"{_FILLER}(k?hz)?",
    re.IGNORECASE,
)
_SPACING = re.compile(
    rf"(?:\bied|inter.?electrode.distance)(?:.{{1,2}}mm\W?{_FILLER}{_NUMBER}|{_FILLER}{_NUMBER}\s*mm)",
    re.IGNORECASE,
)
_UNIT = re.compile(
    rf"^\W*(?:y.|emg.|data.)?units?\b{_FILLER}([^\s\"',;|]+){_FILLER}$", re.IGNORECASE
)
EVENTS = re.compile(
    r"(marker|event|comment|annotation|note|remark)s?( \w+)?|activity( names)?", re.IGNORECASE
)
_SENTENCE = re.compile(r"(\S+ ){2,}[a-z]{3,}[.!?]$|(\S+ ){7}")
# The first cell of a line of details, which must never be mistaken for the columns' names.
_DETAIL = re.compile(
    r"(patient|subject|participant|proband|operator|(first|last|sur|nach|vor)? ?name|birth|dob\b"
    r"|date of|geburt|sex\b|gender|age\b|(exported|created|recorded)\b|sep=)",
    re.IGNORECASE,
)


@dataclass
class Header:
    """For each column its name, unit and rate, and what holds for all of them."""

    names: list[str]
    units: list[str]
    rates: list[float | None]
    roles: list[bool | None]  # whether it is EMG, where a vendor says so
    fs: float | None = None
    ied_mm: float | None = None
    models: list[str] = field(default_factory=list)
    common_unit: str = ""
    stated_rows: int = 0
    n_unmatched: int = 0  # cells in the line above the rows, if that gave no names
    ragged: bool = False  # columns may end early
    by_position: bool = False  # a list of channels describes the columns after the time
    unused: set[int] = field(default_factory=set)
    notes: list[str] = field(default_factory=list)

    def describe(
        self, labels: list[tuple[str, str]], first: int = 0, is_emg: bool | None = None
    ) -> None:
        """Give a name and a unit to each column from `first` on."""
        for column, (name, unit) in zip(range(first, len(self.names)), labels, strict=False):
            self.names[column], self.roles[column] = name, is_emg
            self.units[column] = unit or self.units[column]


def read_header(lines: list[str], shape: Shape, header_row: int | None) -> Header:
    """Interpret the lines above the first row. `header_row` is that of the names, from 1."""
    width = shape.width
    header = Header([""] * width, [""] * width, [None] * width, [None] * width)
    if header_row:
        cells = _cells(lines[header_row - 1], shape)
        if cells is None:
            raise RecordingError(f"line {header_row} does not name its {width} columns.")
        _read_columns([line for line in lines[header_row:] if not is_blank(line)], shape, header)
        header.describe([split_unit(cell) for cell in cells])
        lines = lines[: header_row - 1]
    lines = [line for line in _unwrapped(lines) if not is_blank(line)]
    if header_row is None:
        above, lines = lines[-1:], lines[: _read_columns(lines, shape, header)]
        if above and not any(header.names) and shape.dialect.delimiter != " ":
            header.n_unmatched = sum(map(bool, shape.dialect.split(above[0])))
    _read_block([line[:2000] for line in lines], header)
    return header


def _unwrapped(lines: list[str]) -> list[str]:
    """Join the lines that a line break inside a quoted cell has parted."""
    cell = r'(?<![^\n,;\t])"[^"]{0,200}"(?![^\n,;\t])'
    return re.sub(cell, lambda match: match[0].replace("\n", " "), "".join(lines)).split("\n")


def _read_columns(lines: list[str], shape: Shape, header: Header) -> int:
    """Read upwards to the row of names, and return the number of lines above it."""
    for index in range(len(lines) - 1, max(len(lines) - 9, -1), -1):
        cells = _cells(lines[index], shape)
        if cells is None:
            continue
        bare = [cell.strip("[]() ") for cell in cells]
        if re.fullmatch(r"(units?|einheit)[ =:]*", cells[0], re.IGNORECASE):
            header.units = ["", *bare[1:]]
        elif _are_units(bare) and (index > 0 or not is_unit(cells[0]) or len({*bare}) < 3):
            header.units = bare
        elif re.fullmatch(r"channel ?(titles?|names?)[ :]*", cells[0], re.IGNORECASE):
            header.describe([split_unit(cell) for cell in cells[1:]], first=1)
            return index
        elif _are_names(cells, lines[index], shape):
            header.describe([split_unit(cell) for cell in cells])
            return index
    return len(lines)


def _cells(line: str, shape: Shape) -> list[str] | None:
    """Split a line into one cell for each column, if it can be."""
    line, is_remark = re.subn(r"^\s*(#(?![,;\t])|%|//) *", "", line)
    width = shape.width
    splits = [shape.dialect.split(line)]
    if (
        shape.dialect.delimiter == " " and len(splits[0]) > width
    ):  # names may hold spaces themselves
        joined = re.findall(r'"[^"]*"|\S+(?: \d+\b)?(?: [(\[][^()\[\]]*[)\]])?', line)
        units_joined = re.findall(r"\S+(?: [(\[][^()\[\]]*[)\]])?", line)
        splits = [re.split(r"\t|  +", line.strip()), units_joined, joined, *splits]
    if shape.dialect.delimiter == " " and re.search(
        r", |\d[-/.]\d\d?[-/.]\d", line
    ):  # a title can have as many words by chance
        splits = []
    splits += [
        Dialect(mark).split(line)
        for mark in ",;\t"
        if mark in line and (is_remark or ", " not in line)
    ]
    for cells in splits:
        if width > len(cells) >= width - len(shape.empty) and width - 1 in shape.empty:
            cells = cells + [""] * (width - len(cells))
        if len(cells) >= width and not any(cells[width:]) and any(cells):
            return [cell.strip('" ') for cell in cells[:width]]
    cells = shape.dialect.split(line)
    if (
        len(cells) == width - 1 > 1
        and all(cells)
        and (shape.dialect.delimiter != " " or 0 in shape.text)
    ):
        return ["", *cells]  # R leaves out the name of its row numbers
    return None


def _are_units(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    known = [cell for cell in filled if is_unit(cell)]
    telling = any(microvolts_per(cell) or is_counts(cell) or seconds_per(cell) for cell in known)
    return len(known) == len(filled) or (telling and 2 * len(known) > len(filled))


def _are_names(cells: list[str], line: str, shape: Shape) -> bool:
    filled = [cell for cell in cells if cell]
    if _DETAIL.match(filled[0]) and 0 not in shape.text and cells[0].lower() != "subject":
        return False
    if _DETAIL.match(filled[0]) and len(filled) < 3:
        return False
    if _RATE.match(line.lstrip('#% "')) or (len(filled) == 1 and re.search(r"[:=]", filled[0])):
        return False
    if any(cell.endswith((":", "=")) for cell in filled) or _UNIT.match(line):
        return False
    if _SENTENCE.match(filled[-1]) and (is_comment(line) or filled[-1].endswith(".")):
        return False
    return 2 * len(filled) >= shape.width - len(shape.empty) + (len(filled) == 1 < shape.width)


def _read_block(lines: list[str], header: Header) -> None:
    """Take the rate, the unit and the grid from lines such as ``Sampling rate: 2048 Hz``."""
    rates = set()
    for line in lines:
        if match := _RATE.search(line):
            kilo = "k" in f"{match[1]}{match[3]}".lower()
            rates.add(float(match[2].replace(",", ".")) * 1000 if kilo else rate_of(match[2]))
        if (match := _UNIT.match(line)) and microvolts_per(match[1]):
            header.common_unit = match[1]
        if match := _SPACING.search(line):
            header.ied_mm = float((match[1] or match[2]).replace(",", ".").replace(" ", "")) or None
        if (model := model_in(line)) and model not in header.models:
            header.models.append(model)
    header.fs = rates.pop() if len(rates) == 1 else None


def rate_of(text: str) -> float:
    """Read a rate. In 2,048 and 2.048 the mark is for thousands, since no EMG is that slow."""
    if re.fullmatch(r"[1-9]\d?[,. ]\d{3}", text) or " " in text:
        return float(re.sub(r"\D", "", text))
    return float(text.replace(",", "."))
