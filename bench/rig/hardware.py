"""The bench's instruments for as long as a command runs: claimed, opened, powered, and made safe."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from bench.errors import error_text
from bench.ftdi.adapter import find_adapter
from bench.ftdi.i2c import free_bus
from bench.ftdi.link import Link
from bench.ftdi.pins import BLANK, LATCH, LOGIC_OFF, Pins
from bench.instruments.ads1115 import Ads1115
from bench.instruments.scope import SCOPES
from bench.instruments.scpi import Scpi
from bench.instruments.supply import SUPPLIES, Level
from bench.parts.part import Part
from bench.rig.benchfile import BenchFile
from bench.rig.ports import real_ports
from bench.rig.rails import OUTPUT_RAILS, VDD, Rails
from bench.rig.relay_board import RelayBoard
from bench.rig.settings import Settings

if TYPE_CHECKING:
    from bench.rig.simulation import Simulation

SWITCH_OFF_BY_HAND = "THE SOCKET MAY STILL BE POWERED. Switch the supply off by hand before you touch the chip."


class Hardware:
    """Making one finds and locks the adapter, and checks the addresses. It sends nothing to any instrument."""

    def __init__(
        self, settings: Settings, file: BenchFile, part: Part | None = None, *, use_scope: bool = True
    ) -> None:
        self.settings, self.file = settings, file
        self.simulation: Simulation | None = None
        if settings.sim:
            from bench.rig import simulation

            self.simulation = simulation.Simulation(settings, file, part)
        ports = self.simulation.ports if self.simulation else real_ports(settings)
        self.clock = ports.clock
        self.adapter = find_adapter(ports.usb_backend, file.adapter.model, file.adapter.port, settings.adapter)
        self.link = Link(self.adapter, self.clock)
        self.pins = Pins(self.link)
        self.rails = self.scope = None
        if file.supply:
            self.rails = Rails(SUPPLIES[file.supply.model](Scpi("supply", ports.instrument("supply"))), self.link)
        if file.scope and use_scope:
            scpi = Scpi("scope", ports.instrument("scope"))
            self.scope = SCOPES[file.scope.model](scpi, self.clock, file.scope.attenuation)
        self.board = RelayBoard(self.link, file.relay_board) if file.relay_board else None
        self.converter = Ads1115(self.link, file.breadboard.converter) if file.breadboard else None
        self.identities = {"Adapter": self.adapter.identity}
        self.is_open = self._touched = False
        self._lock = self.adapter.lock(ports.lock_folder) if ports.lock_folder else None

    def open(self) -> None:
        """Recover from whatever an earlier run left behind, and identify every instrument."""
        if not self.is_open:
            self.open_supply()
            self.open_adapter()
            self.open_board()
            self.open_scope()
            self.is_open = True

    def open_supply(self) -> None:
        """Output rails first: resetting the adapter lets its pins float."""
        self._touched = True
        if self.rails:
            self.identities["Supply"] = self.rails.supply.identify()
            self.rails.switch_off(OUTPUT_RAILS)

    def open_adapter(self) -> None:
        self.pins.open()
        if self.rails:
            self.rails.switch_off([VDD])
            self.rails.supply.reset()

    def open_board(self) -> None:
        if self.board or self.converter:
            free_bus(self.link)
        if self.board:
            self.board.release_all()
            self.identities |= self.board.start_meters()
        if self.converter:
            self.identities["Converter"] = self.converter.identify()

    def open_scope(self) -> None:
        if self.scope:
            self.identities["Scope"] = self.scope.identify()
            self.scope.reset()

    def power_up(self, vdd: Level) -> None:
        """The supply first, so that no input is ever above it."""
        self._touched = True
        if self.rails:
            self.rails.set({VDD: vdd})
        self.pins.set(LOGIC_OFF, False, 1e-6)

    def make_safe(self, darken: Callable[[], object] | None = None, *, orderly: bool = False) -> list[str]:
        """Power down in reverse, through whatever still answers. Returns what the operator must be told.

        Unless the run ended in an `orderly` way, the link may hold half a command, and is opened afresh.
        """
        if not self._touched:
            return []
        warnings: list[str] = []
        blanked = orderly and not _failure(partial(self._blank, darken), tries=1)
        # Without a link that can be trusted, the output rails are the quickest way to dark.
        rails_lost = self._switch_off(OUTPUT_RAILS)
        adapter_lost = None
        if not blanked or _failure(self._disable_logic, tries=1):
            self.is_open = False
            adapter_lost = _failure(partial(self._reopen_dark, None if self.rails else darken))
        vdd_lost = self._switch_off((VDD,))
        if lost := rails_lost or vdd_lost:
            warnings.append(f"{SWITCH_OFF_BY_HAND} {lost}")
        if adapter_lost and not self.rails:
            warnings.append(f"THE OUTPUTS MAY STILL BE ON. Unplug the adapter. {adapter_lost}")
        # K_LEAK must stay as it is under a rail that may be high.
        if self.board and not rails_lost and (lost := adapter_lost or _failure(self._release_relays)):
            warnings.append(f"Relays may still be closed; the next run releases them. {lost}")
        self.is_open = self.is_open and not warnings
        self._touched = False
        return warnings

    def close(self) -> None:
        self.link.close()
        for instrument in (self.rails and self.rails.supply, self.scope):
            if instrument:
                instrument.scpi.close()
        if self.simulation:
            self.simulation.virtual.close()
        if self._lock:
            self._lock.release()

    def _blank(self, darken: Callable[[], object] | None) -> None:
        self.pins.set(BLANK, True, 1e-6)
        self.pins.set(LATCH, False, 1e-6)
        if darken:
            darken()
        self.link.drain()

    def _disable_logic(self) -> None:
        self.pins.set(LOGIC_OFF, True)
        self.link.drain()

    def _reopen_dark(self, darken: Callable[[], object] | None) -> None:
        self.pins.open()
        self._blank(darken)

    def _switch_off(self, rails: tuple[int, ...]) -> str | None:
        def switch_off() -> None:
            assert self.rails
            # An instrument that is not the supply named in the bench file gets no commands.
            if "Supply" not in self.identities:
                self.identities["Supply"] = self.rails.supply.identify()
            self.rails.switch_off(rails)

        return _failure(switch_off) if self.rails else None

    def _release_relays(self) -> None:
        assert self.board
        try:
            free_bus(self.link)
            self.board.release_all()
        except Exception:
            self.pins.open()
            raise


def _failure(step: Callable[[], object], tries: int = 2) -> str | None:
    """Run one step of powering down, and say why it failed. No failure may keep the next step from running."""
    problem = None
    for _ in range(tries):
        try:
            step()
        except Exception as error:
            problem = error_text(error)
        else:
            return None
    return problem
