"""The text exports of instruments: each is known by a signature, and described by its own header.

To add one, write a function that fills in the `Header`, and a line in `_VENDORS`.
"""

import json
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._recording import RecordingError
from ..core.columns import Column
from ..core.units import microvolts_per, seconds_per, split_unit
from .cells import is_blank
from .header import Header, rate_of, read_header
from .sniff import Shape

Describe = Callable[[list[str], Shape, Header], None]  # from the lines above the rows
_SIGNATURE_LINES = 20  # a title may have been typed above the export
_ROW_END = re.compile(r"[^\s,;].*\n")
_LABEL = re.compile(r"([^\W\d][\w ]*?) ?[:=] ?(?=-?\d)")  # as in "EMG 1: 512"
_INTERVAL = (
    r'^\W*(?:(?:sampl\w+ )?interval[\s":=,;|]*|(?=\S+ \w+/sample))(\d[\d.,e+-]*) *([^\W\d]+)'
)
_RATES = r"^[^a-z\n]*\d ?Hz(?:[^a-z\n]|Hz)*\n"  # a row of them
_BIOPAC_HEADING = re.compile(r"CH(\d+)", re.IGNORECASE)
_VICON_SECTIONS = "devices|trajectories|joints|model outputs|segments"


@dataclass(frozen=True)
class Vendor:
    """An export. Patterns ignore case, and ``^`` starts any line."""

    format: str
    signature: str
    describe: Describe
    header_end: str | None = None  # the header's last lines, where they could pass for rows
    # A row's tail that is an event: its `label`, and perhaps its `time`. LabChart's comments are
    # looked for in any table, since it can be exported with no header.
    remark: str = r"\t#(?:\*|\d+) (?P<label>.*)"
    tidy: Callable[[str], str] | None = None  # makes plain rows; `describe` also gets the first
    block_start: str | None = None
    section: str | None = None  # the line that starts the only part to read

    def first_row(self, lines: list[str]) -> int | None:
        """Return the line at which the rows start, if the export's header shows it."""
        text = "".join(line[:20_000] for line in lines[:400])
        match = self.header_end and re.search(self.header_end, text, re.I | re.M)
        return text.count("\n", 0, match.end()) if match else None


class Remarks:
    """Takes the events that an export writes at the end of its rows."""

    def __init__(self, vendor: Vendor) -> None:
        self._pattern, self._tidy = re.compile(vendor.remark, re.IGNORECASE), vendor.tidy
        self._by_row: dict[int, str] = {}
        self.timed: list[tuple[float, str]] = []  # those that state their own time, in s

    def without(self, text: str) -> str:
        """Return rows without their remarks."""
        text = self._pattern.sub("", text)
        return self._tidy(text) if self._tidy else text

    def take(self, chunk: str, row: int) -> str:
        """Return the rows from `row` on without their remarks, and keep those."""
        end = 0
        for match in self._pattern.finditer(chunk):
            row += len(_ROW_END.findall(chunk, end, match.start()))
            end = match.start()
            if time := match.groupdict().get("time"):
                self.timed.append((_number(time), match["label"]))
            else:
                self._by_row[row] = match["label"]
        return self.without(chunk) if end or self._tidy else chunk

    def columns(self, n_rows: int) -> list[Column]:
        """Return the remarks that belong to a row as a column of text, if there are any."""
        codes = np.full(n_rows if self._by_row else 0, np.nan, np.float32)
        codes[np.minimum([*self._by_row], n_rows - 1).astype(np.intp)] = range(len(self._by_row))
        return [Column("comment", codes, words=[*self._by_row.values()])] if self._by_row else []


def recognise(lines: list[str]) -> Vendor:
    """Return the export that these first lines are of, or `PLAIN`."""
    text = "".join(line[:2000] for line in lines[:_SIGNATURE_LINES] if not is_blank(line))
    return next((v for v in _VENDORS if re.search(v.signature, text, re.I | re.M)), PLAIN)


