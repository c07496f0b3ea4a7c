"""One row per check: as a DataFrame, as CSV for Excel, and as Parquet."""

import contextlib
import csv
import io
import os
import re
import warnings
from collections.abc import Callable, Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any

import pandas as pd

from bench.errors import InputError
from bench.reporting.selection import Selection
from bench.results.record import Check, Record

RUN_COLUMNS = ("serial", "part", "lot", "station", "operator", "bench", "started", "verdict", "simulated", "run_id")
CHECK_COLUMNS = (
    "id",
    "symbol",
    "table",
    "channel",
    "value",
    "uncertainty",
    "min",
    "typ",
    "max",
    "unit",
    "outcome",
    "reason",
)
CONDITION_COLUMNS = ("vdd", "vout", "rext")
COLUMNS = RUN_COLUMNS + CHECK_COLUMNS + CONDITION_COLUMNS
_NUMBERS = ("value", "uncertainty", "min", "typ", "max", *CONDITION_COLUMNS)
_BATCH_ROWS = 50_000
Writer = Callable[[Record], None]
Cells = tuple[Any, ...]

_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
# What Excel would run as a formula, or turn into a number, a date or a truth value that reads differently.
_EXCEL_REWRITES = re.compile(
    rf"[\s=+\-@'#＝＋－＠].*|true|false|(?![1-9]\d{{0,10}}$)[$€£(.]?\d[\d\s.,:/\-+%)]*(e[+-]?\d+|[ap]m?)?|[\d\s\-/]*{_MONTH}[\d\s\-/,]+|\d+[\s\-/]*{_MONTH}",
    re.IGNORECASE | re.DOTALL,
)


def as_excel_text(text: str | None) -> str | None:
    return f"'{text}" if text and _EXCEL_REWRITES.fullmatch(text) else text


def _run_cells(record: Record) -> Cells:
    labels = record.serial, record.part, record.lot, record.station, record.operator, record.bench
    return *labels, record.started.isoformat(), record.verdict, record.simulated, record.run_id


def _check_cells(check: Check) -> tuple[Cells, Cells, Cells, Cells]:
    """In groups, of which all but the second tend to repeat."""
    return (
        (check.id, check.symbol, check.table, check.channel),
        (check.value, check.uncertainty),
        (check.min, check.typ, check.max, check.unit, check.outcome, check.reason),
        tuple(map(check.conditions.get, CONDITION_COLUMNS)),
    )


def _rows(record: Record) -> list[Cells]:
    run = _run_cells(record)
    return [sum(_check_cells(check), run) for check in record.checks]


def _frame(rows: list[Cells]) -> pd.DataFrame:
    frame = pd.DataFrame(rows, columns=list(COLUMNS), dtype=object)
    kinds = (
        dict.fromkeys(COLUMNS, "string") | dict.fromkeys(_NUMBERS, "float64") | {"channel": "Int8", "simulated": "bool"}
    )
    return frame.astype(kinds).assign(
        started=pd.to_datetime(frame["started"], utc=True, format="ISO8601").dt.as_unit("us")
    )


def load_frame(path: str | os.PathLike[str], simulated: bool | None) -> pd.DataFrame:
    selection = Selection(Path(path), simulated)
    frame = _frame([row for _, record in selection for row in _rows(record)])
    for problem in selection.damaged:
        warnings.warn(f"Left out: {problem}", stacklevel=3)
    if frame["simulated"].nunique() > 1:
        raise InputError(f"{path} holds both real and simulated runs. Choose with simulated=False or simulated=True.")
    return frame


@contextlib.contextmanager
def csv_writer(path: Path, *, decimal_comma: bool) -> Iterator[Writer]:
    """The byte-order mark is what makes Excel read UTF-8."""
    delimiter, mark = (";", ",") if decimal_comma else (",", ".")

    def number(value: float | None) -> str:
        return "" if value is None else repr(value).replace(".", mark)

    @lru_cache(maxsize=20_000)
    def formatted(cells: Cells) -> str:
        line = io.StringIO()
        guarded = (as_excel_text(cell) if isinstance(cell, str) else cell for cell in cells)
        csv.writer(line, delimiter=delimiter).writerow(
            number(cell) if isinstance(cell, float) else cell for cell in guarded
        )
        return line.getvalue().removesuffix("\r\n")

    with path.open("w", encoding="utf-8-sig", newline="") as file:
        file.write(formatted(COLUMNS) + "\r\n")

        def write(record: Record) -> None:
            run, lines = formatted(_run_cells(record)), []
            for names, (value, uncertainty), limits, conditions in map(_check_cells, record.checks):
                groups = (
                    run,
                    formatted(names),
                    number(value),
                    number(uncertainty),
                    formatted(limits),
                    formatted(conditions),
                )
                lines.append(delimiter.join(groups) + "\r\n")
            file.write("".join(lines))

        yield write


@contextlib.contextmanager
def parquet_writer(path: Path) -> Iterator[Writer]:
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise InputError("--parquet needs pyarrow. Install sinkbench with its [parquet] extra.") from None
    rows: list[Cells] = []
    schema = pyarrow.Schema.from_pandas(_frame([]), preserve_index=False)

    with pyarrow.parquet.ParquetWriter(path, schema) as writer:

        def flush() -> None:
            writer.write_table(pyarrow.Table.from_pandas(_frame(rows), schema, preserve_index=False))
            rows.clear()

        def write(record: Record) -> None:
            rows.extend(_rows(record))
            if len(rows) >= _BATCH_ROWS:
                flush()

        yield write
        flush()
