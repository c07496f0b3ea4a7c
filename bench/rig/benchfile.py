"""A bench file: what is wired. What can be measured follows from the sections that it has."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from bench.errors import InputError
from bench.ftdi.adapter import PORTS
from bench.parts.part import Part
from bench.rig.settings import Label
from bench.shipped import shipped
from bench.userfiles import Section, load_toml

Address = Annotated[int, Field(ge=0x08, le=0x77)]
Tolerance = Annotated[float, Field(gt=0, le=0.1)]
Pin = Annotated[str, Field(pattern=r"^(CLK|SDI|SDO|LATCH|BLANK|OUT([0-9]|1[0-5]))$")]


class AdapterSection(Section):
    model: Literal["FT232H", "FT2232H"] = "FT232H"
    port: int = 1

    @model_validator(mode="after")
    def _port_exists(self) -> Self:
        if not 1 <= self.port <= PORTS[self.model]:
            raise ValueError(f"the {self.model} has no port {self.port}")
        return self


class Logic(Section):
    fixed_vdd: Annotated[float, Field(ge=3.0, le=3.6)] | None = None
    return_delay_s: Annotated[float, Field(ge=0, le=1e-5)]
    edge_time_s: PositiveFloat


class SupplySection(Section):
    model: Literal["E36313A", "DP832"]


class RelayBoardSection(Section):
    channel_relays: Address
    control_relays: Address
    output_meter: Address
    supply_meter: Address
    leakage_meter: Address
    rext_ohms: Annotated[tuple[PositiveFloat, ...], Field(min_length=2, max_length=7)]
    rext_tolerance: Tolerance
    output_shunt_ohms: PositiveFloat
    supply_shunt_ohms: PositiveFloat
    leakage_shunt_ohms: PositiveFloat
    shunt_tolerance: Tolerance
    measured_path_ohms: Annotated[float, Field(gt=0, le=5)]
    fixed_path_ohms: Annotated[float, Field(ge=0, le=0.5)]
    sdo_load_ohms: tuple[PositiveFloat, PositiveFloat]
    pull_up_ohms: PositiveFloat
    test_resistor_ohms: PositiveFloat
    leakage_drift_amps: NonNegativeFloat
    relay_settle_s: Annotated[float, Field(gt=0, le=1)]
    leakage_settle_s: Annotated[float, Field(gt=0, le=10)]
    calibration_days: Annotated[float, Field(gt=0, le=3660)]

    @model_validator(mode="after")
    def _addresses_differ(self) -> Self:
        if (
            len({self.channel_relays, self.control_relays, self.output_meter, self.supply_meter, self.leakage_meter})
            < 5
        ):
            raise ValueError("two devices share an I2C address")
        return self


class BreadboardSection(Section):
    converter: Address
    rext_ohms: PositiveFloat
    rext_tolerance: Tolerance
    feed_ohms: PositiveFloat
    switch_feed_ohms: PositiveFloat
    feed_tolerance: Tolerance
    supply_shunt_ohms: PositiveFloat
    supply_shunt_tolerance: Tolerance

    def feed_for(self, part: Part) -> float:
        return self.switch_feed_ohms if part.facts.switch else self.feed_ohms


class ScopeSection(Section):
    model: Literal["DS1000Z", "InfiniiVision"]
    bandwidth_hz: Annotated[float, Field(ge=1e6)]
    attenuation: PositiveFloat
    skew_s: NonNegativeFloat
    dc_accuracy: Tolerance


class Fitted(Section):
    rext_ohms: PositiveFloat | None = None
    load_ohms: PositiveFloat
    load_farads: PositiveFloat
    sdo_load_ohms: PositiveFloat | None = None
    probes: dict[Annotated[int, Field(ge=1, le=4)], Pin]

    @property
    def output(self) -> int | None:
        """The lowest output that has a probe on it."""
        return min((int(pin[3:]) for pin in self.probes.values() if pin.startswith("OUT")), default=None)

    def pin(self, probe: str) -> str:
        """The pin that a test's probe name stands for."""
        return {"OUT": f"OUT{self.output or 0}", "NEXT": f"OUT{(self.output or 0) + 1}"}.get(probe, probe)


class BenchFile(Section):
    format: Literal[1] = 1
    name: Label
    adapter: AdapterSection = AdapterSection()
    logic: Logic
    supply: SupplySection | None = None
    relay_board: RelayBoardSection | None = None
    breadboard: BreadboardSection | None = None
    scope: ScopeSection | None = None
    fitted: dict[str, Fitted] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _is_one_bench(self) -> Self:
        if (self.supply is None) == (self.logic.fixed_vdd is None):
            raise ValueError("give either a [supply] or logic.fixed_vdd")
        if sum(section is not None for section in (self.relay_board, self.breadboard, self.scope)) > 1:
            raise ValueError("give at most one of [relay_board], [breadboard] and [scope]")
        if bool(self.supply) != bool(self.relay_board or self.scope):
            raise ValueError("a [supply] goes with a [relay_board] or a [scope], and each of those needs one")
        return self

    def fitted_for(self, part: Part) -> Fitted | None:
        return next((each for name, each in self.fitted.items() if name.lower() == part.name.lower()), None)


def load_bench_file(name: str) -> BenchFile:
    built_in = {path.stem: path for path in shipped("fixtures").glob("*.toml")}
    if name.lower() not in built_in and not Path(name).is_file():
        raise InputError(f"Unknown bench '{name}'. Give one of {', '.join(sorted(built_in))}, or the path of a file.")
    return load_toml(built_in.get(name.lower(), Path(name)), BenchFile)
