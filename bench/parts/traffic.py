"""Decode a capture of a part's input pins: what would light, and which timing rows were broken."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from bench.errors import InputError
from bench.parts.easyset_traffic import decode_easyset
from bench.parts.part import Part
from bench.parts.shift_traffic import decode_shift
from bench.parts.violations import Traffic, edge_times
from bench.waveforms.edges import Waveform

PIN_NAMES = {
    "CLK": ("CLK", "SCLK"),
    "SDI": ("SDI", "SIN"),
    "LATCH": ("LATCH", "LE", "LAT"),
    "BLANK": ("BLANK", "OE"),
}
_SCOPE_ERROR = 0.05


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


def decode(part: Part, pins: Mapping[str, Waveform], vdd: float, chain: int) -> Traffic:
    for row in part.rows_of("supply_voltage"):
        if not (row.limits()[0] or 0) <= vdd <= (row.limits()[2] or vdd):
            raise InputError(f"--vdd {vdd:g} is outside the {part.name}'s supply range. Correct it.")
    traffic = Traffic(part, vdd, idle_pins=[pin for pin, waveform in pins.items() if not len(waveform.edges)])
    for row in part.rows_at("input_high", vdd)[:1]:
        for pin, waveform in pins.items():
            if not waveform.digital and len(rises := edge_times(waveform, True)):
                high, least = np.array([waveform.levels.high]), row.limits({"vdd": vdd})[0]
                traffic.compare(row.id, f"{row.symbol} at {pin}", "V", rises, high, _SCOPE_ERROR * high, least, None)
    if part.facts.protocol == "easyset":
        decode_easyset(traffic, pins["SDI"])
    else:
        decode_shift(traffic, pins, chain)
    return traffic