def _interval(lines: list[str], shape: Shape, header: Header) -> None:
    """Take the rate from a line such as ``Interval= 0.5 ms`` or ``0.5 msec/sample``."""
    for line in lines:
        match = re.match(_INTERVAL, line[:2000], re.IGNORECASE)
        if match and seconds_per(match[2]) and _number(match[1]) and header.fs is None:
            header.fs = _per_second(match[1], match[2])


def _noraxon(lines: list[str], shape: Shape, header: Header) -> None:
    rows = _rows(lines, shape)
    at = next(i for i, row in enumerate(rows) if "begin_time" in map(str.lower, row))
    stated = dict(zip(map(str.lower, rows[at]), rows[at + 1], strict=False))
    header.fs, header.stated_rows = _number(stated["frequency"]), int(stated.get("count") or 0)
    header.describe([split_unit(label) for label in rows[-1]])
    if rows[-1][1].lower() == "value":  # a file for each signal
        header.describe([(stated.get("name", ""), stated.get("units", ""))], first=1)
    _only_voltages(header)


def _noraxon_3(lines: list[str], shape: Shape, header: Header) -> None:
    parts = (label.rpartition(",") for label in _rows(lines, shape)[-1])
    header.describe([(name, unit) if name else (unit, "") for name, _, unit in parts])
    _only_voltages(header)


def _only_voltages(header: Header) -> None:
    if any(map(microvolts_per, header.units)):
        header.roles = [None if microvolts_per(unit) else False for unit in header.units]


def _biopac(lines: list[str], shape: Shape, header: Header) -> None:
    headings = [row for row in _rows(lines, shape)[-2:] if any(map(_BIOPAC_HEADING.fullmatch, row))]
    lines = [line.strip(' \t\n,;"') for line in lines]
    interval = _search(r"^([\d.,e+-]+) (\w+)/sample", lines)
    header.fs = _per_second(interval[1], interval[2])
    count = _search(r"^(\d+) channels?$", lines)
    at, n_channels = lines.index(count.string) + 1, int(count[1])
    labels = lines[at : at + 2 * n_channels]  # a line for each name, and one for its unit
    channels = list(zip(labels[::2], labels[1::2], strict=True))
    _from_the_right(channels, shape, header)
    header.ragged = True
    cells = headings[0] if headings else []
    numbers = {
        i: int(m[1]) for i, cell in enumerate(cells) if (m := _BIOPAC_HEADING.fullmatch(cell))
    }
    # As exported, the channels follow the time in the order of their list.
    if len(numbers) == n_channels and (min(numbers) > 1 or any(cells[min(numbers) + n_channels :])):
        header.names, header.units = [""] * shape.width, [""] * shape.width
        for column, channel in zip(sorted(numbers, key=numbers.__getitem__), channels, strict=True):
            header.describe([channel], column)
        header.unused = {*range(shape.width)} - {*numbers}
        header.notes.append("The columns were moved; names were matched in the order of CH1, CH2.")


def _labchart(lines: list[str], shape: Shape, header: Header) -> None:
    rows = _rows(lines, shape)
    if any(cell.lower() == "channeltitle=" for row in rows for cell in row[1:]):
        raise RecordingError(
            "it is a LabChart table whose columns were moved: ChannelTitle= no longer starts its "
            "line. Put them back in their order, with the time first, or export it again."
        )
    stated = {row[0].lower(): row[1:] for row in rows}
    if "interval=" in stated:
        header.fs = _per_second(*stated["interval="][0].split())
    titles = stated["channeltitle="]
    titles = titles[: max(i for i, title in enumerate(titles) if title) + 1]
    ranges, converted = (dict(enumerate(stated.get(key, []))) for key in ("range=", "unitname="))
    # A channel is in the unit of its range, unless the user converted it: "*" says it is not.
    units = [
        ranges.get(i, "").partition(" ")[2] if converted.get(i, "*") == "*" else converted[i]
        for i in range(len(titles))
    ]
    _from_the_right(list(zip(titles, units, strict=True)), shape, header)


