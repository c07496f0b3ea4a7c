"""Before a chip is blamed: is it there, and is the bench still sound?"""

import math

from bench.errors import BenchError
from bench.parts.driver import Driver
from bench.parts.shift import ShiftDriver
from bench.rig.hardware import Hardware
from bench.rig.meter import Meter
from bench.rig.rails import VDD

_EMPTY_SOCKET_AMPS = 0.25e-3
_NEVER_LOW = "SDO never goes low: no chip is there, a wire is off, or the chip is dead. Check the wiring."


def check_socket(hardware: Hardware, chip: Driver, meter: Meter | None) -> None:
    """Just after power-up. Silence on SDO is not held against a chip that may not be there."""
    amps = hardware.rails.seen[VDD].amps if hardware.rails else math.inf
    if meter:
        amps = meter.supply_current(math.inf).value
    # With no level shifter in between, the adapter's pull-up shows on an SDO that nothing drives.
    floats = not hardware.rails and hardware.pins.read_sdo()
    if (amps < _EMPTY_SOCKET_AMPS or floats) and not chip.identify().holds:
        if amps < _EMPTY_SOCKET_AMPS:
            raise BenchError("The socket seems empty: it draws no current and SDO is silent. Seat a chip in it.")
        if hardware.pins.read_sdo():
            raise BenchError(_NEVER_LOW)


def check_bench(hardware: Hardware) -> None:
    """A rail that has tripped, or an expander that has reset, makes a good chip look dead."""
    if hardware.board:
        hardware.board.verify_relays()
    if hardware.rails and hardware.rails.levels:
        hardware.rails.confirm(list(hardware.rails.levels))


def check_return_path(hardware: Hardware, chip: Driver, vdd: float) -> None:
    """The relay board can see SDO by a second way, where a chip can hold it still."""
    if not (hardware.board and isinstance(chip, ShiftDriver) and chip.chain == 1):
        return
    hardware.board.route(chip.blank, sense="sdo")
    at_pin, at_adapter = [], []
    for word in (0xFFFF, 0):
        chip.shift(word)
        at_pin.append(hardware.board.sense_volts().value > vdd / 2)
        at_adapter.append(hardware.pins.read_sdo())
    hardware.board.route(chip.blank, sense=None)
    if at_pin == [True, False] != at_adapter:
        raise BenchError("SDO moves at the chip, but not at the adapter. Check the 74LVC1T45 and the wire to AD2.")
