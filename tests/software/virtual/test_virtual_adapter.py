"""The virtual FT232H, under unmodified pyftdi."""

from itertools import pairwise

import pytest
import usb.core
from hypothesis import given, settings
from hypothesis import strategies as st
from pyftdi.ftdi import FtdiError
from pyftdi.i2c import I2cController
from pyftdi.spi import SpiController
from vcd.reader import TokenKind, tokenize

from bench.virtual import Violation, VirtualBench, Wiring
from bench.virtual.adapter.mpsse import Mpsse
from bench.virtual.adapter.pins import Unconnected
from bench.virtual.adapter.port import Port
from bench.virtual.context import Context
from tests.software.virtual.bare_host import BLANK, BareHost

LOOPBACK = Wiring("loopback")


class Watched(Unconnected):
    """Pins that keep their changes."""

    def __init__(self):
        super().__init__()
        self.changes = []

    def drive(self, time, low, high):
        super().drive(time, low, high)
        if not self.changes or self.changes[-1][1:] != (low, high):
            self.changes.append((time, low, high))


def run(blocks):
    low, high = Watched(), Watched()
    engine = Mpsse(Context(), low, high, 0.5e-6, has_open_drain=True)
    engine.reset(enabled=True)
    for block in blocks:
        engine.execute(block)
    return low.changes + high.changes, bytes(engine.replies)


def spi_echo(frequency):
    bench = VirtualBench(LOOPBACK)
    bench.insert("TLC5925")
    controller = SpiController()
    controller.configure(usb.core.find(backend=bench.usb_backend))
    echo = controller.get_port(0, freq=frequency, mode=0).exchange(b"\xa5\x3c\x00\x00", 4, duplex=True)
    controller.close()
    return int.from_bytes(echo[2:])


def test_stock_spi_controller_reads_the_shift_register_back():
    assert spi_echo(10e6) == 0xA53C


def test_a_good_chip_slips_one_bit_at_30_mhz():
    # The pause between bytes saves the first bit of each.
    assert spi_echo(30e6) == 0xA53C & 0x8080 | 0xA53C >> 1 & 0x7F7F


def test_stock_i2c_controller_finds_nothing_on_the_low_byte():
    controller = I2cController()
    controller.configure(usb.core.find(backend=VirtualBench(LOOPBACK).usb_backend))
    assert not controller.poll(0x40)
    controller.close()


def test_the_device_says_that_it_is_simulated():
    device = usb.core.find(backend=VirtualBench(LOOPBACK).usb_backend, idVendor=0x0403, idProduct=0x6014)
    assert (device.serial_number, device.product) == ("VIRTUAL", "Simulated FT232H")


BYTE = st.integers(0, 255)
COMMAND = st.one_of(
    st.builds(lambda *c: bytes(c[:3]) * c[3], st.sampled_from([0x80, 0x82]), BYTE, BYTE, st.integers(1, 5)),
    st.builds(
        lambda opcode, data: bytes([opcode, len(data) - 1, 0]) + data,
        st.sampled_from([0x10, 0x11, 0x19, 0x31, 0x34, 0x39]),
        st.binary(min_size=1, max_size=5),
    ),
    st.builds(lambda *c: bytes(c), st.sampled_from([0x13, 0x1B, 0x33, 0x4B, 0x6B]), st.integers(0, 6), BYTE),
    st.builds(lambda opcode, n: bytes([opcode, n, 0]), st.sampled_from([0x20, 0x86, 0x8F, 0x9E]), st.integers(0, 3)),
    st.sampled_from([bytes([opcode]) for opcode in (0x81, 0x83, 0x84, 0x85, 0x87, 0x8A, 0x8B, 0x8C, 0x8D, 0xAA)]),
)


@settings(derandomize=True, deadline=None, database=None)
@given(st.lists(COMMAND, max_size=20), st.sets(st.integers(0, 150)))
def test_any_chunking_of_a_stream_gives_the_same_pins(commands, cuts):
    stream = b"\x80\x00\x0b" + b"".join(commands)
    whole, replies = run([stream])
    pieces, piecewise_replies = run(stream[a:b] for a, b in pairwise([0, *sorted(cuts), None]))
    assert piecewise_replies == replies
    assert [change[1:] for change in pieces] == [change[1:] for change in whole]
    assert [change[0] for change in pieces] == pytest.approx([change[0] for change in whole], abs=1e-12)


def test_the_clock_pauses_between_bytes():
    changes, _ = run([b"\x8a\x80\x00\x03\x11\x01\x00\x00\x00"])
    rising = [time for time, _, high in changes if high == 1]
    assert [round((b - a) * 1e9) for a, b in pairwise(rising)] == [33] * 7 + [67] + [33] * 7


