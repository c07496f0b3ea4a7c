"""Empty-socket baselines: what the reference bench itself leaks and draws. Stored in the archive."""

import hashlib
import secrets
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Annotated, Literal

from pydantic import AwareDatetime, Field, ValidationError

from bench.errors import BenchError, InputError
from bench.ftdi import mpsse
from bench.ftdi.pins import BLANK
from bench.instruments import ina228
from bench.instruments.supply import Level
from bench.parts.easyset_frames import Timing, frame
from bench.results.archive import slug, store
from bench.results.reading import Reading
from bench.results.record import Stored
from bench.rig.hardware import Hardware
from bench.rig.rails import FIXED, OUTPUT_RAILS, VDD
from bench.rig.relay_board import QUIET
from bench.units import show

FOLDER = "calibrations"
TRICKLE_AMPS = 0.002
SUPPLIES = (3.0, 5.5)
_LEAKAGE_VOLTS = 21.0
_MOST_IDLE_AMPS, _MOST_ACTIVE_AMPS, _MOST_LEAKAGE_AMPS = 100e-6, 3e-3, 50e-9
_REMEDY = "Empty the socket and run `sinkbench calibrate`."
State = Literal["blanked", "enabled", "streaming"]


class Line(Stored):
    """A current at two voltages. The board is resistive, so it is straight between them."""

    volts: tuple[float, float]
    amps: tuple[float, float]
    uncertainty: float

    def at(self, volts: float) -> float:
        share = (volts - self.volts[0]) / (self.volts[1] - self.volts[0])
        return self.amps[0] + share * (self.amps[1] - self.amps[0])


class Calibration(Stored):
    format: Literal[1] = 1
    bench: str
    fingerprint: str
    simulated: bool
    taken: AwareDatetime
    supply: Annotated[dict[State, Line], Field(min_length=3)]
    leakage: list[Line]  # one for each channel; none where the supply cannot reach the voltage

    def __str__(self) -> str:
        kind = "Simulated baselines" if self.simulated else "Baselines"
        return f"{kind} of {self.taken:%Y-%m-%d %H:%M %z}, bench fingerprint {self.fingerprint}"


def fingerprint(hardware: Hardware) -> str:
    """What makes this bench this one. The station's name counts, since an adapter may have no serial."""
    board = hardware.file.relay_board
    assert board
    supply = hardware.identities["Supply"].split(",")[:3]  # A firmware update changes nothing.
    shunts = [board.supply_shunt_ohms, board.leakage_shunt_ohms]
    marks = [
        hardware.file.name,
        hardware.settings.station,
        hardware.adapter.serial,
        hardware.adapter.port,
        supply,
        shunts,
    ]
    return hashlib.sha256(repr([*marks, hardware.settings.sim]).encode()).hexdigest()[:12]


def calibrate(hardware: Hardware) -> Calibration:
    """The caller makes the bench safe afterwards."""
    if not (hardware.board and hardware.rails):
        raise InputError(f"The {hardware.file.name} bench has no baselines to take. Only a relay board needs them.")
    hardware.open()
    hardware.power_up(Level(SUPPLIES[0], 0.05))
    # With no chip to drive it, the return shifter's input would float, and draw current.
    hardware.board.route(hardware.link.flush, pull_down=2)
    _check_socket_is_empty(hardware)
    return Calibration(
        bench=hardware.file.name,
        fingerprint=fingerprint(hardware),
        simulated=hardware.settings.sim,
        taken=datetime.now().astimezone(),
        supply=_supply_baselines(hardware),
        leakage=_leakage_baselines(hardware) if hardware.rails.supply.ranges[FIXED].volts >= _LEAKAGE_VOLTS else [],
    )


def _line(volts: tuple[float, float], low: Reading, high: Reading) -> Line:
    return Line(volts=volts, amps=(low.value, high.value), uncertainty=max(low.uncertainty, high.uncertainty))


def _check_socket_is_empty(hardware: Hardware) -> None:
    assert hardware.board
    amps = hardware.board.supply_amps(hardware.board.supply_meter.measure()).value
    probe = mpsse.set_rate(1e5) + mpsse.shift(b"\xaa\xaa\0\0", read=True)
    if amps > _MOST_IDLE_AMPS or set(hardware.link.exchange(probe, 4, 1e-3)) not in ({0}, {0xFF}):
        raise BenchError(f"The socket is not empty: it draws {show(amps, 'A', 2)}, or SDO answers. {_REMEDY}")


