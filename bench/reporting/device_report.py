"""`report.html`: the device's certificate, static and self-contained."""

import math
from collections import defaultdict
from dataclasses import dataclass

from bench.parts.conditions import describe
from bench.reporting import device_charts
from bench.reporting.pages import render
from bench.results.record import Check, Record, RowEntry
from bench.units import prefixed

_WORST_FIRST = ("error", "fail", "marginal", "not_measured", "pass", "info")
_MARKS = {
    "pass": "✓ pass",
    "fail": "✗ FAIL",
    "marginal": "≈ MARGINAL",
    "error": "! bench error",
    "not_measured": "not measured",
}
_SOURCES = {
    "bench": "The bench's limit, not the datasheet's.",
    "product": "The product's limit.",
    "user": "The user's limit.",
}
_PLUS_MINUS = ("%", "%/V")


@dataclass(frozen=True)
class Line:
    """A row as the report prints it: its worst channel, with all channels under it."""

    row: RowEntry
    outcome: str
    result: str
    limits: list[str]
    unit: str
    measured: str = ""
    reached: str = ""
    channels: str = ""
    remark: str = ""


def _margin(check: Check) -> float:
    if check.value is None:
        return math.inf
    margins = [
        check.value - check.min if check.min is not None else math.inf,
        check.max - check.value if check.max is not None else math.inf,
    ]
    return min(margins) if min(margins) < math.inf else -abs(check.value - (check.typ or 0))


def _decimals(uncertainty: float) -> int:
    """Two figures of the uncertainty, and the value to match."""
    return max(0, min(6, 1 - math.floor(math.log10(uncertainty))))


def _line(row: RowEntry, checks: list[Check]) -> Line:
    worst = min(checks, key=lambda check: (_WORST_FIRST.index(check.outcome), _margin(check)), default=None)
    bounds = worst if worst and worst.value is not None else row
    limits = [bounds.min, bounds.typ, bounds.max]
    size = max((abs(each) for each in limits if each), default=abs(worst.value or 0) if worst else 0)
    factor, unit = prefixed(size, row.unit)
    cells = ["" if each is None else f"{each / factor:.4g}" for each in limits]
    if row.unit in _PLUS_MINUS and row.typ is not None and row.test != "duty":
        cells[1] = f"±{cells[1]}"
    notes = [_SOURCES.get(row.source, ""), row.note]
    if worst is None:
        result = {"rating": "interlock", "by design": "by design"}.get(row.role, "full profile only")
        return Line(row, "unchecked", result, cells, unit, remark=" ".join(notes).strip())
    measured = channels = ""
    if worst.value is not None:
        decimals = _decimals(worst.uncertainty / factor) if worst.uncertainty else None
        measured = f"{worst.value / factor:.3g}"
        if worst.uncertainty:
            measured = f"{worst.value / factor:.{decimals}f} ± {worst.uncertainty / factor:.{decimals}f}"
        if len(checks) > 1:
            form = ".3g" if decimals is None else f".{decimals}f"
            channels = "  ".join("–" if each.value is None else format(each.value / factor, form) for each in checks)
        if worst.channel is not None:
            measured += f" (OUT{worst.channel})"
    elif len(checks) > 1:
        measured = f"{sum(check.outcome == 'pass' for check in checks)} of {len(checks)} hold"
    reached = ", ".join(describe(name, value) for name, value in worst.conditions.items())
    said = worst.reason if worst.value is not None or len(checks) == 1 or worst.outcome != "pass" else None
    remark = " ".join([f"{said[0].upper()}{said[1:].rstrip('.')}." if said else "", *notes]).strip()
    result = "stimulus" if row.role == "stimulus" else _MARKS.get(worst.outcome, worst.outcome)
    return Line(row, worst.outcome, result, cells, unit, measured, reached, channels, remark)


def checks_by_id(record: Record) -> dict[str, list[Check]]:
    by_id = defaultdict(list)
    for check in record.checks:
        by_id[check.id].append(check)
    return by_id


def _rows(record: Record, by_id: dict[str, list[Check]]) -> list[RowEntry]:
    """A record need not list its rows: any that it lacks are made from their checks."""
    listed = {row.id for row in record.rows}
    shared = {"id", "table", "symbol", "min", "typ", "max", "unit"}
    return record.rows + [
        RowEntry(
            **checks[0].model_dump(include=shared),
            parameter="",
            conditions="",
            role="measured",
            test="",
            source="datasheet",
        )
        for name, checks in by_id.items()
        if name not in listed
    ]


def device_report(record: Record) -> str:
    by_id = checks_by_id(record)
    rows = {row.id: row for row in _rows(record, by_id)}
    tables: dict[str, list[Line]] = defaultdict(list)
    for row in rows.values():
        tables[row.table].append(_line(row, by_id.get(row.id, [])))
    problems = [
        (rows[name], found)
        for name, checks in by_id.items()
        if (found := [each for each in checks if each.outcome in _WORST_FIRST[:3]])
    ]
    traces = [
        device_charts.trace_chart(each, f"{rows[each.id].symbol}: {rows[each.id].parameter} ({each.id})")
        for each in record.traces
    ]
    return render(
        "device.html",
        record=record,
        problems=problems,
        tables={name: lines for name, lines in tables.items() if any(line.unit for line in lines)},
        functions={name: lines for name, lines in tables.items() if not any(line.unit for line in lines)},
        charts=device_charts.current_charts(record, by_id),
        traces=traces,
        frame=device_charts,
    )
