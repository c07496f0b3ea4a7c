"""Captured traffic to a TLC59731."""

from typing import Any

import numpy as np

from bench.parts.easyset import PWM_CLOCKS, WRITE_COMMAND, on_clocks
from bench.parts.violations import Traffic, edge_times, until_next
from bench.waveforms.easyset import Transfer, split_transfers
from bench.waveforms.edges import Waveform


def decode_easyset(traffic: Traffic, sdi: Waveform) -> None:
    transfers = split_transfers(edge_times(sdi, True).tolist())
    traffic.frames = [_easyset_frame(each) for each in transfers]
    for test, rising in (("pulse_high", True), ("pulse_low", False)):
        traffic.judge(test, *until_next(edge_times(sdi, rising), edge_times(sdi, not rising)), sdi.interval)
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
