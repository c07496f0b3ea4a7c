"""Decode a capture of a part's input pins: what would light, and which timing rows were broken."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bench.errors import InputError
from bench.parts.easyset import PWM_CLOCKS, WRITE_COMMAND, on_clocks
from bench.parts.part import Part
from bench.parts.shift import WORD_BITS, sdo_delay
from bench.waveforms.easyset import Transfer, split_transfers
from bench.waveforms.edges import Floats, Waveform

PIN_NAMES = {
    "CLK": ("CLK", "SCLK"),
    "SDI": ("SDI", "SIN"),
    "LATCH": ("LATCH", "LE", "LAT"),
    "BLANK": ("BLANK", "OE"),
}
MOST_LISTED = 1000
_ROUNDING = 1e-6
_SCOPE_ERROR = 0.05


@dataclass
class Traffic:
    part: Part
    vdd: float
    frames: list[dict[str, Any]] = field(default_factory=list)
    violations: list[dict[str, Any]] = field(default_factory=list)
    idle_pins: list[str] = field(default_factory=list)

    def judge(
        self, test: str, times: Floats, values: Floats, doubt: float | Floats, cycles: float | Floats = 0.0
    ) -> None:
        """Against this test's rows. Rows with the same symbol in two tables are one rule, at its strictest."""
        rows = {
            row.symbol: row for row in sorted(self.part.rows_at(test, self.vdd), key=lambda row: row.limits()[0] or 0)
        }
        for row in rows.values():
            low, high = (bound.offset + bound.factor * cycles if bound else None for bound in (row.min, row.max))
            self.compare(row.id, row.symbol, row.unit, times, values, doubt, low, high)

    def compare(
        self, name: str, symbol: str, unit: str, times: Floats, values: Floats, doubt: Any, low: Any, high: Any
    ) -> None:
        """A miss is `certain` if the capture's resolution cannot explain it."""
        for kind, sign, limit in (("min", -1, low), ("max", 1, high)):
            if limit is None:
                continue
            limits = np.broadcast_to(limit, values.shape)
            excess = sign * (values - limits) - _ROUNDING * np.abs(limits)
            missed = np.flatnonzero(excess > 0)
            # Two edges in one sample have no known order.
            certain = (excess > doubt) & (values != 0)
            cases = [
                {
                    "time_s": float(times[each]),
                    "value": float(values[each]),
                    kind: float(limits[each]),
                    "certain": bool(certain[each]),
                }
                for each in missed[np.argsort(~certain[missed], kind="stable")][:MOST_LISTED]
            ]
            if cases:
                counts = {"count": len(missed), "certain": int(certain[missed].sum())}
                self.violations.append({"id": name, "symbol": symbol, "unit": unit, **counts, "cases": cases})


def map_pins(part: Part, waveforms: Sequence[Waveform], pin_map: str | None) -> dict[str, Waveform]:
    """From text like `CLK=D0,SDI=D1`. A channel that is named as a pin needs no entry."""
    by_name = {each.name.upper(): each for each in reversed(waveforms)}
    canonical = {alias: pin for pin, aliases in PIN_NAMES.items() for alias in aliases}
    pins = {canonical[name]: each for name, each in by_name.items() if name in canonical}
    for entry in filter(str.strip, re.split("[,;]", pin_map or "")):
        pin, _, channel = (side.strip() for side in entry.partition("="))
        if pin.upper() not in canonical:
            raise InputError(f"--pins: '{pin}' is no input pin. Write it like CLK=D0,SDI=D1,LATCH=D2,BLANK=D3.")
        if channel.upper() not in by_name:
            raise InputError(
                f"--pins: the capture has no channel '{channel}'. It has {', '.join(each.name for each in waveforms)}."
            )
        pins[canonical[pin.upper()]] = by_name[channel.upper()]
    needed = ["SDI"] if part.facts.protocol == "easyset" else ["CLK", "SDI", "LATCH"]
    if missing := [pin for pin in needed if pin not in pins]:
        example = ",".join(f"{pin}=CHANNEL" for pin in missing)
        raise InputError(
            f"Say which channel is which pin: --pins {example}. There are {', '.join(each.name for each in waveforms)}."
        )
    if len({id(each) for each in pins.values()}) < len(pins):
        raise InputError("--pins gives one channel to two pins. Give each pin its own.")
    return pins


