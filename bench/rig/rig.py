"""One device on a bench: what the `rig` fixture offers to a test."""

import contextlib
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeVar

from bench.errors import CannotMeasure, ChipFault, InterlockError
from bench.ftdi.link import Action
from bench.instruments.ina228 import conversion_for
from bench.instruments.supply import Level
from bench.parts.conditions import Conditions
from bench.parts.driver import Driver
from bench.parts.easyset import EasySetDriver
from bench.parts.methods import Stage
from bench.parts.part import Part
from bench.parts.rows import Row
from bench.parts.shift import ShiftDriver
from bench.results.reading import Finding, Reading
from bench.rig import pin_levels, suspicion
from bench.rig.breadboard_meter import BreadboardMeter
from bench.rig.calibration import Calibration, State
from bench.rig.duty import measure_duties
from bench.rig.hardware import Hardware
from bench.rig.interlocks import TEST_DUTY, is_high_voltage, refusal
from bench.rig.leakage import Leakage
from bench.rig.meter import Glow, Meter, Visit
from bench.rig.noise import DUTY_SHARE, NOISE_SHARE, bearable_noise
from bench.rig.rails import MEASURED, VDD
from bench.rig.relay_meter import RelayMeter

if TYPE_CHECKING:
    from bench.rig.probing import Capture

T = TypeVar("T")
_NEED_BASELINES = ("output_leakage", "supply_current", "streaming_supply_current")
# One chip's supply limit stays inside the range of the VDD shunt.
_MOST_SUPPLY_AMPS = 0.075
_TYPICAL_SHUNT_DROP = 0.02


