"""A sampled waveform, its two levels, and its edges."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
# A signal must pass both of these shares of its swing to count as an edge: noise and ringing do not.
HYSTERESIS = (0.3, 0.7)
_LEAST_SWING_TO_NOISE = 6
_LEAST_COARSE_SWING = 0.5
_LEVEL_SAMPLES = 500_000
_SPIKE_SHARE = 0.02


class Levels(NamedTuple):
    low: float
    high: float
    noise: float  # one standard deviation


class Edge(NamedTuple):
    time: float  # at 50 %
    rising: bool
    start: float  # at 10 % of the way, or NaN where the edge is cut off or never gets there
    end: float  # at 90 %
    uncertainty: float  # of any of the three


@dataclass(frozen=True)
class Edges:
    """The edges of one waveform, as arrays in time order."""

    time: Floats
    rising: NDArray[np.bool_]
    start: Floats
    end: Floats
    uncertainty: Floats

    def __len__(self) -> int:
        return len(self.time)

    def __iter__(self) -> Iterator[Edge]:
        columns = (self.time, self.rising, self.start, self.end, self.uncertainty)
        return map(Edge, *(column.tolist() for column in columns))


def _spread(values: Floats) -> float:
    return float(1.4826 * np.median(np.abs(values - np.median(values)))) if len(values) else 0.0


def _levels_of(volts: Floats) -> Levels:
    middle = (float(volts.min()) + float(volts.max())) / 2
    for _ in range(3):
        sides = volts[volts <= middle], volts[volts > middle]
        if not len(sides[1]):
            return Levels(middle, middle, 0.0)
        halves = [side[:: len(side) // _LEVEL_SAMPLES + 1] for side in sides]
        low, high = (float(np.median(half)) for half in halves)
        middle = (low + high) / 2
    # Steps between samples overstate the noise of a fast clock, and spread about the levels that of a sine.
    noise = min(_spread(np.diff(volts[:_LEVEL_SAMPLES])) / np.sqrt(2), max(map(_spread, halves)))
    step = float(np.diff(np.unique(np.concatenate(halves))).min())
    if high - low < _LEAST_SWING_TO_NOISE * noise or (high - low <= 4 * step and high - low < _LEAST_COARSE_SWING):
        rest = float(np.median(volts[:_LEVEL_SAMPLES]))
        return Levels(rest, rest, noise)
    # A few samples far out are a narrow pulse if the rest is flat, and a spike if the rest has a swing of its own.
    few, many = sorted(sides, key=len)
    if len(few) < _SPIKE_SHARE * len(many):
        inner = _levels_of(many)
        if inner.high - inner.low > (0 if len(few) <= 3 else (high - low) / 4):
            return inner
    return Levels(low, high, noise)


@dataclass(frozen=True)
class Waveform:
    """A digital one holds each value until its next sample, and has no rise or fall time."""

    name: str
    times: Floats
    volts: Floats
    interval: float
    bandwidth: float | None = None
    resolution: float = 0.0
    clipped: bool = False
    digital: bool = False

    @property
    def own_rise_time(self) -> float:
        return 0.35 / self.bandwidth if self.bandwidth else 0.0

    @cached_property
    def levels(self) -> Levels:
        """The medians of the two halves, which overshoot does not move. A line that is only noise has one level."""
        return Levels(0.0, 1.0, 0.0) if self.digital else _levels_of(self.volts)

    @cached_property
    def edges(self) -> Edges:
        low, high, noise = self.levels
        if self.digital or high == low:
            changes = np.flatnonzero(np.diff(self.volts)) + 1 if self.digital else np.array([], int)
            nothing = np.full(len(changes), np.nan)
            return Edges(
                self.times[changes], self.volts[changes] > 0, nothing, nothing, np.full(len(changes), self.interval / 2)
            )
        share = (self.volts - low) / (high - low)
        settled = np.flatnonzero((share < HYSTERESIS[0]) | (share > HYSTERESIS[1]))
        flips = np.flatnonzero(np.diff(share[settled] > 0.5))
        leaves, arrives = settled[flips], settled[flips + 1]
        rising = share[arrives] > 0.5
        # Noise may cross the middle several times on the way: take the mean of the first and the last.
        time = (self._crossing(share, 0.5, leaves, after=True) + self._crossing(share, 0.5, arrives, after=False)) / 2
        start, end = (
            np.where(
                rising,
                self._crossing(share, level, near, after=after),
                self._crossing(share, 1 - level, near, after=after),
            )
            for level, near, after in ((0.1, arrives, False), (0.9, leaves, True))
        )
        start[1:][start[1:] <= time[:-1]] = np.nan
        end[:-1][end[:-1] >= time[1:]] = np.nan
        duration = np.where(np.isnan(end - start), 2 * (self.times[arrives] - self.times[leaves]), end - start)
        # Volts of doubt become seconds through the edge's slope.
        doubt = (2 * noise + self.resolution / 2) / (0.8 * (high - low))
        return Edges(time, rising, start, end, self.interval / 2 + doubt * duration)

    def _crossing(self, share: Floats, level: float, near: NDArray[np.intp], *, after: bool) -> Floats:
        """The interpolated time of the first crossing after each of these samples, or of the last one before."""
        crossings = np.flatnonzero(np.diff(share > level))
        if not len(crossings):
            return np.full(len(near), np.nan)
        found = np.searchsorted(crossings, near) - (not after)
        index = crossings[np.clip(found, 0, len(crossings) - 1)]
        fraction = (level - share[index]) / (share[index + 1] - share[index])
        times = self.times[index] + fraction * (self.times[index + 1] - self.times[index])
        return np.where((found >= 0) & (found < len(crossings)), times, np.nan)