def _edges(waveform: Waveform, rising: bool) -> Floats:
    return np.compress(waveform.edges.rising == rising, waveform.edges.time)


def _level(waveform: Waveform, times: Floats, vdd: float) -> Any:
    edges = waveform.edges
    if not len(edges):
        return np.full(
            len(times), bool(len(waveform.volts)) and waveform.volts[0] > (0.5 if waveform.digital else vdd / 2)
        )
    return np.append(not edges.rising[0], edges.rising)[np.searchsorted(edges.time, times, "right")]


def _until_next(starts: Floats, ends: Floats, side: Any = "left") -> tuple[Floats, Floats]:
    """Each start that has an end after it, and how long that took."""
    found = np.searchsorted(ends, starts, side)
    kept = found < len(ends)
    return starts[kept], ends[found[kept]] - starts[kept]


def decode(part: Part, pins: Mapping[str, Waveform], vdd: float, chain: int) -> Traffic:
    for row in part.rows_of("supply_voltage"):
        if not (row.limits()[0] or 0) <= vdd <= (row.limits()[2] or vdd):
            raise InputError(f"--vdd {vdd:g} is outside the {part.name}'s supply range. Correct it.")
    traffic = Traffic(part, vdd, idle_pins=[pin for pin, waveform in pins.items() if not len(waveform.edges)])
    for row in part.rows_at("input_high", vdd)[:1]:
        for pin, waveform in pins.items():
            if not waveform.digital and len(rises := _edges(waveform, True)):
                high, least = np.array([waveform.levels.high]), row.limits({"vdd": vdd})[0]
                traffic.compare(row.id, f"{row.symbol} at {pin}", "V", rises, high, _SCOPE_ERROR * high, least, None)
    if part.facts.protocol == "easyset":
        _decode_easyset(traffic, pins["SDI"])
    else:
        _latched_frames(traffic, pins, chain)
        _shift_timing(traffic, pins, chain)
    return traffic


def _latched_frames(traffic: Traffic, pins: Mapping[str, Waveform], chain: int) -> None:
    transparent, length = traffic.part.facts.latch == "transparent", WORD_BITS * chain
    clocks = _edges(pins["CLK"], True)
    bits, clocked_open = (_level(pins[pin], clocks, traffic.vdd) for pin in ("SDI", "LATCH"))
    latches = _edges(pins["LATCH"], not transparent)
    shown: list[bool | None] = [None] * len(latches)
    if blank := pins.get("BLANK"):
        enables = np.searchsorted(_edges(blank, False), np.append(latches, np.inf), "right")
        shown = (~_level(blank, latches, traffic.vdd) | (np.diff(enables) > 0)).tolist()
    before = 0
    for time, count, enabled in zip(
        latches.tolist(), np.searchsorted(clocks, latches, "right").tolist(), shown, strict=True
    ):
        # An edge latch overwrites the register, so only bits shifted since the last one are known.
        known = bits[max(count - length, 0 if transparent else before) : count][::-1].tolist()
        notes = [f"{count - before} clocks, for {length} bits"] if count - before != length else []
        if len(known) < length:
            notes.append(
                f"{length - len(known)} outputs take {'bits from before this' if transparent else 'unknown data'}"
            )
        if transparent and clocked_open[before:count].any():
            notes.append("clocked while the latch was open, so the outputs flicker")
        if enabled is False:
            notes.append("blanked until the next latch, so nothing lights")
        lit = [
            [n for n, bit in enumerate(known[start : start + WORD_BITS]) if bit]
            for start in range(0, length, WORD_BITS)
        ]
        traffic.frames.append(
            {"time_s": time, "clocks": count - before, "outputs": lit, "enabled": enabled, "notes": notes}
        )
        before = count


