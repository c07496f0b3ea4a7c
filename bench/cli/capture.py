import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bench.cli import common
from bench.errors import InputError
from bench.units import show

if TYPE_CHECKING:
    from bench.parts.violations import Traffic

_MOST_FRAMES, _MOST_CASES = 40, 5


def capture(
    file: Annotated[Path, typer.Argument(help="CSV from a scope or a logic analyser, VCD, or a sigrok .sr session.")],
    part: common.Part = None,
    pins: Annotated[
        str | None, typer.Option(metavar="MAP", help="Channels of the pins, such as CLK=D0,SDI=D1,LATCH=D2,BLANK=D3.")
    ] = None,
    vdd: common.Vdd = None,
    chain: Annotated[int, typer.Option(min=1, max=256, metavar="N", help="Chips in series.")] = 1,
    sample_rate: Annotated[
        str | None, typer.Option(metavar="HZ", help="For a CSV with no time column, such as 10MHz.")
    ] = None,
    as_json: common.Json = False,
) -> None:
    """Time the edges in a saved capture. With --part, also decode it and check the timing rows."""
    from bench.parts import traffic
    from bench.parts.part import load_part
    from bench.waveforms.captures import read_capture
    from bench.waveforms.timing import summary

    rate, supply = common.quantity("--sample-rate", sample_rate, "Hz"), common.quantity("--vdd", vdd or "3.3", "V") or 0
    if pins and not part:
        raise InputError("--pins is for decoding a part's traffic. Add --part.")
    if supply <= 0 or (rate is not None and rate <= 0):
        raise InputError("--vdd and --sample-rate must be above zero. Correct them.")
    loaded, waveforms = load_part(part) if part else None, read_capture(file, rate)
    channels = [summary(each) for each in waveforms]
    decoded = traffic.decode(loaded, traffic.map_pins(loaded, waveforms, pins), supply, chain) if loaded else None
    if as_json:
        print(
            json.dumps(
                {"channels": channels}
                | ({"frames": decoded.frames, "violations": decoded.violations} if decoded else {})
            )
        )
    else:
        cells = (
            [
                show(value, "s") if isinstance(value, float) else "-" if value is None else str(value)
                for value in each.values()
            ]
            for each in channels
        )
        common.print_table(["Channel", "Rising", "Falling", "Rise time", "Fall time", "Period"], cells)
        if decoded:
            _print_traffic(decoded)
    raise typer.Exit(int(bool(decoded and (not decoded.frames or any(each["certain"] for each in decoded.violations)))))


def _lit(frame: dict[str, Any]) -> str:
    chips = []
    for chip, outputs in enumerate(frame["outputs"]):
        levels = frame["levels"][chip] if "levels" in frame else []
        names = " ".join(f"OUT{each}" + (f"={levels[each]}" if levels else "") for each in outputs)
        chips.append(
            f"chip {chip + 1}: " * (len(frame["outputs"]) > 1) + (names or ("unchanged" if levels is None else "none"))
        )
    return "; ".join(chips)


def _print_traffic(decoded: "Traffic") -> None:
    frames = decoded.frames
    rows = ([show(each["time_s"], "s", 6), _lit(each), "; ".join(each["notes"])] for each in frames[:_MOST_FRAMES])
    common.print_table(["Time", "Outputs on", "Notes"], rows, f"{len(frames)} latched frames")
    if len(frames) > _MOST_FRAMES:
        print(f"These are the first {_MOST_FRAMES}; --json has them all.")
    if frames and "levels" in frames[0]:
        print("Outputs are named in Table 3's byte order. Some chips swap OUT0 and OUT2.")
    for each in decoded.violations:
        doubtful = each["count"] - each["certain"]
        print(f"{each['symbol']} ({each['id']}): {each['certain']} violations, and {doubtful} too close to tell")
        for case in each["cases"][:_MOST_CASES]:
            kind = "min" if "min" in case else "max"
            doubt = "" if case["certain"] else " (within the capture's resolution)"
            value, limit = (show(case[name], each["unit"], 3) for name in ("value", kind))
            print(f"  at {show(case['time_s'], 's', 6)}: {value}; the {kind}imum is {limit}{doubt}")
    if decoded.idle_pins:
        print(f"No edges on {', '.join(decoded.idle_pins)}.")
    if not frames:
        print("Nothing was decoded. Check --pins, and that the capture holds a whole frame with its latch.")
    elif not decoded.violations:
        print(f"No timing row of the {decoded.part.name} is violated at {decoded.vdd:g} V.")
