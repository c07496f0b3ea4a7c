"""The analogue side and the gamma table of the TLC59731, whose outputs are plain switches."""

from bench.virtual.chips.datasheets import TLC59731, BySupply
from bench.virtual.chips.defects import Fault
from bench.virtual.chips.die import Die
from bench.virtual.chips.pwm import PERIOD_CLOCKS

RATED_VOLTS = 0.6
RATED_CURRENT = BySupply(38.4e-3, 40.4e-3)  # 40 mA at 5 V; less gate drive below
IDLE_SUPPLY = BySupply(2.14e-3, 2.34e-3)  # 2.3 mA at 5 V
CHARGE_PER_BIT = 0.3e-3 / 1e6


def _gamma(code: int) -> int:
    if code < 8:
        return max(2 * code - 1, 0)
    return 4 * code - 15 if code < 32 else 8 * code - 139


class SwitchDie(Die):
    def __init__(self, seed: int, fault: Fault, temperature: float) -> None:
        super().__init__(TLC59731, seed, fault, temperature)
        strength = self._spread(0.05)
        self._strengths = [strength * self._spread(0.015) for _ in range(TLC59731.channels)]

    def output_current(self, channel: int, vdd: float, vout: float, rext: float | None) -> float:
        if not self._is_bonded(channel):
            return 0.0
        weak = self.has_fault("weak_channel", channel)
        rated = self.fault.value if weak else RATED_CURRENT.at(vdd) * self._strengths[channel]
        return rated * vout / RATED_VOLTS

    def reference_voltage(self, vdd: float) -> float:
        return 0.0

    def on_clocks(self, code: int, channel: int) -> int:
        """Oscillator clocks of each period for which an output conducts."""
        if not self._is_bonded(channel):
            return 0
        if self.has_fault("stuck_on", channel):
            return PERIOD_CLOCKS
        if self.has_fault("stuck_data_bit", channel):
            code &= ~(1 << int(self.fault.value))
        if self.fault.name == "wrong_gamma":
            return round(_gamma(255) * code / 255)
        return _gamma(code)

    def duty(self, code: int, channel: int = 0) -> float:
        return self.on_clocks(code, channel) / PERIOD_CLOCKS

    def _typical_supply_current(self, vdd: float, rext: float | None, outputs_on: float, data_rate: float) -> float:
        return IDLE_SUPPLY.at(vdd) + CHARGE_PER_BIT * data_rate
