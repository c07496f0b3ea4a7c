"""One row per check: as a DataFrame, as CSV for Excel, and as Parquet."""

import contextlib
import csv
import os
import re
import warnings
from collections.abc import Callable, Iterator
from functools import lru_cache
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import pandas as pd

from bench.errors import InputError
from bench.reporting.selection import Selection
from bench.results.record import Record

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


@lru_cache(maxsize=4096)
def as_excel_text(text: str | None) -> str | None:
    return f"'{text}" if text and _EXCEL_REWRITES.fullmatch(text) else text


def _cells(record: Record, text: Callable[[str | None], str | None]) -> tuple[Cells, list[Cells]]:
    """The run's columns, and each check's."""
    labels = map(text, (record.serial, record.part, record.lot, record.station, record.operator, record.bench))
    checks = []
    for each in record.checks:
        names = text(each.id), text(each.symbol), text(each.table)
        numbers = each.channel, each.value, each.uncertainty, each.min, each.typ, each.max
        words = text(each.unit), each.outcome, text(each.reason)
        checks.append((*names, *numbers, *words, *map(each.conditions.get, CONDITION_COLUMNS)))
    return (*labels, record.started.isoformat(), record.verdict, record.simulated, text(record.run_id)), checks


def _rows(record: Record) -> list[Cells]:
    run, checks = _cells(record, lambda text: text)
    return [run + check for check in checks]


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
    delimiter = ";" if decimal_comma else ","
    lines: list[str] = []
    formatter = csv.writer(SimpleNamespace(write=lines.append), delimiter=delimiter)
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        file.write(delimiter.join(COLUMNS) + "\r\n")

        def write(record: Record) -> None:
            run, checks = _cells(record, as_excel_text)
            if decimal_comma:
                checks = [
                    tuple(repr(cell).replace(".", ",") if isinstance(cell, float) else cell for cell in row)
                    for row in checks
                ]
            lines.clear()
            formatter.writerows([run, *checks])
            # The run's columns are half of each line, and are formatted once.
            start = lines[0].removesuffix("\r\n") + delimiter
            file.write("".join(start + line for line in lines[1:]))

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