def _supply_baselines(hardware: Hardware) -> dict[State, Line]:
    board, rails, link = hardware.board, hardware.rails, hardware.link
    assert board and rails
    stream = frame([0x3A000000] * 14, Timing(1e-6))

    def streaming() -> None:
        link.exchange(stream.commands + mpsse.READ_LOW, 1, stream.seconds, timed=True)

    readings: dict[State, list[Reading]] = {"blanked": [], "enabled": [], "streaming": []}
    for vdd in SUPPLIES:
        rails.set({VDD: Level(vdd, 0.05)})
        for state, taken in readings.items():
            hardware.pins.set(BLANK, state != "enabled")
            conversion, during = (ina228.QUICKEST, streaming) if state == "streaming" else (QUIET, None)
            taken.append(board.supply_amps(board.supply_meter.measure(conversion, bus=False, during=during)))
    for state, taken in readings.items():
        # Too large a baseline would hide a chip's own current.
        if (amps := taken[-1].value) > (_MOST_IDLE_AMPS if state == "blanked" else _MOST_ACTIVE_AMPS):
            raise BenchError(
                f"The empty board draws {show(amps, 'A', 2)} from VDD when {state}. Check its level shifters."
            )
    return {state: _line(SUPPLIES, *taken) for state, taken in readings.items()}


def _leakage_baselines(hardware: Hardware) -> list[Line]:
    board, rails = hardware.board, hardware.rails
    assert board and rails
    conversion, low_volts = ina228.conversion_for(0.75e-6), 1.0

    def blank() -> None:
        hardware.pins.set(BLANK, True)

    rails.set(dict.fromkeys(OUTPUT_RAILS, Level(low_volts, TRICKLE_AMPS)))
    board.prove_sense_idle(blank)
    board.insert_leakage_shunt(blank)
    low = board.leakage_amps(conversion)
    rails.set(dict.fromkeys(OUTPUT_RAILS, Level(_LEAKAGE_VOLTS, TRICKLE_AMPS)))
    lines = []
    for channel in range(16):
        board.route(blank, sense=channel)
        high = board.leakage_amps(conversion)
        if abs(high.value) > _MOST_LEAKAGE_AMPS:
            raise BenchError(
                f"The empty socket leaks {show(high.value, 'A', 2)} at OUT{channel}. Clean and dry the board."
            )
        lines.append(_line((low_volts, _LEAKAGE_VOLTS), low, high))
    board.prove_leakage_path(blank, _LEAKAGE_VOLTS, high, conversion)
    return lines


def save(calibration: Calibration, archive: Path) -> Path:
    mark = "SIMULATED_" if calibration.simulated else ""
    time = calibration.taken.astimezone(UTC).strftime("%Y%m%dT%H%M%SZ")
    path = archive / FOLDER / f"{time}_{mark}{slug(calibration.bench)}_{secrets.token_hex(4)}.json"
    path.parent.mkdir(parents=True, exist_ok=True)
    store(path.parent, {path.name: calibration.model_dump_json(indent=1).encode()})
    return path


def latest(hardware: Hardware) -> Calibration | str:
    """This bench's newest calibration in the archive, or why there is none."""
    stored, damaged = [], 0
    for path in (hardware.settings.reports / FOLDER).glob("*.json"):
        try:
            stored.append(Calibration.model_validate_json(path.read_bytes()))
        except (OSError, ValidationError):
            damaged += 1
    if own := [each for each in stored if each.fingerprint == fingerprint(hardware)]:
        return max(own, key=lambda each: each.taken)
    if stored:
        return f"The archive's calibrations are another bench's or station's. {_REMEDY}"
    return f"This bench's calibration is {'damaged' if damaged else 'missing'}. {_REMEDY}"


def still_valid(found: Calibration | str, hardware: Hardware) -> Calibration | str:
    if isinstance(found, Calibration) and hardware.file.relay_board:
        age, days = datetime.now(UTC) - found.taken, hardware.file.relay_board.calibration_days
        if age > timedelta(days=days):
            return f"The calibration expired: it is {age.days} days old, and holds for {days:g}. {_REMEDY}"
        if age < -timedelta(hours=1):
            return f"The calibration is dated in the future, so check this computer's clock. {_REMEDY}"
    return found


def baselines(hardware: Hardware) -> Calibration | str | None:
    """What a run works with: None on a bench that needs none. A virtual bench takes its own, and ends empty."""
    if not hardware.board:
        return None
    hardware.open()
    if not hardware.simulation:
        return latest(hardware)
    hardware.simulation.virtual.remove()
    calibration = calibrate(hardware)
    if warnings := hardware.make_safe(orderly=True):
        raise BenchError(warnings[0])
    return calibration
