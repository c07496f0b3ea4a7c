"""What a bench that senses output current offers, however it is wired."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

from bench.ftdi.link import Action
from bench.parts.conditions import Conditions
from bench.results.reading import Reading
from bench.units import show

LIT_SHARE, DARK_SHARE = 0.5, 0.03
Visit = Callable[[int], object]


@dataclass(frozen=True)
class Glow:
    """A quick look at an output, against the current that it should sink when on. Both shares are the bench's."""

    amps: float
    expected: float

    @property
    def lit(self) -> bool:
        return self.amps > LIT_SHARE * self.expected

    @property
    def dark(self) -> bool:
        return abs(self.amps) < DARK_SHARE * self.expected

    def __str__(self) -> str:
        return "off" if self.dark else show(self.amps, "A", 3)


class Meter(ABC):
    """`noise` is how much of it, in amps, the row's limit can bear."""

    reached: dict[str, float]
    routes_channels: bool

    @abstractmethod
    def apply(self, conditions: Conditions) -> None: ...

    @abstractmethod
    def watch(self, channel: int) -> None:
        """Make this the output that `glow` sees. Where outputs are tied together, it sees them all."""

    @abstractmethod
    def glow(self, during: Action | None = None) -> Glow:
        """With `during`, look for a millisecond or more while that runs."""

    @abstractmethod
    def mean_current(self, noise: float, duty: float) -> Reading:
        """Of the watched output as it is. `duty` is about how much of the time a PWM has it on."""

    @abstractmethod
    def output_currents(self, noise: float, visit: Visit | None = None) -> list[Reading]:
        """`visit` gets its turn at each channel while that is watched."""

    @abstractmethod
    def supply_current(self, noise: float, during: Action | None = None) -> Reading:
        """Into VDD, with the bench's own share still in it."""
