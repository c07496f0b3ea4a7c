"""Which rows a bench can measure, under what conditions, and in what order."""

import math
from dataclasses import dataclass, replace

from bench.errors import InputError
from bench.ftdi import mpsse
from bench.instruments.supply import SUPPLIES
from bench.parts.conditions import OPEN, Conditions, describe
from bench.parts.easyset import chain_fits
from bench.parts.easyset_frames import Timing
from bench.parts.methods import Stage
from bench.parts.part import Part
from bench.parts.rows import Row
from bench.parts.shift import fastest_write
from bench.results.reading import Caveat
from bench.rig.benchfile import BenchFile
from bench.rig.interlocks import refusal
from bench.rig.rails import FIXED, MEASURED
from bench.units import show

TEMPERATURE_TOLERANCE = 5.0
LOAD_TOLERANCE = 0.02
CAPACITANCE_TOLERANCE = 0.2
_NEAR_VOLTS = 0.5
_AT_FIRST_CHIPS_SDO = ("sdo_high", "sdo_low")


class _Obstacle(Exception):
    pass


@dataclass(frozen=True)
class Step:
    """`row` is the datasheet's; `as_run` has the conditions that this bench will set in their place."""

    row: Row
    as_run: Row
    caveat: Caveat | None = None
    obstacle: str | None = None


