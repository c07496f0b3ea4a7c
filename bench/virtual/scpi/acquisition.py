"""A scope's settings and trigger system, which are much the same whoever made it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from math import hypot
from statistics import NormalDist

from bench.virtual.boards.probes import Trace

RISE_SIGMAS = 2.563  # 10 % to 90 % of a Gaussian step
EDGE_MARGIN = 5e-6  # an edge this far outside the screen no longer shows on it
RUN_HISTORY = 1.0
EXTERNAL = 0

# A signal's name, and the span of time that is wanted.
Probe = Callable[[str | None, float, float], Trace]


@dataclass
class Channel:
    displayed: bool = False
    probe: float = 10.0
    scale: float = 1.0
    offset: float = 0.0
    coupling: str = "DC"
    bandwidth_limited: bool = False


@dataclass
class Settings:
    divisions: int
    channels: dict[int, Channel] = field(default_factory=lambda: {n: Channel(displayed=n == 1) for n in range(1, 5)})
    time_scale: float = 1e-6
    delay: float = 0.0
    reference: float = 0.5  # where on the screen `delay` is, from 0 at the left to 1
    source: int = 1
    slope: str = "POS"
    level: float = 0.0
    sweep: str = "AUTO"

    @property
    def span(self) -> float:
        return self.divisions * self.time_scale

    @property
    def left_edge(self) -> float:
        """Seconds from the trigger."""
        return self.delay - self.reference * self.span


@dataclass(frozen=True)
class Record:
    trigger_time: float
    traces: Mapping[int, Trace]


class Acquisition:
    def __init__(
        self, settings: Settings, probe: Probe, probes: Mapping[int, str], bandwidth: float, deaf: bool
    ) -> None:
        self.settings = settings
        self.record: Record | None = None
        self.running = True
        self.single = False
        self.armed_at = 0.0
        self.trigger_event = False
        self._probe = probe
        self._probes = {**probes, EXTERNAL: "TRIGGER"}
        self._bandwidth = bandwidth
        self._deaf = deaf
        self._searched_to = 0.0
        self._trigger_time: float | None = None

    @property
    def triggered(self) -> bool:
        return self._trigger_time is not None

    def rise_time(self, channel: int) -> float:
        limited = channel != EXTERNAL and self.settings.channels[channel].bandwidth_limited
        return 0.35 / (min(20e6, self._bandwidth) if limited else self._bandwidth)

    def arm(self, time: float, single: bool) -> None:
        """Triggers count once the part of the record that lies before them has been filled."""
        self.running, self.single, self.record, self._trigger_time = True, single, None, None
        self._searched_to = self.armed_at = time + max(0.0, -self.settings.left_edge)

    def stop(self, time: float) -> None:
        self.refresh(time)
        self.running = False

    def force(self, time: float) -> None:
        if self.running and not self.triggered:
            self._trigger_time = time

    def integrate(self, time: float) -> None:
        if not (self.running and self.single):
            return
        if not self.triggered and time > self._searched_to:
            self._trigger_time = next(iter(self._crossings(self._searched_to, time)), None)
            self._searched_to = time
            self.trigger_event |= self.triggered
        if self._trigger_time is not None and time >= self._trigger_time + self._tail():
            self._capture(self._trigger_time)
            self.running = False

    def refresh(self, time: float) -> None:
        """A running scope shows its latest trigger, or in automatic sweep whatever was there."""
        if self.running and not self.single:
            latest = time - self._tail()
            crossings = self._crossings(max(self.armed_at, latest - RUN_HISTORY), latest)
            self.trigger_event |= bool(crossings)
            self._trigger_time = crossings[-1] if crossings else None
            if crossings or self.settings.sweep == "AUTO":
                self._capture(crossings[-1] if crossings else latest)

    def _tail(self) -> float:
        return max(0.0, self.settings.left_edge + self.settings.span) + EDGE_MARGIN

    def _crossings(self, begin: float, end: float) -> list[float]:
        settings, times = self.settings, []
        if self._deaf or end <= begin:
            return []
        for step in self._probe(self._probes.get(settings.source), begin, end).steps:
            wrong_slope = settings.slope == ("NEG" if step.after > step.before else "POS")
            if not wrong_slope and min(step.before, step.after) < settings.level < max(step.before, step.after):
                sigma = hypot(step.duration, self.rise_time(settings.source)) / RISE_SIGMAS
                progress = (settings.level - step.before) / (step.after - step.before)
                times.append(step.time + sigma * NormalDist().inv_cdf(progress))
        return times

    def _capture(self, trigger_time: float) -> None:
        begin = trigger_time + self.settings.left_edge
        span = (begin - EDGE_MARGIN, begin + self.settings.span + EDGE_MARGIN)
        shown = [number for number, channel in self.settings.channels.items() if channel.displayed]
        self.record = Record(trigger_time, {number: self._probe(self._probes.get(number), *span) for number in shown})