class Rig:
    def __init__(self, hardware: Hardware, part: Part, calibration: Calibration | str | None = None) -> None:
        """`calibration` is the baselines, or why there are none."""
        self._hardware, self._part, self._calibration = hardware, part, calibration
        driver = ShiftDriver if part.facts.protocol == "shift" else EasySetDriver
        self.chip: Driver = driver(part, hardware.pins, hardware.settings.chain)
        self._meter: Meter | None = None
        self._leakage: Leakage | None = None
        file = hardware.file
        if hardware.board and hardware.rails:
            self._meter = RelayMeter(hardware.board, hardware.rails, self.chip)
            self._leakage = Leakage(self._meter)
        elif hardware.converter and file.breadboard and file.logic.fixed_vdd:
            self._meter = BreadboardMeter(hardware.converter, file.breadboard, self.chip, file.logic.fixed_vdd)
        self.careful = False
        self.notes: list[str] = []
        self._row: Row | None = None
        self._vdd: float | None = None
        self._remembered: dict[object, Any] = {}

    @property
    def senses_current(self) -> bool:
        return self._meter is not None

    @property
    def reached(self) -> dict[str, float]:
        """The conditions in force, as measured where the bench can."""
        if self._meter and self._meter.reached:
            return dict(self._meter.reached)
        rails = self._hardware.rails
        vdd = rails.seen[VDD].volts if rails and VDD in rails.seen else self._vdd
        return {"vdd": vdd} if vdd else {}

    @contextlib.contextmanager
    def conditions(self, row: Row, duty: float = TEST_DUTY) -> Iterator[None]:
        """Set a row's conditions, moving only what differs. The outputs are blanked on the way out."""
        self._refuse_harm(row.conditions, duty)
        if row.test in _NEED_BASELINES and self._leakage:
            self._baselines()
        self._row = row
        # A line-regulation row comes after its low end has been measured.
        self._apply(replace(row.conditions, vdd=row.conditions.vdd_high or row.conditions.vdd, vout_high=None))
        try:
            yield
        finally:
            self.chip.blank()
            self.chip.lockout = "no conditions are set"
            self._hardware.link.flush()

    def note(self, text: str) -> None:
        """Say something near the top of the report."""
        if text not in self.notes:
            self.notes.append(text)

    def settle(self) -> None:
        self._hardware.link.collect()

    def doubt_the_bench(self, *, silent: bool) -> None:
        """Raises BenchError if a failure may be the bench's doing. `silent` says that SDO gave no proper answer."""
        suspicion.check_bench(self._hardware)
        if silent and self._vdd:
            suspicion.check_return_path(self._hardware, self.chip, self._vdd)

    def darken(self) -> None:
        if self._vdd:
            self.chip.clear()

    def watch(self, channel: int) -> None:
        """Choose the output that `glow` sees. This blanks the chip."""
        self._any_meter().watch(channel)

    def glow(self, during: Action | None = None) -> Glow:
        return self._any_meter().glow(during)

    def mean_current(self) -> Reading:
        """Of the watched output as it is, averaged over many PWM periods."""
        expected = self._part.on_current(self._asked().rext, self._asked().vout or 0)
        return self._any_meter().mean_current(
            bearable_noise(self._current_row(), expected, DUTY_SHARE, False), 0.5 * bool(self._part.facts.switch)
        )

    def once(self, name: object, measure: Callable[[], T]) -> T:
        """Rows that ask for the same thing, at the same supply and output conditions, share one result."""
        asked = self._asked()
        return self._remember((name, asked.vdd, asked.vout, asked.rext), measure)

    def survey(self, look: Callable[[int], T]) -> list[T]:
        """Call `look` with each channel watched in turn."""
        seen: list[T] = []
        # Each relay then moves once for the survey and for the currents, which later rows will want.
        if self._current_row().method.stage > Stage.POWER_ON:
            self._sweep(None, None, lambda channel: seen.append(look(channel)))
        for channel in self.chip.channels[len(seen) :]:
            self.watch(channel)
            seen.append(look(channel))
        return seen

    @property
    def outputs_are_tied(self) -> bool:
        return not self._any_meter().routes_channels

    def output_currents(self, *, vdd: float | None = None, vout: float | None = None) -> list[Reading]:
        """Every channel, all on where the bench allows. `vout` moves the measured output alone."""
        return self._sweep(vdd, vout, None)

    def _sweep(self, vdd: float | None, vout: float | None, visit: Visit | None) -> list[Reading]:
        asked = self._asked()
        at = Conditions(vdd or asked.vdd, asked.vdd_range, vout=asked.vout, vout_high=vout, rext=asked.rext)
        noise = self._noise(self._part.on_current(at.rext, at.vout or 0))

        def measure() -> list[Reading]:
            self._refuse_harm(at, TEST_DUTY)
            self._apply(at)
            return self._any_meter().output_currents(noise, visit)

        board = self._hardware.file.relay_board
        setting = conversion_for(noise * board.output_shunt_ohms) if board else None
        return self._remember((at.vdd, at.vout, vout, at.rext, setting), measure)

    def duties(self, code: int) -> list[Reading | Finding]:
        """Each PWM output's on-time at this gray level, in percent."""
        meter, row, profile = self._relay_meter(), self._current_row(), self._hardware.settings.profile
        rows = {code: row}
        if row.test == "duty" and not self.careful:
            # The profile's other codes are read in the same pass, so that each relay moves once.
            alike = (
                each for each in self._part.rows_of("duty") if replace(each.conditions, code=code) == row.conditions
            )
            rows |= {
                int(each.conditions.need("code")): each for each in alike if each.is_in(profile) and not each.waived
            }
        expected = self._part.on_current(None, row.conditions.need("vout"))
        noises = {level: bearable_noise(each, expected, DUTY_SHARE, self.careful) for level, each in rows.items()}
        return self.once(("duty", frozenset(rows), self.careful), lambda: measure_duties(meter, noises))[code]

    def leakage_currents(self) -> list[Reading]:
        self._relay_meter()
        assert self._leakage
        baselines = self._baselines().leakage
        self._leakage.enter(self._asked().need("vout"))
        return self._leakage.currents(self._noise(1e-6), baselines)

    def supply_current(self, during: Action | None = None) -> Reading:
        """Into VDD with the chip as it is, or while `during` streams data to it."""
        reading = self._any_meter().supply_current(self._noise(0.01), during)
        if not self._leakage:
            return reading
        enabled = isinstance(self.chip, ShiftDriver) and self.chip.enabled
        state: State = "streaming" if during else "enabled" if enabled else "blanked"
        baseline = self._baselines().supply[state]
        uncertainty = reading.uncertainty + baseline.uncertainty
        return replace(reading, value=reading.value - baseline.at(reading.conditions["vdd"]), uncertainty=uncertainty)

    def sdo_voltage(self, *, high: bool) -> Reading:
        """Under the row's load."""
        meter = self._relay_meter()
        meter.bias()
        if isinstance(self.chip, ShiftDriver):
            self.chip.shift(0xFFFF * high)
        return pin_levels.sdo_voltage(meter, high, self._asked().need("load"))

    def reference_voltage(self) -> Reading:
        return pin_levels.reference_voltage(self._relay_meter())

    def lowered_logic(self) -> contextlib.AbstractContextManager[float]:
        return pin_levels.lowered_logic(self._relay_meter())

    @property
    def probed_output(self) -> int:
        fitted = self._hardware.file.fitted_for(self._part)
        return (fitted.output if fitted else None) or 0

    def capture(self, trigger: str, rising: bool, stimulus: Action, seconds: float | None = None) -> "Capture":
        """Arm the scope on an edge of one pin, run `stimulus`, and fetch the row's pins."""
        from bench.rig.probing import take_capture

        return take_capture(
            self._hardware, self._part, self._current_row(), self.reached, (trigger, rising), stimulus, seconds
        )

    def _refuse_harm(self, conditions: Conditions, duty: float) -> None:
        if isinstance(self._meter, RelayMeter):
            conditions = self._meter.in_force(conditions)
        if problem := refusal(self._part, conditions, self._hardware.settings.temperature, duty):
            raise InterlockError(f"Refused: {problem}. Choose milder conditions.")

    def _apply(self, conditions: Conditions) -> None:
        high = is_high_voltage(conditions)
        if self._leakage and not high:
            self._leakage.leave()
        self._set_vdd(conditions.vdd)
        stage = self._current_row().method.stage
        if stage > Stage.LOGIC:
            self._require_identity()
            self.chip.lockout = None
        if self._meter:
            self._meter.apply(replace(conditions, vout=None, rext=None) if high else conditions)
        if self._leakage and high:
            if conditions.rext and not self._leakage.biased:
                self._any_meter().apply(replace(conditions, vout=None))
            self._leakage.enter(conditions.need("vout"))
        if conditions.vload and self._hardware.file.scope and self._hardware.rails:
            limit = conditions.vload / conditions.need("rload") * len(self.chip.channels)
            self._hardware.rails.set({MEASURED: Level(conditions.vload, 1.1 * limit)})

    def _set_vdd(self, vdd: float) -> None:
        if vdd == self._vdd:
            return
        hardware, first = self._hardware, self._vdd is None
        one_chip = min(_MOST_SUPPLY_AMPS, 0.03 + 1.5 * (self._part.maximum("supply_current", math.inf) or math.inf))
        self.chip.adapt(vdd, hardware.file.logic.return_delay_s)
        hardware.power_up(Level(vdd + _TYPICAL_SHUNT_DROP * bool(hardware.board), one_chip * self.chip.chain))
        self._vdd = vdd
        if first:
            self.chip.power_up()
            if self._meter:
                self._meter.apply(Conditions(vdd, (vdd, vdd)))
            suspicion.check_socket(hardware, self.chip, self._meter)

    def _require_identity(self) -> None:
        identity = self._remember("identity", self.chip.identify)
        if not identity.holds:
            self.doubt_the_bench(silent=True)
            raise ChipFault("identity", identity.detail)

    def _noise(self, expected: float) -> float:
        return bearable_noise(self._current_row(), expected, NOISE_SHARE, self.careful)

    def _remember(self, key: object, measure: Callable[[], T]) -> T:
        if key not in self._remembered:
            self._remembered[key] = measure()
        result: T = self._remembered[key]
        return result

    def _asked(self) -> Conditions:
        return self._current_row().conditions

    def _current_row(self) -> Row:
        if self._row is None:
            raise InterlockError("No conditions are set. Measure inside `with rig.conditions(row)`.")
        return self._row

    def _baselines(self) -> Calibration:
        if not isinstance(self._calibration, Calibration):
            raise CannotMeasure(self._calibration or "needs baselines: run `sinkbench calibrate`")
        return self._calibration

    def _any_meter(self) -> Meter:
        if self._meter is None:
            raise CannotMeasure("needs the breadboard or reference bench")
        return self._meter

    def _relay_meter(self) -> RelayMeter:
        if not isinstance(self._meter, RelayMeter):
            raise CannotMeasure("needs the reference bench")
        return self._meter
