"""Read the samples of a CSV capture."""

import csv
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bench.errors import InputError
from bench.units import parse_number
from bench.waveforms.csv_layout import GROUPED, NO_SEPARATORS, Layout, find_layout
from bench.waveforms.edges import Floats, Waveform

_HEAD_LINES, _LONGEST_LINE = 400, 20_000
# Scopes write 9.9E37 for a sample that they could not take.
_OVER_RANGE = 1e30


def read_csv(path: Path, encoding: str, sample_rate: float | None) -> list[Waveform]:
    try:
        with path.open(encoding=encoding, errors="replace") as file:
            lines = [
                line.rstrip("\n").lstrip("\ufeff")
                for line in islice(iter(lambda: file.readline(_LONGEST_LINE), ""), _HEAD_LINES)
            ]
        layout = find_layout(lines, sample_rate)
        table = _read_numbers(path, encoding, layout)
        times = _times(table, layout)
        return [
            _waveform(name, times, factor * table[column].to_numpy(float))
            for column, (name, factor) in layout.channels.items()
        ]
    except (ValueError, csv.Error) as error:
        raise InputError(f"{path} cannot be read as a capture: {error}.") from None


def _read_numbers(path: Path, encoding: str, layout: Layout) -> pd.DataFrame:
    kinds: dict[int, Any] = dict.fromkeys(layout.channels, float)
    if layout.time_column is not None:
        kinds[layout.time_column] = str if layout.iso_times else float

    def read(**options: Any) -> pd.DataFrame:
        with path.open(encoding=encoding, errors="replace") as file:
            for _ in range(layout.first_line):
                file.readline()
            table: pd.DataFrame = pd.read_csv(
                file, sep=layout.delimiter, header=None, usecols=list(kinds), skipinitialspace=True, **options
            )
            return table

    try:
        return read(dtype=kinds, decimal="," if layout.decimal_comma else ".").dropna(how="all")
    except ValueError:
        # The slow way reads more spellings of a number, and can say where one is wrong.
        table = read(dtype=str, skip_blank_lines=False).fillna("")
    for column in (column for column, kind in kinds.items() if kind is float):
        table[column] = [
            _cell(text, layout.first_line + line, column, layout) for line, text in enumerate(table[column], 1)
        ]
    return table.dropna(how="all", subset=list(layout.channels))


def _cell(text: str, line: int, column: int, layout: Layout) -> float:
    if layout.decimal_comma and "." in text:
        raise ValueError(f"line {line} holds '{text[:40]}' among decimal commas. {NO_SEPARATORS}")
    if not layout.decimal_comma and GROUPED.fullmatch(text.strip()) and "," in text:
        raise ValueError(f"line {line} holds '{text}', which may have a thousands separator. {NO_SEPARATORS}")
    try:
        return parse_number(text) if text.strip(" \x1a\xa0") else np.nan
    except ValueError:
        raise ValueError(
            f"line {line}, column {column + 1} holds '{text[:40]}', which is no number. Remove that line"
        ) from None


def _times(table: pd.DataFrame, layout: Layout) -> Floats:
    if layout.time_column is None:
        return layout.start + (layout.step or 0) * np.arange(len(table))
    column = table[layout.time_column]
    if layout.iso_times:
        stamps = pd.to_datetime(column.str.strip().str.replace(",", "."), utc=True, format="ISO8601", errors="coerce")
        column = (stamps - stamps.iloc[0]) / pd.Timedelta(1, "s")
    times: Floats = layout.start + column.to_numpy(float) * (1 if layout.iso_times else layout.time_factor)
    steps = np.diff(times)
    if len(wrong := np.flatnonzero(~(steps >= 0))):
        raise ValueError(
            f"the time of sample {wrong[0] + 2} is missing or runs backwards. Keep one capture, in time order"
        )
    if len(steps) and (steps == 0).mean() > 0.05:
        raise ValueError(
            "many samples share a time, as a spreadsheet's rounding would make them. Save it with more digits"
        )
    return times


def _waveform(name: str, times: Floats, volts: Floats) -> Waveform:
    known = np.abs(volts) < _OVER_RANGE
    if not known.all():
        times, volts = times[known], volts[known]
    steps = np.diff(times[:100_000])
    if not len(steps):
        return Waveform(name, times, volts, 0.0, digital=True)
    interval = float(np.median(steps))
    # One row for each change, as Saleae writes, tells nothing of the sample rate.
    even = bool(steps.max() < 2 * interval)
    digital = bool(((volts == 0) | (volts == 1)).all())
    return Waveform(name, times, volts, interval if even or not digital else 0.0, digital=digital)
