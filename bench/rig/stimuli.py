"""How close the bench came to each stimulus row. The figures are worked out from the commands, not measured."""

from collections.abc import Sequence

from bench.parts.driver import Driver
from bench.parts.rows import Row
from bench.results.reading import Reading
from bench.results.record import Check
from bench.rig.benchfile import BenchFile

_SDO_LOADS = {"sdo_source": (-1, ("sdo_high", "sdo_pulse_high")), "sdo_sink": (1, ("sdo_low",))}


def closest_approach(row: Row, chip: Driver, file: BenchFile, checks: Sequence[Check]) -> tuple[Reading | None, str]:
    if row.test == "input_edge":
        return Reading(file.logic.edge_time_s, 0), "the bench's edge time, from the bench file"
    if row.test in _SDO_LOADS:
        sign, tests = _SDO_LOADS[row.test]
        ids = {each.id for test in tests for each in chip.part.rows_of(test)}
        loads = [check.conditions["load"] for check in checks if check.id in ids and "load" in check.conditions]
        return (Reading(sign * max(loads), 0), "the heaviest load applied") if loads else (None, "SDO was not loaded")
    sent = [Reading(value, 0, conditions={"cycle": cycle} if cycle else {}) for value, cycle in chip.stimuli[row.test]]
    if not sent:
        return None, "not exercised in this run"

    def room(reading: Reading) -> float:
        low, _, high = row.limits(reading.conditions)
        return min(reading.value / low if low else 1e9, high / reading.value if high else 1e9)

    return min(sent, key=room), "the closest that the bench came, worked out from its commands"
