"""Three-channel bench supplies: the Keysight E36313A and the Rigol DP832."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import ClassVar, NamedTuple

from bench.errors import BenchError
from bench.instruments.scpi import Scpi


class Level(NamedTuple):
    volts: float
    amps: float


class Supply(ABC):
    model: ClassVar[str]
    ranges: ClassVar[Mapping[int, Level]]

    def __init__(self, scpi: Scpi) -> None:
        self.scpi = scpi

    def identify(self) -> str:
        identity = self.scpi.query("*IDN?")
        if not [*identity.split(","), ""][1].strip().startswith(self.model):
            raise BenchError(
                f"The supply says it is '{identity[:80]}', but the bench file names the {self.model}. "
                "Correct --supply or the bench file."
            )
        self.scpi.write("*CLS")
        return identity

    def reset(self) -> None:
        """Undo tracking, series or parallel modes and protection levels that someone left set."""
        self._send(["*RST"])

    def switch_on(self, levels: Mapping[int, Level]) -> None:
        """Set voltages and current limits, and switch those channels on."""
        # A falling limit must be in force before the voltage rises.
        commands = [self._limit(channel, level.amps) for channel, level in levels.items()]
        commands += [self._voltage(channel, level.volts) for channel, level in levels.items()]
        self._send(commands + [self._output(channel, True) for channel in levels])

    def switch_off(self, channels: Sequence[int]) -> None:
        self._send([self._output(channel, False) for channel in channels])

    @abstractmethod
    def measure(self, channels: Sequence[int]) -> dict[int, Level]: ...

    @abstractmethod
    def _send(self, commands: list[str]) -> None: ...

    @abstractmethod
    def _voltage(self, channel: int, volts: float) -> str: ...

    @abstractmethod
    def _limit(self, channel: int, amps: float) -> str: ...

    @abstractmethod
    def _output(self, channel: int, on: bool) -> str: ...


class E36313A(Supply):
    model = "E36313A"
    ranges: ClassVar = {1: Level(6, 10), 2: Level(25, 2), 3: Level(25, 2)}

    def measure(self, channels: Sequence[int]) -> dict[int, Level]:
        reply = self.scpi.query(";".join(f":MEAS:VOLT? (@{each});:MEAS:CURR? (@{each})" for each in channels))
        values = [self.scpi.number(each) for each in reply.split(";")]
        if len(values) != 2 * len(channels):
            raise BenchError(f"The supply answered '{reply[:60]}' for {len(channels)} channels. Switch it off and on.")
        return {channel: Level(*values[2 * index : 2 * index + 2]) for index, channel in enumerate(channels)}

    def _send(self, commands: list[str]) -> None:
        message = ";".join(commands)
        self.scpi.check_status(self.scpi.query(f"{message};:SYST:ERR?"), message)

    def _voltage(self, channel: int, volts: float) -> str:
        return f":VOLT {volts:.3f},(@{channel})"

    def _limit(self, channel: int, amps: float) -> str:
        return f":CURR {amps:.3f},(@{channel})"

    def _output(self, channel: int, on: bool) -> str:
        return f":OUTP {int(on)},(@{channel})"


class DP832(Supply):
    """Sent one command at a time: its guide does not promise that joined ones work."""

    model = "DP832"
    ranges: ClassVar = {1: Level(30, 3), 2: Level(30, 3), 3: Level(5, 3)}

    def measure(self, channels: Sequence[int]) -> dict[int, Level]:
        levels = {}
        for channel in channels:
            volts, amps, *_ = [*self.scpi.query(f":MEAS:ALL? CH{channel}").split(","), ""]
            levels[channel] = Level(self.scpi.number(volts), self.scpi.number(amps))
        return levels

    def _send(self, commands: list[str]) -> None:
        for command in commands:
            self.scpi.write(command)
        self.scpi.check_status(self.scpi.query(":SYST:ERR?"), ";".join(commands))

    def _voltage(self, channel: int, volts: float) -> str:
        return f":SOUR{channel}:VOLT {volts:.3f}"

    def _limit(self, channel: int, amps: float) -> str:
        return f":SOUR{channel}:CURR {amps:.3f}"

    def _output(self, channel: int, on: bool) -> str:
        return f":OUTP CH{channel},{'ON' if on else 'OFF'}"


SUPPLIES: dict[str, type[Supply]] = {"E36313A": E36313A, "DP832": DP832}
