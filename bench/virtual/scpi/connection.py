"""A line-oriented link to an instrument, with the habits of a raw socket."""

from collections.abc import Iterator

from bench.virtual.context import Context
from bench.virtual.scpi.instrument import Instrument

MESSAGE_TIME = 10e-3
TIMEOUT = 2.0


class Connection:
    def __init__(self, context: Context, name: str, instrument: Instrument, lateness: Iterator[bool]) -> None:
        """`lateness` says of each reply in turn whether it misses the time-out; once it runs out, none does."""
        self._context = context
        self._name = name
        self._instrument = instrument
        self._lateness = lateness
        self._received = bytearray()
        self._reply_is_late = False
        self._closed = False

    def write(self, message: str) -> None:
        with self._context.entry("scpi"):
            self._require_link()
            for line in message.strip().split("\n"):
                self._context.counts.scpi_messages += 1
                self._context.clock.sleep(MESSAGE_TIME)
                self._context.catch_up()
                if reply := self._instrument.respond(line):
                    self._received += reply
                    self._reply_is_late |= next(self._lateness, False)

    def read(self) -> str:
        """The next line, without its terminator."""
        with self._context.entry("scpi"):
            return self._take(self._received.find(b"\n") + 1 or len(self._received) + 1)[:-1].decode("latin-1")

    def read_bytes(self, count: int) -> bytes:
        with self._context.entry("scpi"):
            return self._take(count)

    def close(self) -> None:
        self._closed = True

    def _take(self, count: int) -> bytes:
        self._require_link()
        if self._reply_is_late or count > len(self._received):
            self._reply_is_late = False
            self._context.clock.sleep(TIMEOUT)
            raise TimeoutError(f"the {self._name} did not answer within {TIMEOUT:g} s")
        taken = bytes(self._received[:count])
        del self._received[:count]
        return taken

    def _require_link(self) -> None:
        if self._name in self._context.unplugged:
            self._closed = True
        if self._closed:
            raise ConnectionResetError(f"the connection to the {self._name} is closed")