@pytest.mark.parametrize(
    ("commands", "replies"),
    [
        ("aa ab", "faaa faab"),
        ("84 31 0100 a53c", "a53c"),
        ("84 39 0000 a1", "a1"),
        ("84 33 02 a0", "05"),
        ("84 3b 02 05", "a0"),
        ("83", "7f"),
        ("20 0000", "ff"),
    ],
)
def test_replies(commands, replies):
    expected = bytes.fromhex(replies)
    assert BareHost(VirtualBench(LOOPBACK)).exchange(bytes.fromhex(commands), len(expected)) == expected


def test_only_a_long_write_stalls():
    def longest_gap(commands):
        pins = Watched()
        port = Port(Context(), "FT232H", 0.5e-6, pins, Unconnected())
        port.control(11, 0x0200)
        port.write(b"\x80\x00\x01\x80\x01\x01" * (commands // 2))
        return max(b[0] - a[0] for a, b in pairwise(pins.changes[2:]))

    assert longest_gap(340) < 0.6e-6
    assert 5e-6 < longest_gap(10_000) < 22e-6


@pytest.mark.parametrize(("wiring", "room"), [(LOOPBACK, 1020), (Wiring("loopback", "FT2232H", port=2), 4092)])
def test_too_many_unread_replies_overrun_the_fifo(wiring, room):
    host = BareHost(VirtualBench(wiring), wiring.port)
    assert len(host.exchange(b"\x81" * room, room)) == room
    with pytest.raises(Violation, match="overrun"):
        host.ftdi.write_data(b"\x81" * (room + 1))
    assert len(host.bench.violations) == 1


def test_replies_wait_for_the_latency_timer_unless_sent_now():
    host = BareHost(VirtualBench(LOOPBACK))
    clock = host.bench.clock
    started = clock.now()
    host.exchange(b"\x81", 1)
    assert clock.now() - started == pytest.approx(0.5e-3)
    host.ftdi.write_data(b"\x81")
    host.ftdi.read_data_bytes(1)
    assert clock.now() - started == pytest.approx(16.75e-3)
    assert host.bench.counts.round_trips == 2


def test_a_write_returns_while_the_engine_runs_on():
    host = BareHost(VirtualBench(LOOPBACK))
    started = host.bench.clock.now()
    host.ftdi.write_data_set_chunksize(1 << 16)
    host.ftdi.write_data(b"\x82\x00\x00" * 10_000)
    assert host.bench.clock.now() - started == pytest.approx(5e-3 - 1024 / 3 * 0.5e-6, abs=0.15e-3)


def test_each_purge_empties_its_own_fifo():
    host = BareHost(VirtualBench(LOOPBACK))
    host.ftdi.write_data(b"\xaa\x80")
    host.ftdi.purge_rx_buffer()
    assert host.exchange(b"\xab", 4) == b"\xfa\xaa\xfa\xab"
    host.ftdi.write_data(b"\xaa")
    host.ftdi.purge_tx_buffer()
    assert host.exchange(b"\xab", 4) == b"\xfa\xab"


@pytest.mark.parametrize("part", ["TLC5925", "TLC59281", "TLC59731"])
def test_opening_and_closing_the_adapter_breaks_no_rule(part):
    bench = VirtualBench(LOOPBACK)
    bench.insert(part)
    for _ in range(2):
        BareHost(bench).ftdi.close()
    assert bench.is_safe()


def test_unplugging_releases_the_pins_and_kills_the_handle():
    host = BareHost(VirtualBench(LOOPBACK))
    host.bench.insert("TLC5925")
    host.latch(0xFFFF)
    host.pins(0)
    assert not host.bench.is_safe()
    host.bench.unplug("usb")
    assert host.bench.is_safe()
    assert usb.core.find(backend=host.bench.usb_backend) is None
    host.bench.replug()
    with pytest.raises(FtdiError, match="No such device"):
        host.pins(BLANK)
    assert BareHost(host.bench).exchange(b"\xaa", 2) == b"\xfa\xaa"


def test_a_hook_can_stop_a_transfer_before_it_happens():
    def interrupt(link):
        raise InterruptedError(link)

    host = BareHost(VirtualBench(LOOPBACK))
    writes = host.bench.counts.usb_writes
    host.bench.before_transfer = interrupt
    with pytest.raises(InterruptedError, match="usb"):
        host.pins(BLANK)
    assert host.bench.counts.usb_writes == writes


def test_the_vcd_file_shows_every_wire(tmp_path):
    path = tmp_path / "pins.vcd"
    host = BareHost(VirtualBench(Wiring("breadboard"), vcd=path))
    host.bench.insert("TLC5925")
    host.latch(0xAAAA)
    host.latch(0)
    host.i2c(0x48, b"\x01")
    host.pins(0x40)
    host.bench.close()
    with path.open("rb") as file:
        tokens = list(tokenize(file))
    names = {token.var.id_code: token.var.reference for token in tokens if token.kind is TokenKind.VAR}
    changes = [token.scalar_change for token in tokens if token.kind is TokenKind.CHANGE_SCALAR]
    risen = {names[change.id_code] for change in changes if change.value == "1"}
    assert risen == {"CLK", "SDI", "SDO", "LATCH", "BLANK", "SCL", "SDA", "TRIGGER"}
