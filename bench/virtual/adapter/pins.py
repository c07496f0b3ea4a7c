"""The boundary between one port of the adapter and whatever is wired to it."""

from typing import Protocol


class PinByte(Protocol):
    """Eight pins. Times are in seconds, and those of `drive` never go backwards."""

    def drive(self, time: float, low: int, high: int) -> None:
        """From now on the adapter pulls the `low` pins down and the `high` pins up; the others are inputs."""

    def read(self, time: float) -> int:
        """The levels on the pins."""

    def reset(self, time: float, high: int) -> None:
        """Like `drive`, for a change of mode, which the host has no means to time."""


class SerialPins(PinByte, Protocol):
    """The low byte, which carries the shifts."""

    def absorbs_clocks(self, first: float, period: float, count: int) -> bool:
        """Take these clock pulses in bulk, unless something needs their edges one by one."""


class Unconnected:
    """Pins with nothing on them but the adapter's own weak pull-ups."""

    def __init__(self, pulled_up: int = 0xFF) -> None:
        self._pulled_up = pulled_up
        self._levels = pulled_up

    def drive(self, time: float, low: int, high: int) -> None:
        self._levels = self._pulled_up & ~low | high

    def read(self, time: float) -> int:
        return self._levels

    def reset(self, time: float, high: int) -> None:
        self.drive(time, 0, high)

    def absorbs_clocks(self, first: float, period: float, count: int) -> bool:
        return False