def _shift_timing(traffic: Traffic, pins: Mapping[str, Waveform], chain: int) -> None:
    clock, data, latch = pins["CLK"], pins["SDI"].edges.time, pins["LATCH"]
    rises, doubt = _edges(clock, True), max(each.interval for each in pins.values())
    closes = _edges(latch, traffic.part.facts.latch == "edge")
    spans = {
        "clock_width": (clock.edges.time[:-1], np.diff(clock.edges.time)),
        "latch_width": _until_next(_edges(latch, True), _edges(latch, False)),
        "data_setup": _until_next(data, rises),
        "data_hold": _until_next(rises, data, "right"),
        "clock_to_latch": _until_next(rises, _edges(latch, True)),
        "latch_to_clock": _until_next(closes, rises, "right"),
    }
    if blank := pins.get("BLANK"):
        spans["blank_width"] = blank.edges.time[:-1], np.diff(blank.edges.time)
    if not clock.digital:
        spans["input_edge"] = clock.edges.time, clock.edges.end - clock.edges.start
    for test, (times, values) in spans.items():
        traffic.judge(test, times, values, doubt)
    periods = np.maximum(np.diff(rises), 1e-15)
    rate_doubt = 1 / periods - 1 / (periods + doubt)
    traffic.judge("clock_rate", rises[:-1], 1 / periods, rate_doubt)
    if chain > 1:
        fastest = 1 / (sdo_delay(traffic.part, traffic.vdd) + traffic.part.minimum("data_setup", traffic.vdd))
        traffic.compare("cascade", "f_CLK in a chain", "Hz", rises[:-1], 1 / periods, rate_doubt, None, fastest)


def _decode_easyset(traffic: Traffic, sdi: Waveform) -> None:
    transfers = split_transfers(_edges(sdi, True).tolist())
    traffic.frames = [_easyset_frame(each) for each in transfers]
    for test, rising in (("pulse_high", True), ("pulse_low", False)):
        traffic.judge(test, *_until_next(_edges(sdi, rising), _edges(sdi, not rising)), sdi.interval)
    starts, cycles = np.array([(each.start, each.cycle) for each in transfers]).reshape(-1, 2).T
    for row in traffic.part.rows_at("data_rate", traffic.vdd):
        if row.min or row.max:
            doubt = sdi.interval / cycles**2
            traffic.compare(row.id, row.symbol, row.unit, starts, 1 / cycles, doubt, row.limits()[0], row.limits()[2])
    for test in ("second_edge", "end_gap"):
        times, gaps, cycles = (
            np.array([(*gap, each.cycle) for each in transfers for gap in each.gaps[test]]).reshape(-1, 3).T
        )
        # The cycle is itself known only to a sample, and the limits are multiples of it.
        traffic.judge(test, times, gaps, sdi.interval * (1 + gaps / cycles), cycles)


def _easyset_frame(transfer: Transfer) -> dict[str, Any]:
    levels, notes = [], []
    for chip, bits in enumerate(transfer.packets, 1):
        command, *codes = int(bits[-32:].replace("?", "1"), 2).to_bytes(4, "big")
        if len(bits) != 32 or "?" in bits:
            notes.append(f"chip {chip} gets {len(bits)} bits" + ", some with three edges" * ("?" in bits))
        if command != WRITE_COMMAND:
            notes.append(f"chip {chip} ignores its packet: the command is {command:02X}h, not 3Ah")
        levels.append(codes[::-1] if command == WRITE_COMMAND else None)
    return {
        "time_s": transfer.start,
        "cycle_s": transfer.cycle,
        "outputs": [[n for n, code in enumerate(codes or []) if code] for codes in levels],
        "levels": levels,
        "duty_percent": [
            codes and [round(100 * on_clocks(code) / PWM_CLOCKS, 2) for code in codes] for codes in levels
        ],
        "notes": notes,
    }
