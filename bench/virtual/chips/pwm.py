"""One PWM output over time, in closed form: no window costs more than the writes inside it."""

import math
from bisect import bisect_right
from collections.abc import Iterator
from operator import attrgetter
from typing import NamedTuple

PERIOD_CLOCKS = 1902


class Burst(NamedTuple):
    """What an output does from one write to the next: off from `written`, then pulses from `first_on`."""

    written: float
    first_on: float
    on_clocks: int
    clock: float  # the oscillator's period

    def on_time(self, until: float) -> float:
        periods, rest = divmod(max(until - self.first_on, 0.0), PERIOD_CLOCKS * self.clock)
        width = self.on_clocks * self.clock
        return periods * width + min(rest, width)

    def is_on(self, time: float) -> bool:
        return time >= self.first_on and (time - self.first_on) / self.clock % PERIOD_CLOCKS < self.on_clocks

    def edges(self, start: float, end: float) -> Iterator[tuple[float, bool]]:
        if self.on_clocks == PERIOD_CLOCKS and start <= self.first_on < end:
            yield self.first_on, True
        if self.on_clocks in (0, PERIOD_CLOCKS):
            return
        period = PERIOD_CLOCKS * self.clock
        for index in range(
            max(math.floor((start - self.first_on) / period), 0), 1 + int((end - self.first_on) / period)
        ):
            on = self.first_on + index * period
            pulse = ((on, True), (on + self.on_clocks * self.clock, False))
            yield from (edge for edge in pulse if start <= edge[0] < end)


DARK = Burst(-math.inf, 0.0, 0, 1.0)


def _index_at(bursts: list[Burst], time: float) -> int:
    return max(bisect_right(bursts, time, key=attrgetter("written")) - 1, 0)


def burst_at(bursts: list[Burst], time: float) -> Burst:
    return bursts[_index_at(bursts, time)]


def since(bursts: list[Burst], time: float) -> list[Burst]:
    """The burst in force at `time`, and those after it."""
    return bursts[_index_at(bursts, time) :]


def _spans(bursts: list[Burst], start: float, end: float) -> Iterator[tuple[Burst, float, float]]:
    inside = bursts[_index_at(bursts, start) : _index_at(bursts, end) + 1]
    bounds = [start, *(burst.written for burst in inside[1:]), end]
    return zip(inside, bounds, bounds[1:], strict=False)


def on_fraction(bursts: list[Burst], start: float, end: float) -> float:
    if end <= start:
        return float(burst_at(bursts, start).is_on(start))
    on_time = sum(burst.on_time(last) - burst.on_time(first) for burst, first, last in _spans(bursts, start, end))
    return min(max(on_time / (end - start), 0.0), 1.0)


def edges(bursts: list[Burst], start: float, end: float) -> Iterator[tuple[float, bool]]:
    """When the output turns on (True) and off."""
    for burst, first, last in _spans(bursts, start, end):
        if first == burst.written < end:
            before = math.nextafter(first, -math.inf)
            if burst_at(bursts, before).is_on(before):
                yield first, False
        yield from burst.edges(first, last)
