"""Work out from the first lines of a CSV capture where its samples are, and what their columns mean."""

import csv
import re
import unicodedata
from dataclasses import dataclass, field
from itertools import zip_longest

from bench.units import PREFIXES, parse_number, parse_quantity, plain
from bench.userfiles import DELIMITERS

ISO_TIME = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d")
GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
NO_SEPARATORS = "Save it without thousands separators, and with one kind of decimal mark"
_TIME_NAME = re.compile(r"(?i)(?:time(?:stamp)?|zeit|temps|tiempo|x-axis|[xt](?![^\W_]))(.*)")
_INDEX_NAME = re.compile(r"(?i)sequence|index|samples?|n|#")
_NAME_AND_UNIT = re.compile(r"(.*?)\s*(?:[(\[]\s*(?:in )?(.*?)\s*[)\]]|(?:[_/ ]| in )(\w+))")
_PREFIX_WORDS = {"milli": "m", "micro": "u", "nano": "n", "pico": "p"}
_TEK_TIME_COLUMN, _TEK_GROUP = 3, 6
Rows = list[list[str]]


@dataclass
class Layout:
    delimiter: str
    first_line: int
    width: int
    decimal_comma: bool
    channels: dict[int, tuple[str, float]] = field(default_factory=dict)  # column: name, factor to volts
    time_column: int | None = None
    time_factor: float = 1.0
    iso_times: bool = False
    start: float = 0.0
    step: float | None = None


def _is_number(cell: str) -> bool:
    try:
        parse_number(cell)
    except ValueError:
        return False
    return True


def _is_samples(row: list[str]) -> bool:
    return (
        bool(row)
        and (_is_number(row[0]) or bool(ISO_TIME.match(row[0])))
        and all(_is_number(cell) for cell in row[1:] if cell)
    )


def _is_tek_samples(row: list[str]) -> bool:
    """A Tektronix TBS puts its settings beside the samples, in the first three columns."""
    return len(row) >= 5 and row[0].lower() == "record length" and _is_number(row[3]) and _is_number(row[4])


def _factor(text: str, unit: str) -> float | None:
    """What takes a value in `text`, such as `mV` or `Second`, to this unit. None if it is no such unit."""
    cleaned = plain(text).strip("()[]")
    for word, prefix in _PREFIX_WORDS.items():
        cleaned = re.sub(f"(?i)^{word}", prefix, cleaned)
    match = re.fullmatch(
        {"s": r"(?i)([munp]?)(?:s|secs?|seconds?)", "V": r"([muk]?)(?i:v|volts?|voltage)"}[unit], cleaned
    )
    return PREFIXES[match[1].lower()] if match else None


def _is_unit(cell: str) -> bool:
    return bool(_factor(cell, "s") or _factor(cell, "V")) or cell.lower() in ("sequence", "logic", "value")


def _split(lines: list[str]) -> tuple[str, Rows, int]:
    """The delimiter, the cells, and the first row of samples. A comma comes last: it may be a decimal one."""
    found = []
    for delimiter in sorted(DELIMITERS, key=lambda each: each == ","):
        rows = [
            [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]
            for line in lines
        ]
        for row in rows:
            while row and not row[-1]:
                row.pop()
        filled = [index for index, row in enumerate(rows) if row]
        for place, index in enumerate(filled[:-1]):
            if _is_tek_samples(rows[index]) or all(_is_samples(rows[each]) for each in filled[place : place + 2]):
                found.append((delimiter, rows, index))
                break
    if not found:
        raise ValueError(
            "no rows of numbers only were found near its top. Give a CSV without text columns, a VCD or a .sr"
        )

    # A single column with decimal commas splits in two at the comma, but its header does not.
    def header_fits(rows: Rows, first: int) -> bool:
        return len(next((row for row in reversed(rows[:first]) if row and not row[0].startswith(";")), rows[first])) > 1

    return next((each for each in found if len(each[1][each[2]]) > 1 and header_fits(*each[1:])), found[0])


