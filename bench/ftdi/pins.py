"""The low byte of the adapter, which is wired alike on every bench."""

from bench.ftdi import mpsse
from bench.ftdi.link import Link

CLK, SDI, SDO, LATCH, BLANK, LOGIC_OFF, TRIGGER = (1 << bit for bit in range(7))
OUTPUTS = CLK | SDI | LATCH | BLANK | LOGIC_OFF | TRIGGER
SAFE = BLANK | LOGIC_OFF


class Pins:
    def __init__(self, link: Link) -> None:
        self.link = link
        self._value = SAFE

    def open(self) -> None:
        self._value = SAFE
        self.link.open(SAFE, OUTPUTS)

    def is_high(self, pin: int) -> bool:
        return bool(self._value & pin)

    def set(self, pin: int, high: bool, hold: float = 0.0) -> None:
        """Queue a level that lasts at least `hold` seconds."""
        self._value = self._value | pin if high else self._value & ~pin
        self.link.queue(mpsse.set_low(self._value, OUTPUTS) * mpsse.repeats_for(hold))

    def pause(self, seconds: float) -> None:
        self.set(0, False, seconds)

    def read_sdo(self) -> bool:
        return bool(self.link.exchange(mpsse.READ_LOW, 1)[0] & SDO)
