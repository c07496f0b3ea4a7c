"""What a test hands to `check`: a number with its uncertainty, or a finding that holds or not."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from bench.results.record import Trace


@dataclass(frozen=True)
class Caveat:
    """The row's conditions were not reached. Under milder ones a miss still fails; otherwise nothing is judged."""

    text: str
    milder: bool = False


@dataclass(frozen=True)
class Reading:
    """A value in SI units. `uncertainty` is a worst-case bound, and `conditions` are the ones really reached."""

    value: float
    uncertainty: float
    channel: int | None = None
    conditions: Mapping[str, float] = field(default_factory=dict)
    # The part of the uncertainty that is one gain error for all channels, and so cancels in their ratios.
    shared: float = 0.0
    caveat: Caveat | None = None
    trace: Trace | None = None

    @property
    def unshared(self) -> float:
        return self.uncertainty - self.shared


@dataclass(frozen=True)
class Finding:
    """The result of a functional test, with what was seen in words."""

    holds: bool
    detail: str = ""
    channel: int | None = None
    conditions: Mapping[str, float] = field(default_factory=dict)

    def __bool__(self) -> bool:
        """So that `assert finding` can fail."""
        return bool(self.holds)