def _emgworks(lines: list[str], shape: Shape, header: Header) -> None:
    pattern = re.compile(
        r"Label: (?P<name>.*) Sampling frequency: (?P<fs>[\d.,e+]+) Number of points: (?P<n>\d+)"
        r".*? Unit: (?P<unit>\S*) ?Domain",
        re.IGNORECASE,
    )
    found = (pattern.search(line[:2000]) for line in lines if "label:" in line[:9].lower())
    labels = {split_unit(match["name"])[0].casefold(): match for match in found if match}
    header.fs = None
    for column, name in enumerate(header.names):
        if match := labels.get(name.casefold()):
            header.rates[column], header.units[column] = rate_of(match["fs"]), match["unit"]
            header.stated_rows = max(header.stated_rows, int(match["n"]))
    header.ragged = True
    if any(re.search(r": EMG", name, re.IGNORECASE) for name in header.names):
        # A channel is named after its sensor and its kind, as in "Soleus: EMG 1".
        header.roles = [None if "emg" in name.lower() else False for name in header.names]


def _trigno_discover(lines: list[str], shape: Shape, header: Header) -> None:
    rows = [row for row in _rows(lines, shape) if not re.match(r".*:$|sensor mode", row[0], re.I)]
    at = next((i for i, row in enumerate(rows) if re.search(r"\d ?hz", str(row), re.I)), None)
    if at is None:
        return
    stated = [re.search(r"(-?\d[\d.,]*) ?hz", cell, re.IGNORECASE) for cell in rows[at]]
    rates = [_number(match[1]) if match else None for match in stated]
    if "(" in "".join(rows[at]):  # version 1.4 has "EMG 1 (1259Hz)", and no units
        channels = _in_delsys_units([label.rpartition(" (")[0] for label in rows[at]])
    else:
        at -= 1
        channels = [split_unit(label) for label in rows[at]]
    sensors = [re.sub(r"\s*\(\d+\)$", "", cell) for cell in rows[at - 1]] if at else []
    _sensors(channels, sensors, rates, header)


def _rates(lines: list[str], shape: Shape, header: Header) -> None:
    """Read a row such as ``2000 Hz, 200 Hz``, and the rest of the header as if it had none."""
    at = next(i for i, line in enumerate(lines) if re.match(_RATES, line, re.IGNORECASE))
    cells = shape.dialect.split(re.sub(r"(?i) ?hz", "", lines[at]).strip("\n"))
    rest = [line for line in lines if not re.match(rf"{_RATES}|[^a-z]*\d m?s\b", line, re.I)]
    vars(header).update(vars(read_header(rest, shape, None)))
    if len(cells) >= shape.width - len(shape.empty):
        header.rates[: len(cells)] = [rate_of(c) if c else None for c in cells[: shape.width]]
        header.ragged = len({*header.rates} - {None}) > 1


def _delsys_api(lines: list[str], shape: Shape, header: Header) -> None:
    *_, sensors, labels = _rows(lines, shape)
    parts = [label.rstrip(")").rpartition(" (") for label in labels if label]
    channels = _in_delsys_units([name for name, _, _ in parts])
    sensors = [re.sub(r"^\(\d+\)", "", sensor) for sensor in sensors]
    _sensors(channels, sensors, [_number(rate) for _, _, rate in parts], header)


def _in_delsys_units(names: list[str]) -> list[tuple[str, str]]:
    return [(name, "mV" if "emg" in name.lower() else "") for name in names]


def _sensors(
    channels: list[tuple[str, str]], sensors: list[str], rates: list[float | None], header: Header
) -> None:
    """Name Delsys's channels after their sensors, each of which stands above its first column."""
    header.describe(channels)
    header.fs, header.ragged = None, True
    owners = _filled_right(sensors, len(header.names))
    is_signal = [not seconds_per(unit) for unit in header.units]
    is_emg = [name.upper().startswith("EMG") for name in header.names]
    n_emg = Counter(o for o, *both in zip(owners, is_signal, is_emg, strict=True) if all(both))
    n_copies = Counter(header.names)
    for column, (name, owner) in enumerate(zip(header.names.copy(), owners, strict=True)):
        rate = rates[column] if column < len(rates) else None
        if not is_signal[column] or not name:
            continue
        is_heart = re.match(r"e[ck]g\b", owner, re.IGNORECASE)  # version 1.4 calls it EMG too
        header.rates[column], header.roles[column] = rate, is_emg[column] and not is_heart
        if is_emg[column] and n_emg[owner] == 1:
            header.names[column] = owner or name
        elif is_emg[column] or n_copies[name] > 1:
            header.names[column] = f"{owner} {name}"
        if rate is not None and rate <= 0:  # a linked device that reports when it likes
            header.notes.append(f"{name} has no sampling rate, and was left out.")
            header.unused |= {column} | {c for c in (column - 1,) if not is_signal[c]}


