"""Each planted defect misbehaves as described, by exactly its value, and breaks no rule by itself."""

from statistics import fmean

import pytest

from bench.virtual.chips import PARTS, Pin, build_chain, defects_for
from bench.virtual.violation import Violation

SHIFT_PARTS = ["tlc5925", "tlc59025", "tlc59281"]
PACKET, CODES, OFF = 0x3A_12_88_FE, (0xFE, 0x88, 0x12), (0, 0, 0)


def truth(part, defect):
    return build_chain(part, seed=3, defect=defect).truth


@pytest.mark.parametrize(("part", "name"), [(part, defect.name) for part in PARTS for defect in defects_for(part)])
def test_no_defect_breaks_a_rule(shift_host, easyset_host, part, name):
    if part == "tlc59731":
        host, volts = easyset_host(vdd=5.5, rext=None, defect=name, count=2), [0.6] * 3
        host.send(PACKET, PACKET, PACKET, cycle=1e-6, eos=3.5)
    else:
        host, volts = shift_host(part, vdd=5.5, defect=name), [3.0] + [1.0] * 15
        host.shift(0xFFFF, rate=30e6)
        host.pulse(Pin.LATCH)
    host.chain.check_outputs(host.now, volts)


@pytest.mark.parametrize(
    ("defect", "message"),
    [
        ("nonsense", "choose from .*dead_blank"),
        ("dead_blank=1", "takes no value"),
        ("leakage=much", "takes a value"),
        ("leakage=nan", "takes a value"),
        ("stuck_register_bit=16", "takes a value"),
        ("stuck_register_bit=1.5", "takes a value"),
    ],
)
def test_bad_defect_is_refused(defect, message):
    with pytest.raises(ValueError, match=message):
        build_chain("tlc5925", defect=defect)


@pytest.mark.parametrize("vdd", [3.0, 5.5])
def test_values_are_exact(vdd):
    def currents(defect):
        return [truth("tlc5925", defect).output_current(channel, vdd, 0.6, 1680) for channel in range(16)]

    weak = currents("weak_channel=4")
    assert weak[7] / fmean(weak) == pytest.approx(0.96)
    assert fmean(currents("gain_error=6")) == pytest.approx(1.06 * 18 * 1.21 / 1680)
    assert truth("tlc59281", "low_current=0.031").output_current(7, vdd, 1.0, 1500) == pytest.approx(0.031)
    assert truth("tlc59731", "weak_channel=0.032").output_current(1, vdd, 0.6, None) == pytest.approx(0.032)
    assert truth("tlc5925", "leakage=5e-7").leakage(7, 17.0) == pytest.approx(5e-7)
    assert truth("tlc5925", "high_supply_current=0.013").supply_current(vdd, 840) == 0.013
    assert truth("tlc59731", "weak_sdo_low=0.4").sdo_drop(vdd, False, 2e-3) == pytest.approx(0.4)
    assert truth("tlc59281", "wrong_reference=1.24").reference_voltage(vdd) == 1.24
    assert truth("tlc5925", "slow_sdo=4e-8").timing("t_PHL4", vdd) == 4e-8


def test_regulation_values_follow_the_footnotes():
    line, load = truth("tlc59281", "poor_line_regulation=1"), truth("tlc59281", "poor_load_regulation=3")
    assert line.output_current(0, 5.5, 1, 1500) / line.output_current(0, 3, 1, 1500) == pytest.approx(1.025)
    assert load.output_current(0, 3, 3, 1500) / load.output_current(0, 3, 1, 1500) == pytest.approx(1.06)


@pytest.mark.parametrize("part", SHIFT_PARTS)
@pytest.mark.parametrize(
    ("defect", "rate", "sent", "returned"),
    [
        ("stuck_register_bit", 10e6, 0xFFFF, 0x0000),
        ("short_register", 10e6, 0x0100, 0x0200),
        ("pattern_sensitive", 10e6, 0x5555, 0x5455),
        ("pattern_sensitive", 10e6, 0xA5C3, 0xA5C3),
        ("slow_clock", 15e6, 0xFFFF, 0xFFFF),
        ("slow_clock", 30e6, 0xFFFF, 0x00FF),
        ("wrong_part_tlc59731", 10e6, 0xFFFF, 0x0000),
    ],
)
def test_register_defects(shift_host, part, defect, rate, sent, returned):
    host = shift_host(part, defect=defect)
    host.shift(0)
    host.shift(sent, rate=rate)
    assert host.shift(0) == [returned]


