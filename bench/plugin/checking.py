"""Turn a row and a result into a check, with its outcome said in words."""

import math
from collections.abc import Mapping

from bench.parts.rows import Row
from bench.results.decision import judge
from bench.results.reading import Caveat, Finding, Reading
from bench.results.record import Check, Outcome
from bench.units import show

_AGAINST = {"channel_matching": "the mean", "device_accuracy": "the formula's current"}


def _rounded(value: float) -> float:
    return float(f"{value:.7g}")


def new_check(
    row: Row,
    outcome: Outcome,
    reason: str | None,
    result: Reading | Finding | None = None,
    reached: Mapping[str, float] | None = None,
) -> Check:
    conditions = {**(reached or {}), **({} if result is None else result.conditions)}
    low, typical, high = row.limits(conditions)
    reading = result if isinstance(result, Reading) else None
    return Check(
        id=row.id,
        symbol=row.symbol,
        table=row.table,
        conditions={name: _rounded(value) for name, value in conditions.items()},
        channel=None if result is None else result.channel,
        value=_rounded(reading.value) if reading else None,
        uncertainty=_rounded(reading.uncertainty) if reading else None,
        min=low,
        typ=typical,
        max=high,
        unit=row.unit,
        outcome=outcome,
        reason=reason,
    )


def guard_check(name: str, outcome: Outcome, reason: str) -> Check:
    """For what belongs to no row: a tripped interlock, or a bench that failed between tests."""
    empty = dict.fromkeys(("channel", "value", "uncertainty", "min", "typ", "max"))
    symbol = name.replace("_", " ").capitalize()
    return Check(
        id=name,
        symbol=symbol,
        table="Bench and interlocks",
        conditions={},
        unit="",
        outcome=outcome,
        reason=reason,
        **empty,
    )


def judged_check(row: Row, result: Reading | Finding, reached: Mapping[str, float], caveat: Caveat | None) -> Check:
    if isinstance(result, Finding):
        if result.holds and row.method.unit and (row.min or row.max):
            raise TypeError(f"{row.id} has limits, so it needs a Reading and not a Finding")
        check = new_check(row, "pass" if result.holds else "fail", result.detail or None, result, reached)
        if not result.holds:
            subject = row.symbol if result.channel is None else f"{row.symbol}, OUT{result.channel}"
            check.reason = f"{subject}: {result.detail or 'it does not hold'}"
    elif isinstance(result, Reading):
        if not (math.isfinite(result.value) and 0 <= result.uncertainty < math.inf):
            raise ValueError(f"{row.id} got {result.value} ± {result.uncertainty}, which is no measurement")
        check, caveat = new_check(row, "info", None, result, reached), result.caveat or caveat
        check.outcome = judge(result.value, result.uncertainty, check.min, check.max)
        if check.outcome in ("fail", "marginal"):
            check.reason = _in_words(row, check, result)
        # Where the limits admit an output that is off, meeting them shows nothing; missing them still does.
        if row.test == "duty" and check.typ and (check.min or 0) <= result.uncertainty:
            caveat = Caveat("this code is too small to tell from off", milder=True)
    else:
        raise TypeError(f"check takes bench.Reading(value, uncertainty) or bench.Finding(holds), not {result!r}")
    if caveat and not (caveat.milder and check.outcome == "fail"):
        check.outcome, check.reason = (
            "info",
            caveat.text + ("" if isinstance(result, Reading) or result.holds else f"; {check.reason}"),
        )
    return check


def _in_words(row: Row, check: Check, reading: Reading) -> str:
    value, unit, low, high = reading.value, row.unit, check.min, check.max
    if row.test in _AGAINST:
        subject = "The mean current" if check.channel is None else f"OUT{check.channel}"
        said = f"{subject} is {abs(value):.1f} % {'below' if value < 0 else 'above'} {_AGAINST[row.test]}"
    else:
        said = f"{row.symbol}{'' if check.channel is None else f' of OUT{check.channel}'} is {show(value, unit, 3)}"
    if high is not None and low == -high:
        limit = f"the limit is ±{show(high, unit)}"
    elif high is not None and (low is None or high - value < value - low):
        limit = f"the maximum is {show(high, unit)}"
    else:
        limit = f"the minimum is {show(low or 0, unit)}"
    doubt = (
        f", and the uncertainty of {show(reading.uncertainty, unit, 2)} spans it" if check.outcome == "marginal" else ""
    )
    return f"{said}; {limit}{doubt}"


def is_gross(check: Check) -> bool:
    """A function that fails, or a value that is outside by as much again as its limit allows."""
    if check.outcome != "fail" or check.value is None:
        return check.outcome == "fail"
    low, high = check.min, check.max
    allowed = (high - low) / 2 if low is not None and high is not None else high if high is not None else (low or 0) / 2
    return max(
        (low if low is not None else -math.inf) - check.value, check.value - (high if high is not None else math.inf)
    ) > abs(allowed)
