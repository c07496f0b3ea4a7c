"""The reference bench's logic-level rows: SDO under load, the reference pin, and a lowered input high."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace

from bench.errors import BenchError
from bench.results.reading import Caveat, Reading
from bench.rig.relay_board import QUIET
from bench.rig.relay_meter import RelayMeter
from bench.units import show

THRESHOLD_SHARE = 0.7
_DEAD_VOLTS = 0.008
_RATED_DROP = 0.4


def _supply_amps(meter: RelayMeter) -> float:
    return meter.board.supply_amps(meter.board.supply_meter.measure(QUIET, bus=False)).value


def load_caveat(amps: float, asked: float) -> Caveat | None:
    return Caveat(f"at a load of {show(amps, 'A', 3)}, not {show(asked, 'A')}", milder=True) if amps < asked else None


def sdo_voltage(meter: RelayMeter, high: bool, asked: float) -> Reading:
    """SDO is already at this level. The load is the lightest that draws `asked` from a chip at its limit."""
    first, second = meter.board.wiring.sdo_load_ohms
    loads = {1: first, 2: second, 3: 1 / (1 / first + 1 / second)}
    enough = [relays for relays, ohms in loads.items() if (meter.reached["vdd"] - _RATED_DROP) / ohms >= asked]
    relays = max(enough, key=loads.__getitem__, default=3)
    meter.bias()
    unloaded = _supply_amps(meter)
    meter.route(sense="sdo", **{"pull_down" if high else "pull_up": relays})
    supply = meter.board.supply_meter.measure(QUIET)
    drawn, volts = meter.board.supply_amps(supply).value - unloaded, meter.board.sense_volts()
    meter.route(sense=None, pull_down=0, pull_up=0)

    drop = supply.bus - volts.value if high else volts.value
    amps = (supply.bus - drop) / loads[relays]
    # The load's current passes the VDD shunt, so the two readings check each other's relay.
    if volts.value < _DEAD_VOLTS and drawn > 0.5 * supply.bus / loads[relays]:
        raise BenchError("SENSE reads 0 V though SDO carries its load. Replace the SDO sense relay (B0).")
    if drawn < 0.5 * amps - 50e-6:
        raise BenchError("The SDO load draws no current. Replace its relay (B2 to B5).")
    # A heavier load than the row's widens the drop, by this much at most.
    overload = abs(drop) * max(0.0, 1 - asked / amps) if amps > 0 else 0.0
    uncertainty = volts.uncertainty + overload + high * supply.bus_error
    return Reading(volts.value, uncertainty, None, {"vdd": supply.bus, "load": amps}, caveat=load_caveat(amps, asked))


def reference_voltage(meter: RelayMeter) -> Reading:
    meter.route(sense="rext")
    volts = meter.board.sense_volts()
    meter.watch(0)
    if volts.value < _DEAD_VOLTS:
        meter.chip.light([0])
        if meter.glow().lit:
            raise BenchError("SENSE reads 0 V at R-EXT though the outputs work. Replace that sense relay (B1).")
    return replace(volts, conditions=dict(meter.reached))


@contextlib.contextmanager
def lowered_logic(meter: RelayMeter) -> Iterator[float]:
    """Yields the input high level. A stuck relay would pass any chip, so BLANK's pull-up must be seen to draw."""
    vdd = meter.reached["vdd"]
    meter.chip.clear()
    before = _supply_amps(meter)
    meter.route(threshold=True, sense=0 if meter.board.routing.rext else None)
    if _supply_amps(meter) - before < 0.5 * (1 - THRESHOLD_SHARE) * vdd / meter.board.wiring.pull_up_ohms:
        raise BenchError("The logic level does not drop to 0.7 × VDD. Check the threshold relay (B6) and its op-amp.")
    yield THRESHOLD_SHARE * vdd
    meter.route(threshold=False)