def find_layout(lines: list[str], sample_rate: float | None) -> Layout:
    """Raises ValueError with the cause and the remedy."""
    delimiter, rows, first = _split(lines)
    body = [row for row in rows[first:] if row]
    tek = _is_tek_samples(body[0])
    numbers = [cell for row in body for cell in row[_TEK_TIME_COLUMN * tek :] if _is_number(cell)]
    layout = Layout(delimiter, first, max(map(len, body[:20])), any("," in cell for cell in numbers))
    if tek:
        return _tek_layout(layout, body)
    above = [row for row in rows[:first] if row]
    names, units = _header(above, layout.width)
    comments = "\n".join(",".join(row) for row in above)
    headings = list(zip_longest(names, units, fillvalue=""))
    counted = bool(headings) and any(map(_INDEX_NAME.fullmatch, headings[0]))
    if "start" in (lowered := [name.lower() for name in names]) and "increment" in lowered:
        _rigol_times(layout, lowered, units, counted)
    elif len(headings) > counted:
        _time_column(layout, int(counted), *headings[counted], iso=bool(ISO_TIME.match(body[0][0])))
    if layout.time_column is None and layout.step is None:
        rate = re.search(r"(?i)samplerate:\s*([\d.,]+\s*[kMG]?Hz)", comments)
        if not (sample_rate or rate):
            raise ValueError(
                "it has no column headed as time, and no sample rate. "
                "Put a header such as `Time (s)` directly above rows of numbers only, or give --sample-rate"
            )
        layout.step = 1 / (sample_rate or parse_quantity(rate[1] if rate else "", "Hz"))
    first_channel = int(counted) if layout.time_column is None else layout.time_column + 1
    listed = re.search(r"Channels \(\d+/\d+\):(.*)", comments) or re.search(r"(?m)^Source\b:?(.*)", comments)
    fallback = re.split(r"\s*,\s*", listed[1].strip(" ,")) if listed else []
    for place, column in enumerate(range(first_channel, layout.width)):
        name, unit = _name_and_unit(names[column] if column < len(names) else "")
        unit = unit or (units[column] if column < len(units) else "")
        if _factor(unit, "s"):
            raise ValueError(f"its column {column + 1} is a second time axis. Keep one, as the first column")
        layout.channels[column] = (
            name or [*fallback, *[""] * layout.width][place] or f"CH{place + 1}",
            _factor(unit, "V") or 1.0,
        )
    if not layout.channels:
        raise ValueError("it has a time column and no channel. Export the waveforms too")
    _check_separators(layout, body)
    return layout


def _header(above: Rows, width: int) -> tuple[list[str], list[str]]:
    """The row of names and the row of units just above the samples. Settings further up are never trusted for units."""
    rows = [row for row in above if not row[0].startswith((";", "# ", "META")) and (row[0] or len(row) >= width)]
    units = rows.pop() if rows and all(map(_is_unit, rows[-1][:width])) else []
    names = rows[-1] if rows else []
    if units and not (len(names) >= width and (_TIME_NAME.fullmatch(names[0]) or not _factor(units[0], "s"))):
        names = []
    if len(units or names) in range(2, width):
        raise ValueError(
            f"its header has {len(units or names)} columns and its rows {width}, as decimal commas would give. "
            "Save it with semicolons, or with decimal points"
        )
    return (names if len(names) >= width else []), units


def _name_and_unit(cell: str) -> tuple[str, str]:
    match = _NAME_AND_UNIT.fullmatch(cell)
    unit = (match[2] or match[3] or "") if match else ""
    return (match[1], unit) if match and (_factor(unit, "V") or (match[2] and _factor(unit, "s"))) else (cell, "")


def _time_column(layout: Layout, column: int, heading: str, unit_below: str, *, iso: bool) -> None:
    """Words beside the name must hold a unit of time: one that went unread would scale every figure."""
    heading = unicodedata.normalize("NFKC", heading)
    named = _TIME_NAME.fullmatch(heading)
    words = re.findall(r"[^\W_]+", f"{named[1] if named else heading} {unit_below}")
    factor = next(filter(None, (_factor(word, "s") for word in words)), None)
    if named and words and not (factor or iso):
        raise ValueError(f"its times are in '{' '.join(words)}', which is no unit of time. Write s, ms, us or ns")
    if named or factor or iso:
        layout.time_column, layout.time_factor, layout.iso_times = column, factor or 1.0, iso


def _check_separators(layout: Layout, body: Rows) -> None:
    if layout.decimal_comma and any("." in cell and _is_number(cell) for row in body for cell in row):
        raise ValueError(f"its numbers hold both points and commas. {NO_SEPARATORS}")
    for column, (name, factor) in layout.channels.items():
        cells = [row[column] for row in body if column < len(row)]
        marked = [cell for cell in cells if re.search("[.,]", cell)]
        large = factor < 1 or any(re.fullmatch(r"[+-]?\d{3}", cell) for cell in cells)
        if marked and large and all(map(GROUPED.fullmatch, marked)):
            raise ValueError(f"{name} holds '{marked[0]}', which may have a thousands separator. {NO_SEPARATORS}")


def _rigol_times(layout: Layout, names: list[str], units: list[str], counted: bool) -> None:
    try:
        layout.start, layout.step = (parse_number(units[names.index(name)]) for name in ("start", "increment"))
    except (IndexError, ValueError):
        raise ValueError("the row under Start and Increment lacks their values. Export it again") from None
    if layout.step <= 0:
        raise ValueError("its Increment is zero, as a spreadsheet's rounding would make it. Use the scope's own file")
    if counted:
        layout.time_column, layout.time_factor = 0, layout.step


def _tek_layout(layout: Layout, body: Rows) -> Layout:
    layout.time_column = _TEK_TIME_COLUMN
    for left in range(0, layout.width - 4, _TEK_GROUP):
        source = next(
            (row[left + 1] for row in body if row[left : left + 1] == ["Source"]), f"CH{left // _TEK_GROUP + 1}"
        )
        layout.channels[left + 4] = source, 1.0
    return layout