@pytest.mark.parametrize("part", SHIFT_PARTS)
@pytest.mark.parametrize(
    ("defect", "word", "shown", "blanked"),
    [
        ("stuck_on", 0x0001, 0x0081, 0x0080),
        ("stuck_off", 0x00FF, 0x007F, 0),
        ("open_output", 0x00FF, 0x007F, 0),
        ("swapped_outputs", 0x0081, 0x0101, 0),
        ("dead_blank", 0x1234, 0x1234, 0x1234),
    ],
)
def test_output_defects(shift_host, part, defect, word, shown, blanked):
    host = shift_host(part, defect=defect)
    host.write(word)
    assert host.outputs() == shown
    host.set(Pin.BLANK, True)
    assert host.outputs() == blanked


@pytest.mark.parametrize("part", SHIFT_PARTS)
def test_latch_defects(shift_host, part):
    dead, transparent, wrong = (
        shift_host(part, defect=name) for name in ("dead_latch", "transparent_latch", "wrong_latch_mode")
    )
    at_power_on = dead.outputs()
    dead.write(~at_power_on)
    assert dead.outputs() == at_power_on
    transparent.shift(0x1234)
    assert transparent.outputs() == 0x1234
    wrong.shift(0x1234)
    wrong.set(Pin.LATCH, True)
    assert (wrong.shift(0x4321) == [0x1234], wrong.outputs()) == (
        (False, 0x4321) if part == "tlc59281" else (True, 0x1234)
    )


@pytest.mark.parametrize(("defect", "heard"), [(None, True), ("high_threshold", False)])
def test_input_threshold(shift_host, defect, heard):
    host = shift_host("tlc5925", defect=defect)
    host.chain.set_supply(host.now, 5.0, 3.5)
    assert (host.shift(0xA5C3, 0)[1] == 0xA5C3) is heard


def test_shorts_are_handed_to_the_board():
    assert build_chain("tlc5925").shorts == []
    assert build_chain("tlc5925", defect="bridged_outputs").shorts == [("OUT7", "OUT8", 1.0)]
    assert build_chain("tlc59731", defect="shorted_output=2").shorts == [("OUT1", "GND", 2.0)]


def test_wrong_part_ignores_timing_but_keeps_its_ratings(shift_host):
    host = shift_host("tlc5925", rext=840, defect="wrong_part_tlc59281")
    host.shift(0xFFFF)
    host.pulse(Pin.LATCH, 15e-9, 5e-9)
    host.pulse(Pin.CLK)
    with pytest.raises(Violation, match="TLC59281 OUT0 current"):
        host.chain.check_outputs(host.now, [0.8] * 16)


@pytest.mark.parametrize(
    ("defect", "timing", "codes"),
    [
        ("no_forwarding", {}, [CODES, OFF]),
        ("slow_receiver", {"cycle": 1 / 500e3}, [CODES, (1, 0, 0)]),
        ("slow_receiver", {"cycle": 1 / 600e3}, [OFF, OFF]),
        ("short_cycle_counter", {}, [CODES, (1, 0, 0)]),
        ("short_cycle_counter", {"cycle": 1 / 20e3}, [OFF, OFF]),
        ("narrow_eos", {}, [CODES, (1, 0, 0)]),
        ("narrow_eos", {"eos": 3.6}, [(1, 0, 0), OFF]),
        ("narrow_eos", {"eos": 5.4}, [(1, 0, 0), OFF]),
        ("echoes_packet", {}, [CODES, CODES]),
    ],
)
def test_receiver_defects(easyset_host, defect, timing, codes):
    host = easyset_host(defect=defect, count=2)
    host.send(PACKET, 0x3A_00_00_01, **timing)
    assert host.codes() == codes
    assert bool(host.sdo_rises()) is (defect == "echoes_packet")


@pytest.mark.parametrize(
    ("defect", "packet", "clocks"),
    [
        ("on_at_power_up", 0, [0, 1901, 0]),
        ("stuck_on", 0x3A_00_00_00, [0, 1902, 0]),
        ("open_output", 0x3A_01_01_01, [1, 0, 1]),
        ("swapped_outputs", 0x3A_03_02_01, [1, 5, 3]),
        ("any_command", 0x3B_00_00_01, [1, 0, 0]),
        ("wrong_gamma", 0x3A_FF_33_00, [0, 380, 1901]),
        ("stuck_data_bit=1", 0x3A_03_03_03, [5, 1, 5]),
    ],
)
def test_pwm_defects(easyset_host, defect, packet, clocks):
    host = easyset_host(defect=defect)
    host.send(packet)
    assert [duty * 1902 for duty in host.duties()] == pytest.approx(clocks)


@pytest.mark.parametrize(("defect", "lit"), [(None, False), ("early_latch", True)])
def test_early_latch_lights_up_while_packets_still_stream(easyset_host, defect, lit):
    host = easyset_host(defect=defect)
    host.send(PACKET, PACKET, gslat=4.5)
    assert (host.chain.on_fraction(0, 0, host.now) > 0) is lit