def _opensignals(lines: list[str], shape: Shape, header: Header) -> None:
    devices = json.loads(_search(r"\{.*\}", lines)[0]).values()
    header.fs = max(float(device["sampling rate"]) for device in devices)
    first = 0
    for device in sorted(devices, key=lambda device: device.get("position", 0)):
        columns = device["column"]
        sensors = [
            name.upper() for name in device.get("sensor") or ["RAW" for _ in device["label"]]
        ]
        unset = False if any("EMG" in sensor for sensor in sensors) else None
        header.describe([(name, "") for name in columns], first, is_emg=False)
        if (rate := float(device["sampling rate"])) < header.fs:  # its rows are mostly NaN
            header.unused |= {*range(first, first + len(columns))}
            header.notes.append(f"A slower device, at {rate:g} Hz, was left out.")
        first += len(columns)
        for column, sensor in enumerate(sensors, first - len(sensors)):  # they come last
            header.roles[column] = unset if sensor[:3] in ("RAW", "CUS") else "EMG" in sensor
            if "EMG" in sensor and device.get("convertedValues"):
                header.units[column] = "mV"
    _without_counters(header, "nseq")


def _openbci(lines: list[str], shape: Shape, header: Header) -> None:
    if any(re.match(r"e[xe]g channel", name, re.I) for name in header.names):
        is_exg = [bool(re.match(r"e[xe]g", name, re.I)) for name in header.names]
    else:  # the index, the channels, three accelerations, and perhaps times
        stated = re.search(r"number of channels = (\d+)", "".join(lines), re.I)
        n_numbers = min(shape.stamps, default=shape.width)
        n_exg = int(stated[1]) if stated else next(n for n in (16, 8, 4) if n < n_numbers)
        names = ["Sample Index", *(f"EXG Channel {k}" for k in range(n_exg))]
        names += [f"Accel Channel {k}" for k in range(min(3, n_numbers - len(names)))]
        names += ["Other"] * (n_numbers - len(names))
        header.describe([(name, "") for name in names + ["Timestamp"] * 2])
        is_exg = [1 <= column <= n_exg for column in range(shape.width)]
    header.roles, header.units = [*is_exg], ["µV" * exg for exg in is_exg]
    # The times are the computer's, and come in bursts.
    header.unused |= {i for i, name in enumerate(header.names) if "timestamp" in name.lower()}
    header.notes.append("The computer's time stamps were left out; the rate is the board's.")
    _without_counters(header, "sample index")


def _printed(lines: list[str], shape: Shape, header: Header) -> None:
    """Name the columns as the first row labels its values, if it labels them all."""
    names = _LABEL.findall(lines[-1])
    if len(names) == shape.width - len(shape.stamps):
        header.describe([split_unit(name) for name in names], first=len(shape.stamps))


def _bare_numbers(text: str) -> str:
    """Leave the values of a program's printed lines, with tabs between them."""
    text = re.sub(r'[][()"]|(?<=\d) ->', "", _LABEL.sub("", text))
    text = re.sub(r"(?m)^ +|[,;|\t ]+$", "", text)
    return re.sub(r"[\t ]*[,;|][\t ]*|[\t ]+(?![\t ]|\d\d:)", "\t", text)


def _biometrics(lines: list[str], shape: Shape, header: Header) -> None:
    labels = [line for line in lines if re.match(r'"?(channel \w+:|digital)', line, re.I)]
    header.ragged = True
    for column, line in enumerate(labels[: shape.width]):
        name = re.search(r"'(.*)'", line)
        unit = re.search(r"engineering units: ([^,]*)", line, re.I)
        label = (name[1] if name else "Digital", unit[1] if unit else "")
        header.describe([label], column, is_emg=None if name else False)
        if rate := re.search(r"to (\d+) samples per second", line, re.I):
            header.fs = float(rate[1])


