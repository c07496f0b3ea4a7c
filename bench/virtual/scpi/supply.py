"""Keysight E36313A and Rigol DP832 bench supplies."""

import re
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Protocol

from bench.virtual.context import Context
from bench.virtual.scpi.instrument import Instrument, Request, ScpiError

RISE_TIME, FALL_TIME = 50e-3, 200e-3
LEVEL = "[:LEVel][:IMMediate][:AMPLitude]"


@dataclass
class Output:
    """One channel: its settings, and the voltage that it would give with no load."""

    max_volts: float = 0.0
    max_amps: float = 0.0
    volts: float = 0.0
    amps: float = 0.0
    on: bool = False
    gain: float = 1.0
    offset: float = 0.0
    target: float = 0.0
    settled_at: float = 0.0
    _step: float = 0.0

    def wanted(self) -> float:
        return max(0.0, self.volts * self.gain + self.offset) if self.on and self.volts else 0.0

    def ramp(self, time: float, present_volts: float) -> None:
        """Set out towards the voltage that the settings ask for."""
        self.target = self.wanted()
        self._step = self.target - present_volts
        self.settled_at = time + (RISE_TIME if self._step > 0 else FALL_TIME)

    def voltage(self, time: float) -> float:
        if time >= self.settled_at:
            return self.target
        remaining = (self.settled_at - time) / (RISE_TIME if self._step > 0 else FALL_TIME)
        return self.target - self._step * min(1.0, remaining) ** 3


class Load(Protocol):
    """The board on the supply's terminals."""

    outputs: Sequence[Output]

    def advance(self, time: float) -> None: ...

    def supply_changed(self, time: float) -> None: ...

    def terminals(self, time: float, index: int) -> tuple[float, float]:
        """The voltage and current of one output."""


class Supply(Instrument, ABC):
    IDENTITY: str
    RANGES: tuple[tuple[float, float], ...]
    DEFAULT_AMPS: tuple[float, ...]
    MIN_AMPS: float
    NUMBER_FORMAT: str
    ON_OFF: tuple[str, str]
    CHANNEL_NAMES: tuple[tuple[str, str], ...]

    def __init__(self, context: Context, load: Load) -> None:
        other_model = "Keysight Technologies,E36232A,SIMULATED,1.0.4-1.0.2-1.00"
        super().__init__(context, other_model if context.fault == "wrong_supply" else self.IDENTITY)
        self._load = load
        self._random = context.random("supply")
        for output, (volts, amps) in zip(load.outputs, self.RANGES, strict=True):
            output.max_volts, output.max_amps = volts, amps
            output.gain = 1 + self._random.uniform(-2e-4, 2e-4)
            output.offset = self._random.uniform(-3e-3, 3e-3)
        if context.fault == "supply_low":
            load.outputs[0].gain = 0.8
        self._reset()
        self._handlers |= {
            "*RST": lambda _: self._reset(),
            f"[:SOURce#]:VOLTage{LEVEL}": self._set_volts,
            f"[:SOURce#]:CURRent{LEVEL}": self._set_amps,
            f"[:SOURce#]:VOLTage{LEVEL}?": partial(self._setting, "volts"),
            f"[:SOURce#]:CURRent{LEVEL}?": partial(self._setting, "amps"),
            ":OUTPut[:STATe]": self._switch,
            ":OUTPut[:STATe]?": self._state,
            ":MEASure[:SCALar][:VOLTage][:DC]?": partial(self._measure, (0,)),
            ":MEASure[:SCALar]:CURRent[:DC]?": partial(self._measure, (1,)),
            ":INSTrument[:SELect]": self._select_by_name,
            ":INSTrument:NSELect": self._select_by_number,
            ":INSTrument:NSELect?": lambda _: str(self._selected + 1),
            ":APPLy": self._apply,
            ":SYSTem:REMote": lambda _: None,
            ":SYSTem:LOCal": lambda _: None,
        }

    def respond(self, message: str) -> bytes | None:
        time = self._context.clock.now()
        self._load.advance(time)
        reply = super().respond(message)
        self._load.supply_changed(time)
        return reply

    @abstractmethod
    def _addressed(self, request: Request, values: int) -> list[int]:
        """The channels that a command with this many values is meant for."""

    def _named(self, name: str) -> int:
        for index, names in enumerate(self.CHANNEL_NAMES):
            if name in names:
                return index
        raise ScpiError(-224)

    def _reset(self) -> None:
        self._selected = 0
        for output, amps in zip(self._load.outputs, self.DEFAULT_AMPS, strict=True):
            output.volts, output.amps, output.on = 0.0, amps, False

    def _select_by_name(self, request: Request) -> None:
        self._selected = self._named(request.text())

    def _select_by_number(self, request: Request) -> None:
        self._selected = int(request.number(1, 3)) - 1

    def _set_volts(self, request: Request) -> None:
        for index in self._addressed(request, 1):
            output = self._load.outputs[index]
            output.volts = round(request.number(0, output.max_volts), 3)

    def _set_amps(self, request: Request) -> None:
        for index in self._addressed(request, 1):
            output = self._load.outputs[index]
            output.amps = max(self.MIN_AMPS, request.number(0, output.max_amps))

    def _apply(self, request: Request) -> None:
        self._select_by_name(request)
        for value, setter in zip(request.arguments[1:], (self._set_volts, self._set_amps), strict=False):
            setter(Request([value], None))

    def _switch(self, request: Request) -> None:
        for index in self._addressed(request, 1):
            self._load.outputs[index].on = request.switch()

    def _setting(self, name: str, request: Request) -> str:
        outputs = [self._load.outputs[index] for index in self._addressed(request, 0)]
        return ",".join(format(getattr(output, name), self.NUMBER_FORMAT) for output in outputs)

    def _state(self, request: Request) -> str:
        return ",".join(self.ON_OFF[not self._load.outputs[index].on] for index in self._addressed(request, 0))

    def _measure(self, quantities: tuple[int, ...], request: Request) -> str:
        """Quantities 0, 1 and 2 are volts, amperes and watts."""
        readings: list[float] = []
        for index in self._addressed(request, 0):
            volts, amps = self._load.terminals(self._context.clock.now(), index)
            volts += self._random.gauss(0, 0.3e-3)
            amps += self._random.gauss(0, 20e-6)
            readings += [(volts, amps, volts * amps)[quantity] for quantity in quantities]
        return ",".join(format(reading, self.NUMBER_FORMAT) for reading in readings)


