"""The analogue side of the three constant-current parts."""

from statistics import fmean

from bench.virtual.chips.datasheets import BySupply, ShiftDatasheet, along
from bench.virtual.chips.defects import Fault
from bench.virtual.chips.die import Die

KNEE_VOLTS = 0.4
LOW_CURRENT_REXT = 1500.0


class SinkDie(Die):
    sheet: ShiftDatasheet

    def __init__(self, sheet: ShiftDatasheet, seed: int, fault: Fault, temperature: float) -> None:
        super().__init__(sheet, seed, fault, temperature)
        self._reference = self._planted("wrong_reference", sheet.reference * self._spread(0.012))
        self._line = self._planted("poor_line_regulation", 100 * sheet.line_regulation * self._spread(0.3)) / 100
        self._load = self._planted("poor_load_regulation", 100 * sheet.load_regulation * self._spread(0.3)) / 100
        self._volts_per_channel = self._draw_channels()
        if fault.name in ("gain_error", "low_current"):
            # Perfect regulation makes the planted current exact at every row's voltages.
            self._line = self._load = 0.0

    def _draw_channels(self) -> list[float]:
        """Each output's current times R_ext."""
        sheet, faulty = self.sheet, self.faulty_channel
        error = self._planted("gain_error", 100 * (self._spread(sheet.die_spread) - 1)) / 100
        mean = sheet.gain * sheet.reference * (1 + error)
        shares = [self._spread(sheet.channel_spread) for _ in range(sheet.channels)]
        if self.fault.name == "weak_channel":
            wanted = 1 - self.fault.value / 100
            shares[faulty] = wanted * (sum(shares) - shares[faulty]) / (sheet.channels - wanted)
        channels = [mean * share / fmean(shares) for share in shares]
        if self.fault.name == "low_current":
            channels[faulty] = self.fault.value * LOW_CURRENT_REXT
        return channels

    def output_current(self, channel: int, vdd: float, vout: float, rext: float | None) -> float:
        if rext is None or not self._is_bonded(channel) or self.has_fault("stuck_off", channel):
            return 0.0
        # The current is nominal in the middle of the supply range and at 1 V; load regulation is specified to 3 V.
        line = (1 + self._line * (vdd - 3.0)) / (1 + self._line * 1.25)
        load = 1 + self._load * (min(vout, 3.0) - 1.0)
        knee = 1 - (1 - min(vout / KNEE_VOLTS, 1.0)) ** 2
        return self._volts_per_channel[channel] / rext * line * load * knee

    def reference_voltage(self, vdd: float) -> float:
        return min(self._reference, vdd)

    def duty(self, code: int, channel: int = 0) -> float:
        return float(code != 0)

    def timing(self, symbol: str, vdd: float) -> float:
        if symbol == "t_ON_ERR":
            return self._timings["blank_off"].at(vdd) - self._timings["blank_on"].at(vdd)
        return super().timing(symbol, vdd)

    def _typical_supply_current(self, vdd: float, rext: float | None, outputs_on: float, data_rate: float) -> float:
        siemens = 0.0 if rext is None else 1 / rext
        idle = BySupply(*(along(curve, siemens) for curve in self.sheet.idle_supply)).at(vdd)
        return idle + along(self.sheet.driving_supply, siemens) * outputs_on / self.sheet.channels
