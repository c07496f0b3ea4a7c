"""The switching bench: a fixed R_ext, and a load resistor from every output to CH2."""

from collections.abc import Callable

from bench.virtual.boards.board import Solution
from bench.virtual.boards.circuit import Feed, Node, solve
from bench.virtual.boards.powered import PoweredBoard
from bench.virtual.context import Context
from bench.virtual.recorder import Recorder
from bench.virtual.wiring import Wiring

NO_LOAD_OHMS = 1e9


class Switching(PoweredBoard):
    RAIL_COUNT = 1

    def __init__(self, context: Context, wiring: Wiring, recorder: Recorder | None) -> None:
        super().__init__(context, wiring, recorder)
        self._load_ohms = self._resistor(wiring.load_ohms or NO_LOAD_OHMS)
        self._sdo_load_ohms = wiring.sdo_load_ohms

    def sdo_high(self) -> float:
        if not (self.chain and self._sdo_load_ohms):
            return self.vdd
        source_ohms = self.chain.truth.sdo_drop(self.vdd, True, 1e-3) / 1e-3
        return self.vdd * self._sdo_load_ohms / (self._sdo_load_ohms + source_ohms)

    def _solve(self, conducting: int) -> Solution:
        # Beside the load resistors a bridge is a dead short, so bridged outputs are one node.
        groups = [frozenset({ch, *(other for other, _ in self._shorts_to(f"OUT{ch}"))}) for ch in range(16)]
        loads: dict[frozenset[int], Callable[[float], float]] = {
            group: self._pin_load(group, conducting) for group in groups
        }

        def pin(group: frozenset[int], rail_volts: float) -> Node:
            return solve(Feed(rail_volts), self._load_ohms / len(group), loads[group])

        rail = solve(self._feeds[1], self._path_ohms[1], lambda volts: sum(pin(group, volts).amps for group in loads))
        return Solution((rail,), [pin(group, rail.volts).volts for group in groups])