def _biosppy(lines: list[str], shape: Shape, header: Header) -> None:
    pairs = (line.strip('# \n"').partition(":=") for line in lines)
    stated = {key.lower(): value.strip(" ,;") for key, _, value in pairs}
    if rate := stated.get("sampling rate (hz)"):
        header.fs = _number(rate)
    names = re.split(r"\t|[,;] ?", stated.get("labels", "").strip())
    header.describe([(name, stated.get("units", "")) for name in names])


def _bts(lines: list[str], shape: Shape, header: Header) -> None:
    header.common_unit = _search(r"measure unit:[\s,;\"]*([^\s,;\"]*)", lines)[1]
    _without_counters(header, "frame")


def _opensim(lines: list[str], shape: Shape, header: Header) -> None:
    header.fs = None
    header.units = ["s" if name.lower() == "time" else "" for name in header.names]


def _cortex(lines: list[str], shape: Shape, header: Header) -> None:
    stated = {row[0].lower(): row[1:] for row in _rows(lines, shape)}
    precise = re.search(r"PreciseRate:\W+([\d.]+)", "".join(lines), re.I)
    header.fs = _number(precise[1] if precise else stated["rate"][0])
    header.describe([("time", "s"), *((name, "") for name in stated["name"])])
    ranges = zip(stated["name"], stated["range"], strict=False)
    if len({mv for name, mv in ranges if name and not re.fullmatch(r"[FM]\d[XYZ]", name)}) > 1:
        header.notes.append(
            "The inputs' ranges differ, so a count is not the same voltage in each."
        )


def _vicon(lines: list[str], shape: Shape, header: Header) -> None:
    """Take the rate, and put the device before each name that says too little by itself."""
    rows = _rows(lines, shape)
    header.fs = rate_of(rows[1][0])
    _without_counters(header, "frame", "sub frame")
    counts = Counter(header.names)
    devices = _filled_right(rows[2] if len(rows) > 3 and not rows[2][0] else [], shape.width)
    for column, (name, device) in enumerate(zip(header.names, devices, strict=True)):
        if device and name and (counts[name] > 1 or "emg" not in f"{device}{name}".lower()):
            header.names[column] = f"{device} {name}"
        elif device and name.isdigit():
            header.names[column] = f"{device.rpartition(' - ')[2]} {name}"


def _without_counters(header: Header, *names: str) -> None:
    counters = {i: name for i, name in enumerate(header.names) if name.lower() in names}
    header.unused |= {*counters}
    if counters:
        header.notes.append(f"Row numbers were left out: {', '.join(counters.values())}.")


def _from_the_right(channels: list[tuple[str, str]], shape: Shape, header: Header) -> None:
    """Describe the last columns. Any before them are a date or a time, which the rate replaces."""
    filled = max({*range(shape.width)} - shape.empty) + 1
    first = max(filled - len(channels), 0)
    header.names, header.units = [""] * shape.width, [""] * shape.width
    header.describe(channels, first)
    header.unused |= {*range(first)}
    header.by_position = True


def _rows(lines: list[str], shape: Shape) -> list[list[str]]:
    """Split the header's lines. Those with a tab are split there, whatever parts the rows."""
    lines = [line for line in lines if not is_blank(line)]
    spaced = shape.dialect.delimiter == " "
    return [
        [cell.strip() for cell in line.split("\t")]
        if "\t" in line and (spaced or shape.dialect.delimiter not in line)
        else shape.dialect.split(line)
        for line in lines
    ]


def _filled_right(cells: list[str], width: int) -> list[str]:
    filled = [""]
    for column in range(width):
        filled.append((cells[column] if column < len(cells) else "") or filled[-1])
    return filled[1:]


def _search(pattern: str, lines: list[str]) -> re.Match[str]:
    for line in lines:
        if match := re.search(pattern, line, re.IGNORECASE):
            return match
    raise LookupError(pattern)


def _number(text: str) -> float:
    return float(text.replace(",", "."))