class E36313A(Supply):
    IDENTITY = "Keysight Technologies,E36313A,SIMULATED,2.1.0-1.0.4-1.12"
    RANGES = ((6.18, 10.3), (25.75, 2.06), (25.75, 2.06))
    DEFAULT_AMPS = (10.0, 2.0, 2.0)
    MIN_AMPS = 1e-3
    NUMBER_FORMAT = "+.8E"
    ON_OFF = ("1", "0")
    CHANNEL_NAMES = (("CH1", "P6V"), ("CH2", "P25V"), ("CH3", "N25V"))

    def _addressed(self, request: Request, values: int) -> list[int]:
        if request.suffix is not None:
            raise ScpiError(-114)
        if len(request.arguments) > values + 1:
            raise ScpiError(-108)
        if len(request.arguments) <= values:
            return [self._selected]
        text = request.arguments[values].replace(" ", "")
        if not values and not text.startswith("("):
            return [self._named(text)]
        if not re.fullmatch(r"\(@[1-3](:[1-3])?(,[1-3](:[1-3])?)*\)", text):
            raise ScpiError(-224)
        return [index for span in text[2:-1].split(",") for index in range(int(span[0]) - 1, int(span[-1]))]


class DP832(Supply):
    IDENTITY = "RIGOL TECHNOLOGIES,DP832,SIMULATED,00.01.16"
    RANGES = ((32.0, 3.2), (32.0, 3.2), (5.3, 3.2))
    DEFAULT_AMPS = (3.0, 3.0, 3.0)
    MIN_AMPS = 0.0
    NUMBER_FORMAT = ".4f"
    ON_OFF = ("ON", "OFF")
    CHANNEL_NAMES = (("CH1", "P30V"), ("CH2", "P30V2"), ("CH3", "P5V"))

    def __init__(self, context: Context, load: Load) -> None:
        super().__init__(context, load)
        self._handlers[":MEASure:ALL[:DC]?"] = partial(self._measure, (0, 1, 2))
        self._handlers[":MEASure:POWEr[:DC]?"] = partial(self._measure, (2,))

    def _addressed(self, request: Request, values: int) -> list[int]:
        if len(request.arguments) > 1:
            raise ScpiError(-108)
        if request.suffix is not None:
            if not 1 <= request.suffix <= 3:
                raise ScpiError(-114)
            return [request.suffix - 1]
        return [self._named(request.text()) if len(request.arguments) > values else self._selected]

    def _switch(self, request: Request) -> None:
        named = len(request.arguments) > 1
        index = self._named(request.text()) if named else self._selected
        self._load.outputs[index].on = request.switch(int(named))
