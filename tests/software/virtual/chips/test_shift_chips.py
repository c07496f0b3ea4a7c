"""The shift-register models against their truth tables and timing requirements."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bench.virtual.chips import Pin
from bench.virtual.violation import Violation

SHIFT_PARTS = ["tlc5925", "tlc59025", "tlc59281"]
NS = 1e-9


@pytest.mark.parametrize("part", ["tlc5925", "tlc59025"])
def test_truth_table(shift_host, part):
    host = shift_host(part)
    host.set(Pin.LATCH, True)
    host.shift(0xA5C3)
    assert (host.outputs(), host.chain.sdo(host.now)) == (0xA5C3, True)
    host.set(Pin.LATCH, False)
    host.shift(1, width=1)
    assert (host.outputs(), host.chain.sdo(host.now)) == (0xA5C3, False)
    host.set(Pin.LATCH, True)
    host.set(Pin.SDI, False)
    host.set(Pin.CLK, True)
    assert (host.outputs(), host.chain.sdo(host.now)) == (0x970E, True)
    host.set(Pin.SDI, True)
    host.set(Pin.CLK, False)
    assert (host.outputs(), host.chain.sdo(host.now)) == (0x970E, True)
    host.set(Pin.BLANK, True)
    assert (host.outputs(), host.chain.sdo(host.now)) == (0, True)


def test_tlc59281_latches_on_the_edge_and_loses_its_register(shift_host):
    host = shift_host("tlc59281")
    leftovers = set()
    for _ in range(3):
        host.shift(0xA5C3)
        host.set(Pin.LATCH, True)
        leftovers.update(host.shift(0x1234))
        host.set(Pin.LATCH, False)
        assert host.outputs() == 0xA5C3
    assert len(leftovers - {0xA5C3}) == 3


@settings(derandomize=True, deadline=None, max_examples=40, database=None)
@given(part=st.sampled_from(SHIFT_PARTS), words=st.lists(st.integers(0, 0xFFFF), min_size=1, max_size=12))
def test_any_words_survive_any_chain(shift_host, part, words):
    host = shift_host(part, count=len(words))
    host.shift(*words)
    assert host.shift(*words) == words
    host.pulse(Pin.LATCH)
    assert host.outputs() == words[-1]
    assert host.chain.latched(host.now) == [tuple(word >> bit & 1 for bit in range(16)) for word in reversed(words)]


def test_power_on_contents_are_random_and_seeded(shift_host):
    words = [shift_host("tlc59281", seed=seed).outputs() for seed in (1, 1, 2)]
    assert words[0] == words[1] != words[2]


def test_power_off_turns_everything_off(shift_host):
    host = shift_host("tlc5925")
    host.write(0xFFFF)
    host.chain.set_supply(host.now, 0.0, 0.0)
    host.now += 1e-6
    assert (host.outputs(), host.chain.sdo(host.now), host.chain.supply_current(host.now, host.now)) == (0, False, 0)


@pytest.mark.parametrize(("rate", "intact"), [(30e6, False), (15e6, True)])
def test_duplex_read_of_a_good_tlc5925_slips_at_30_mhz(shift_host, rate, intact):
    returned = shift_host("tlc5925").shift(0xA5C3, 0, rate=rate, read_early=11 * NS)
    assert (returned[1] == 0xA5C3) is intact


def test_chain_is_judged_by_the_slowest_sdo(shift_host):
    shift_host("tlc5925", vdd=5.5, count=2).shift(0xA5C3, rate=30e6)
    with pytest.raises(Violation, match="chip to chip"):
        shift_host("tlc5925", vdd=3.0, count=2).shift(0xA5C3, rate=30e6)


def test_data_slips_between_chips_when_sdo_is_late(shift_host):
    host = shift_host("tlc5925", vdd=5.5, count=2, defect="slow_sdo")
    host.shift(0, 0)
    host.shift(0x0FF0, 0, rate=30e6)
    assert host.shift(0) == [0x0FF0 >> 1]


@pytest.mark.parametrize(
    ("part", "rule", "least", "before", "first", "second"),
    [
        ("tlc5925", "data setup", 3, [], (Pin.SDI, 1), (Pin.CLK, 1)),
        ("tlc5925", "data hold", 2, [], (Pin.CLK, 1), (Pin.SDI, 1)),
        ("tlc5925", "clock pulse", 15, [], (Pin.CLK, 1), (Pin.CLK, 0)),
        ("tlc5925", "latch pulse", 15, [], (Pin.LATCH, 1), (Pin.LATCH, 0)),
        ("tlc5925", "blanking pulse", 300, [Pin.BLANK], (Pin.BLANK, 0), (Pin.BLANK, 1)),
        ("tlc5925", "latch to clock", 5, [Pin.LATCH], (Pin.LATCH, 0), (Pin.CLK, 1)),
        ("tlc59025", "clock to latch", 5, [], (Pin.CLK, 1), (Pin.LATCH, 1)),
        ("tlc59281", "data setup", 4, [], (Pin.SDI, 1), (Pin.CLK, 1)),
        ("tlc59281", "clock pulse", 10, [Pin.CLK], (Pin.CLK, 0), (Pin.CLK, 1)),
        ("tlc59281", "blanking pulse", 20, [Pin.BLANK], (Pin.BLANK, 0), (Pin.BLANK, 1)),
        ("tlc59281", "latch to clock", 100, [], (Pin.LATCH, 1), (Pin.CLK, 1)),
        ("tlc59281", "clock to latch", 10, [], (Pin.CLK, 1), (Pin.LATCH, 1)),
    ],
)
def test_timing_rule_holds_at_its_limit_and_breaks_below(shift_host, part, rule, least, before, first, second):
    def attempt(nanoseconds):
        host = shift_host(part)
        for pin in before:
            host.set(pin, True)
        host.set(*first, nanoseconds * NS)
        host.set(*second)

    attempt(least)
    with pytest.raises(Violation, match=rule):
        attempt(least - 0.1)


def test_fast_clock_is_only_noted_when_not_strict(shift_host):
    host = shift_host("tlc5925")
    host.chain.strict = False
    host.shift(0xA5C3, rate=32e6)
    assert ["clock period" in breach for breach in host.chain.breaches] == [True]


def test_transitions_follow_their_cause(shift_host):
    host = shift_host("tlc5925", vdd=3.0, defect="slow_latch")
    host.write(0)
    host.shift(1)
    start, timing = host.now, host.chain.truth.timing
    host.pulse(Pin.LATCH)
    host.set(Pin.BLANK, True)
    on, off = host.chain.transitions(start, host.now)
    assert on == (start + timing("t_PHL2", 3.0), "OUT0", False, timing("t_of", 3.0))
    assert off[1:] == ("OUT0", True, timing("t_or", 3.0))
    assert off.time - start - 2e-6 == pytest.approx(timing("t_PLH3", 3.0))
    assert host.chain.on_fraction(0, start, host.now) == pytest.approx((off.time - on.time) / 3e-6)


@pytest.mark.parametrize("recording", [False, True])
def test_old_edges_are_kept_only_while_recording(shift_host, recording):
    host = shift_host("tlc5925")
    host.chain.recording = recording
    host.shift(0x5555, 0xFFFF)
    host.pulse(Pin.LATCH, then=30.0)
    host.pulse(Pin.BLANK)
    assert any(edge.signal == "SDO" and not edge.rising for edge in host.chain.transitions(0, 1)) is recording
    assert (host.outputs(), host.chain.sdo(host.now)) == (0xFFFF, True)