def _per_second(interval: str, unit: str = "s") -> float:
    return float(f"{1 / (_number(interval) * (seconds_per(unit) or 60)):.9g}")  # or minutes


PLAIN = Vendor("text table", "", _interval)
_VENDORS = (
    Vendor("Noraxon table", r'^"?type\W.*begin_time', _noraxon, r'^"?time"?[,;\t].*\n'),
    Vendor("Noraxon table", r'^(?:"Time,m?s"|Time,m?s[\t;]).*,[uµ]V', _noraxon_3, r'^"?Time,.*\n'),
    Vendor(
        "Biopac table",
        r'/sample.*\n"?\d+ channels?\W*$',
        _biopac,
        # CH1, CH2, ... and below them the number of samples.
        r'^(?:.*[\t,; ])?"?CH\d+ *(?:[\t,;"].*| CH\d.*)?\n'
        r'(?:(?:"")?[\t,;].*\n|"?[1-9](?:[\t,; "\d]|samples)*\n)?(?=\W*\d)',
    ),
    Vendor(
        "LabChart table",
        r'(?:^|[\t,;]) *"?ChannelTitle=',
        _labchart,
        r'(?:^(?: *"?\w+=.*|.*[\t,;]"?\w+="?)\n(?:[\t,; ]*\n)*)+',
        remark=r'[\t,;] *"?#(?:\*|\d+) ?(?P<label>[^\n"]*)"?',
        block_start=r'"?Interval=',
    ),
    Vendor("Delsys table", r'^"?(?:Label: .* Sampling frequency: |X ?\[s\].*: EMG)', _emgworks),
    Vendor(
        "Trigno Discover table",
        r"^\W*Application:.*Trigno Discover",
        _trigno_discover,
        r"^(?:[^a-z\n]*\d Hz|.*\(\d+Hz\)).*\n(?:[^a-df-z\n]*\d s\b.*\n)?",
        # Markers have a table of their own, beside the first rows: type, name, label and time.
        remark=r"[,;] ?(?!nan)[a-z]{2}[^,;\n]*[,;][^,;\n]*[,;](?P<label>[^,;\n]*)[,;] ?"
        r"(?P<time>\d+(?:[.,]\d+)?).*",
    ),
    Vendor(
        "Delsys API table",
        r'^"?\(\d+\).*\n.*EMG[^,;\n]* \([\d.]+\)',
        _delsys_api,
        r"^.*EMG[^,;\n]* \([\d.]+\).*\n",
    ),
    Vendor("OpenSignals table", r"# OpenSignals Text File", _opensignals, r"EndOfHeader.*\n"),
    Vendor("OpenBCI table", r"%OpenBCI Raw", _openbci),
    Vendor(
        "Biometrics table",
        r"^\"?Channel \w+: '.*'\W+\d+ values",
        _biometrics,
        r'(?:^"?(?:Channel \w+:|Digital).*\n)+',
    ),
    Vendor("BioSPPy table", r"# Simple Text Format", _biosppy),
    Vendor("BTS table", r"^\W*BTS ASCII format", _bts),
    Vendor("OpenSim table", r"^\W*endheader\W*$", _opensim),
    Vendor("Cortex table", r"File_Type:\W+Analog R/C ASCII", _cortex, r'^"?Range\b.*\n'),
    Vendor(
        "Vicon table",
        rf'^"?(?:{_VICON_SECTIONS})\W*\n"?\d[\d., ]*\W*$',
        _vicon,
        section="devices",
    ),
    Vendor(PLAIN.format, _RATES, _rates, rf"{_RATES}(?:[^a-z\n]*\d m?s\b.*\n)?"),
    # Arduino's serial monitor and plotter, and Python's lists: the same start on ten lines.
    Vendor(
        "printed log",
        r"(?:^[\d:.]+ -> .*\n){10}|^([a-z][\w ]*[:=] ?)-?\d.*\n(?:\1-?\d.*\n){9}"
        r"|(?:^[^a-z\n[(]*[\[(] ?-?[\d.]+, ?-?\d[^a-df-z\n]*\n){10}",
        _printed,
        tidy=_bare_numbers,
    ),
)
