"""Walk the bench from libusb to the socket. Each step says what it found, or raises with the fix."""

from collections.abc import Callable, Iterator

from bench.errors import BenchError
from bench.ftdi import mpsse
from bench.instruments.supply import Level
from bench.parts.easyset_frames import Raster, Timing
from bench.parts.part import Part
from bench.results.archive import check_writable
from bench.rig import calibration
from bench.rig.hands_on import DEFAULT_VDD, chosen_row
from bench.rig.hardware import Hardware
from bench.rig.plan import Planner
from bench.rig.rails import FIXED, MEASURED, OUTPUT_RAILS, VDD
from bench.rig.rig import Rig
from bench.units import show

_SAFE_OUTPUT_VOLTS = 0.5
_PIN_TOLERANCE = 0.15


class Doctor:
    def __init__(self, hardware: Hardware, part: Part | None) -> None:
        self._hardware, self._part = hardware, part

    def steps(self) -> Iterator[tuple[str, Callable[[], str]]]:
        hardware = self._hardware
        if hardware.rails:
            yield "Supply", self._supply
        yield "MPSSE", self._loopback
        if hardware.board or hardware.converter:
            yield "I2C devices", self._board
        if hardware.scope:
            yield "Scope", self._scope
        if hardware.rails:
            yield "Rails", self._rails
        yield "Archive", self._archive
        if hardware.board:
            yield "Calibration", self._calibration
        yield "Socket", self._socket

    def _supply(self) -> str:
        self._hardware.open_supply()
        return self._hardware.identities["Supply"]

    def _loopback(self) -> str:
        self._hardware.open_adapter()
        # The bytes reach the socket too, so they draw an EasySet packet that no chip acts on.
        slots = "00" + Raster(Timing(6e-6), mpsse.TOP_RATE).draw_packets([0x2D5A96C3])
        sent = int(slots, 2).to_bytes(len(slots) // 8 + 1, "big")
        commands = (
            mpsse.LOOPBACK_ON + mpsse.set_rate(mpsse.TOP_RATE) + mpsse.shift(sent, read=True) + mpsse.LOOPBACK_OFF
        )
        if self._hardware.link.exchange(commands, len(sent)) != sent:
            raise BenchError(
                "The adapter's internal loopback returns other bytes at 30 MHz. Try another cable or adapter."
            )
        return f"{len(sent)} bytes came back through the internal loopback at 30 MHz"

    def _board(self) -> str:
        before = set(self._hardware.identities)
        self._hardware.open_board()
        found = [identity for role, identity in self._hardware.identities.items() if role not in before]
        return "; ".join(found + ["both MCP23017"] * bool(self._hardware.board))

    def _scope(self) -> str:
        self._hardware.open_scope()
        return self._hardware.identities["Scope"]

    def _rails(self) -> str:
        """At levels that are safe for any of the parts, and for none."""
        hardware, board, rails = self._hardware, self._hardware.board, self._hardware.rails
        assert rails
        hardware.power_up(Level(DEFAULT_VDD, 0.075 * hardware.settings.chain))
        rails.set(
            dict.fromkeys(OUTPUT_RAILS if board else [MEASURED], Level(_SAFE_OUTPUT_VOLTS, calibration.TRICKLE_AMPS))
        )
        seen = {rail: rails.seen[rail].volts for rail in rails.levels}
        if board:
            board.prove_sense_idle(hardware.link.flush)
            seen |= {VDD: board.supply_meter.measure().bus, FIXED: board.leakage_meter.measure().bus}
        for rail, volts in seen.items():
            if abs(volts - rails.levels[rail].volts) > _PIN_TOLERANCE:
                wanted = show(rails.levels[rail].volts, "V")
                raise BenchError(f"CH{rail} gives {wanted}, but the board sees {show(volts, 'V', 3)}. Check its leads.")
        if board:
            for channel in range(16):
                board.route(hardware.link.flush, sense=channel)
                if abs((volts := board.sense_volts().value) - _SAFE_OUTPUT_VOLTS) > _PIN_TOLERANCE:
                    raise BenchError(
                        f"SENSE reads {show(volts, 'V', 3)} through K{channel}. Check that relay and CH2's leads."
                    )
            board.insert_leakage_shunt(hardware.link.flush)
        if warnings := hardware.make_safe(orderly=True):
            raise BenchError(warnings[0])
        return ", ".join(
            f"CH{rail} {show(volts, 'V', 3)}" for rail, volts in seen.items()
        ) + "; K0 to K15 and K_LEAK move" * bool(board)

    def _archive(self) -> str:
        check_writable(self._hardware.settings.reports)
        return f"{self._hardware.settings.reports} can be written"

    def _calibration(self) -> str:
        if self._hardware.simulation:
            return "a simulated run takes its own"
        found = calibration.still_valid(calibration.latest(self._hardware), self._hardware)
        if isinstance(found, str):
            raise BenchError(found)
        return str(found)

    def _socket(self) -> str:
        if not self._part:
            return "not looked at; add --part to have the chip identified"
        settings = self._hardware.settings
        rig = Rig(self._hardware, self._part)
        with rig.conditions(chosen_row(Planner(self._part, self._hardware.file, settings.chain, settings.temperature))):
            return f"the chip answers as a {self._part.name} does"
