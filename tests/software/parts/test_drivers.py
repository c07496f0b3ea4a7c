import pytest
from hypothesis import given
from hypothesis import strategies as st

from bench.errors import InterlockError
from bench.parts.easyset import WORKING, EasySetDriver
from bench.parts.easyset_frames import Timing
from bench.parts.part import load_part
from bench.parts.shift import ShiftDriver, fastest_write
from bench.rig.simulation import Simulation
from bench.virtual import VirtualBench
from tests.software.support import SHIFT_PARTS, outcomes, reasons, virtual_hardware


def driver(name, chain=1, **settings):
    hardware, part = virtual_hardware("loopback", name, chain=chain, **settings), load_part(name)
    hardware.open()
    chip = (EasySetDriver if name == "tlc59731" else ShiftDriver)(part, hardware.pins, chain)
    chip.adapt(3.3, 15e-9)
    chip.lockout = None

    def latched():
        hardware.link.drain()
        return hardware.simulation.virtual.chain.latched(hardware.clock.now())

    return chip, latched


@given(st.sampled_from(SHIFT_PARTS), st.lists(st.integers(0, 0xFFFF), min_size=1, max_size=12))
def test_any_words_survive_any_chain(name, words):
    chip, latched = driver(name, len(words))
    chip.send(b"".join(word.to_bytes(2, "big") for word in words), 15e6)
    chip.set_latch(True)
    chip.set_latch(False)
    assert [sum(bit << n for n, bit in enumerate(bits)) for bits in latched()] == words[::-1]
    assert chip.register_bits() == 16 * len(words)


@given(st.tuples(*[st.integers(0, 255)] * 3), st.floats(20e3, 1e6))
def test_any_gray_levels_arrive_at_any_rate_within_the_datasheet(codes, rate):
    chip, latched = driver("tlc59731")
    chip.write(codes, Timing.for_rate(rate))
    assert latched() == [codes]


@pytest.mark.parametrize("seed", range(4))
def test_a_long_easyset_chain_survives_usb_stalls(seed):
    chip, _ = driver("tlc59731", 100, seed=seed)
    assert chip.identify().holds


def test_a_fast_frame_too_long_for_one_fifo_is_refused():
    with pytest.raises(InterlockError, match="USB stalls"):
        driver("tlc59731", 100)[0].passes_data(1 / WORKING.cycle)


@pytest.mark.parametrize(
    ("name", "vdd", "chain", "rate"),
    [
        ("tlc5925", 3, 1, 30e6),
        ("tlc5925", 3, 2, 15e6),
        ("tlc5925", 3.3, 2, 15e6),
        ("tlc5925", 5.5, 2, 30e6),
        ("tlc59281", 3, 2, 30e6),
    ],
)
def test_a_chain_is_held_to_its_real_clock_limit(name, vdd, chain, rate):
    assert fastest_write(load_part(name), vdd, chain) == rate


@pytest.mark.parametrize("name", ["tlc5925", "tlc59281", "tlc59731"])
def test_256_chips_pass_and_a_wrong_count_blames_no_chip(simulate, name):
    assert simulate(name, "--bench=loopback", "--chain=256").record.verdict == "pass"
    short = simulate(name, "--bench=loopback", "--chain=4", "--fault=short_chain").record
    assert short.verdict == "incomplete"
    assert "found 3, expected 4" in reasons(short, "error")


@pytest.mark.parametrize("name", ["tlc5925", "tlc59731"])
def test_a_chain_on_the_reference_bench_says_which_chip_was_measured(simulate, name):
    record = simulate(name, "--chain=3").record
    assert record.verdict == "pass"
    assert "chip 1 of 3" in " ".join(record.notes)
    assert outcomes(record, "v_ol.vdd3") == {"not_measured"}


@pytest.mark.parametrize("name", ["tlc59281", "tlc59731"])
def test_timing_holds_with_the_fastest_pin_command_too(simulate, monkeypatch, name):
    def twin(*arguments, **options):
        return VirtualBench(*arguments, command_time=0.1e-6, **options)

    monkeypatch.setattr(f"{Simulation.__module__}.VirtualBench", twin)
    run = simulate(name)
    assert (run.record.verdict, run.virtual.violations) == ("pass", [])