@dataclass(frozen=True)
class Planner:
    part: Part
    file: BenchFile
    chain: int = 1
    temperature: float = 25.0

    def check_fit(self) -> None:
        """Refuse a bench whose fixed wiring, or a temperature that, would harm the part whatever is tested."""
        vdd = self.file.logic.fixed_vdd or min(row.conditions.vdd for row in self.part.rows)
        wired = self.file.breadboard or self.file.fitted_for(self.part)
        conditions = Conditions(vdd, (vdd, vdd), rext=wired.rext_ohms if wired else None)
        if problem := refusal(self.part, conditions, self.temperature):
            raise InputError(f"Refused: {problem}. Correct --temperature, --part or the bench file.")

    def steps(self, profile: str) -> list[Step]:
        return [self.step(row) for row in self.part.rows if row.role == "measured" and row.is_in(profile)]

    def step(self, row: Row) -> Step:
        try:
            if row.waived:
                raise _Obstacle(f"waived: {row.waived}")
            self._check_means(row)
            off_temperature = self._temperature_caveat(row)
            conditions, caveat = self._on_fixed_supply(row) if self.file.logic.fixed_vdd else self._on_supply(row)
            conditions, slower = self._with_clock(row, conditions)
            if problem := refusal(self.part, conditions, self.temperature):
                raise _Obstacle(f"refused by the interlock: {problem}")
        except _Obstacle as obstacle:
            return Step(row, row, obstacle=str(obstacle))
        return Step(row, replace(row, conditions=conditions), caveat or off_temperature or slower)

    def _check_means(self, row: Row) -> None:
        file, method = self.file, row.method
        if method.means == "none":
            raise _Obstacle(f"needs {method.needs}")
        if method.means == "scope" and not file.scope:
            raise _Obstacle("needs the switching bench")
        if method.means == "relays" and not file.relay_board:
            raise _Obstacle("needs the reference bench")
        if method.means == "current" and not (file.relay_board or file.breadboard):
            raise _Obstacle("needs the reference bench" if method.unit else "needs the breadboard or reference bench")
        if self.chain > 1 and (row.test in _AT_FIRST_CHIPS_SDO or "SDO" in method.probes):
            raise _Obstacle("needs a single chip: in a chain, SDO is another chip's")

    def _is_at_temperature(self, conditions: Conditions) -> bool:
        low, high = conditions.temperature or (-math.inf, math.inf)
        slack = TEMPERATURE_TOLERANCE if low == high else 0
        return low - slack <= self.temperature <= high + slack

    def _temperature_caveat(self, row: Row) -> Caveat | None:
        """A row is measured off its temperature only if no twin of it is at this one."""
        if self._is_at_temperature(row.conditions) or not row.conditions.temperature:
            return None
        low, alike = row.conditions.temperature[0], replace(row.conditions, temperature=None)
        twins = (each.conditions for each in self.part.rows_of(row.test))
        if any(replace(each, temperature=None) == alike and self._is_at_temperature(each) for each in twins):
            raise _Obstacle(f"needs the chip held at {low:g} °C (--temperature {low:g})")
        # Leakage only grows with heat.
        milder = row.test == "output_leakage" and self.temperature < low
        return Caveat(f"at {self.temperature:g} °C, off the row's temperature", milder)

    def _on_fixed_supply(self, row: Row) -> tuple[Conditions, Caveat | None]:
        asked, board, vdd = row.conditions, self.file.breadboard, self.file.logic.fixed_vdd
        assert vdd
        low, high = asked.vdd_range
        within = low <= vdd <= high
        if asked.vdd != min((low, high), key=lambda end: abs(end - vdd)) or not (
            within or abs(asked.vdd - vdd) <= _NEAR_VOLTS
        ):
            raise _Obstacle(f"needs a supply of {show(asked.vdd, 'V')}: the reference bench")
        rext = board.rext_ohms if board and self.part.facts.current else None
        conditions = replace(asked, vdd=vdd, vout=None, rext=rext)
        if row.method.unit and row.method.means == "current":
            if asked.outputs == "on" or (rext and asked.rext and asked.rext != self._nearest_rext(row, rext)):
                raise _Obstacle("needs the reference bench")
            return conditions, Caveat("off the row's conditions: this bench sets neither VDD, VOUT nor Rext")
        return conditions, None if within else Caveat(
            f"at {show(vdd, 'V')}, not {show(asked.vdd, 'V')}", vdd > asked.vdd
        )

    def _nearest_rext(self, row: Row, fitted: float) -> float:
        twins = [
            each.conditions for each in self.part.rows_of(row.test) if each.conditions.outputs == row.conditions.outputs
        ]
        return min((each.rext for each in twins if each.rext), key=lambda ohms: abs(ohms - fitted), default=fitted)

    def _on_supply(self, row: Row) -> tuple[Conditions, Caveat | None]:
        assert self.file.supply
        asked, board = row.conditions, self.file.relay_board
        if not board:
            return self._on_switching_bench(row)
        ranges = SUPPLIES[self.file.supply.model].ranges
        if (asked.vout or 0) > ranges[FIXED].volts or (asked.vout_high or 0) > ranges[MEASURED].volts:
            raise _Obstacle(f"needs a supply with two channels of {show(asked.vout_high or asked.vout or 0, 'V')}")
        if asked.rext not in (None, OPEN, *board.rext_ohms):
            bank = ", ".join(f"{each:g}" for each in board.rext_ohms)
            raise _Obstacle(f"needs {describe('rext', asked.rext)} in the relay board's bank, which has {bank} Ω")
        return asked, None

    def _on_switching_bench(self, row: Row) -> tuple[Conditions, Caveat | None]:
        asked, fitted = row.conditions, self.file.fitted_for(self.part)
        if row.method.means != "scope":
            return replace(asked, vout=None, rext=fitted.rext_ohms if fitted else None), None
        if not fitted:
            raise _Obstacle(f"needs a [fitted.{self.part.name.lower()}] section in the bench file")
        if missing := [pin for pin in map(fitted.pin, row.method.probes) if pin not in fitted.probes.values()]:
            raise _Obstacle(f"needs a scope probe on {' and '.join(missing)}")
        for name, wired, tolerance in (
            ("rext", fitted.rext_ohms, LOAD_TOLERANCE),
            ("rload", fitted.load_ohms, LOAD_TOLERANCE),
            ("cload", fitted.load_farads, CAPACITANCE_TOLERANCE),
        ):
            if (wanted := getattr(asked, name)) and not math.isclose(wired or 0, wanted, rel_tol=tolerance):
                raise _Obstacle(f"needs {describe(name, wanted)} fitted")
        if asked.load and not fitted.sdo_load_ohms:
            raise _Obstacle("needs a resistor from SDO to ground (sdo_load_ohms)")
        too_short = asked.pulse and asked.pulse < mpsse.FASTEST_PIN_COMMAND
        caveat = Caveat(f"the FT232H cannot make a pulse of {show(asked.pulse or 0, 's')}") if too_short else None
        return replace(asked, rext=fitted.rext_ohms, rload=fitted.load_ohms, cload=fitted.load_farads), caveat

    def _with_clock(self, row: Row, conditions: Conditions) -> tuple[Conditions, Caveat | None]:
        if conditions.clock is None:
            return conditions, None
        if self.part.facts.protocol == "easyset":
            timing = Timing.for_rate(conditions.clock, conditions.eos or Timing.end_cycles)
            if row.method.unit is None and not chain_fits(self.chain, timing):
                raise _Obstacle("needs a shorter chain: at this rate a USB stall could corrupt so long a frame")
            return conditions, None
        rate = mpsse.actual_rate(conditions.clock)
        if rate > (limit := fastest_write(self.part, conditions.vdd, self.chain)):
            whose = "needs a single chip: a chain" if self.chain > 1 else "needs another adapter: this one"
            raise _Obstacle(f"{whose} keeps the timing rows only up to {show(limit, 'Hz')} at this supply")
        if math.isclose(rate, conditions.clock, rel_tol=0.001):
            return conditions, None
        caveat = Caveat(f"at {show(rate, 'Hz')}: the FT232H cannot make {show(conditions.clock, 'Hz')}", milder=True)
        return replace(conditions, clock=rate), caveat


def running_order(steps: list[Step]) -> list[Step]:
    """Rails rise faster than they fall, so everything climbs, and the high-voltage rows of two supplies meet."""
    lowest = min((step.as_run.conditions.vdd for step in steps), default=0)

    def place(step: Step) -> tuple[float, int, float, float]:
        conditions, stage = step.as_run.conditions, step.row.method.stage
        vdd = conditions.vdd_high or conditions.vdd
        leads = stage == Stage.HIGH_VOLTAGE and vdd > lowest
        return vdd, -1 if leads else stage, -(conditions.rext or 0), conditions.vout or math.inf

    return sorted(steps, key=place)
