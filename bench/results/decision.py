"""The decision rule (a guard band of one uncertainty, as in ILAC-G8) and the device's verdict."""

from collections.abc import Iterable, Sequence

from bench.results.record import JUDGED, Check, Coverage, Outcome, RowEntry, Verdict


def judge(value: float, uncertainty: float, low: float | None, high: float | None) -> Outcome:
    margins = []
    if low is not None:
        margins.append(value - low)
    if high is not None:
        margins.append(high - value)
    if not margins:
        return "info"
    if min(margins) >= uncertainty:
        return "pass"
    return "fail" if min(margins) < -uncertainty else "marginal"


def device_verdict(checks: Sequence[Check], *, bench_failed: bool, complete: bool) -> Verdict:
    outcomes = {check.outcome for check in checks}
    # A bench that failed at any point may have caused the earlier failures too.
    if bench_failed or "error" in outcomes:
        return "incomplete"
    if "fail" in outcomes:
        return "fail"
    if not complete or outcomes.isdisjoint(JUDGED):
        return "incomplete"
    return "marginal" if "marginal" in outcomes else "pass"


def coverage(rows: Iterable[RowEntry], checks: Iterable[Check]) -> Coverage:
    judged = {check.id for check in checks if check.outcome in JUDGED}
    measured = [row for row in rows if row.role == "measured"]
    limits = {row.id for row in measured if row.min is not None or row.max is not None}
    functions = {row.id for row in measured if row.id not in limits and row.typ is None}
    return Coverage(
        limits_measured=len(limits & judged),
        limits=len(limits),
        functions_tested=len(functions & judged),
        functions=len(functions),
    )
