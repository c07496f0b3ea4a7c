"""Good dies lie well inside the datasheets' limits, and ratings are enforced."""

from statistics import fmean

import pytest

from bench.virtual.chips import PARTS, Pin, build_chain
from bench.virtual.violation import Violation

SUPPLIES = (3.0, 5.5)
TLC5925_NANOSECONDS = {
    3.0: {"t_PLH1": (30, 60), "t_PHL2": (40, 100), "t_PLH4": (0, 40), "t_or": (35, 70), "t_of": (15, 120)},
    5.5: {"t_PLH3": (20, 55), "t_PHL3": (15, 42), "t_PHL4": (0, 30), "t_or": (25, 65), "t_of": (7, 20)},
}
TLC59281_NANOSECONDS = {"t_R0": (0, 15), "t_F1": (0, 30), "t_D0": (0, 20), "t_D1": (0, 30), "t_ON_ERR": (-8, 8)}
TLC59731_NANOSECONDS = {"t_R0": (2, 12), "t_F1": (0, 400), "t_D0": (0, 50), "t_WO": (75, 250)}
NANOSECONDS = {
    "tlc5925": TLC5925_NANOSECONDS,
    "tlc59025": TLC5925_NANOSECONDS,
    "tlc59281": dict.fromkeys(SUPPLIES, TLC59281_NANOSECONDS),
    "tlc59731": dict.fromkeys(SUPPLIES, TLC59731_NANOSECONDS),
}


def dies(part, **options):
    return [build_chain(part, seed, **options).truth for seed in range(100)]


@pytest.mark.parametrize(
    ("part", "rext", "vout", "ideal", "matching", "supply_limits"),
    [
        ("tlc5925", 1680, 0.6, 18 * 1.21, 0.04, (12e-3, 14e-3)),
        ("tlc5925", 840, 0.8, 18 * 1.21, 0.04, (13e-3, 16e-3)),
        ("tlc59025", 1440, 0.6, 15.5 * 1.21, 0.05, (12e-3, 14e-3)),
        ("tlc59025", 720, 0.8, 15.5 * 1.21, 0.05, (13e-3, 16e-3)),
        ("tlc59281", 1500, 1.0, 42 * 1.2, 0.03, (40e-3, 40e-3)),
    ],
)
def test_sink_currents(part, rext, vout, ideal, matching, supply_limits):
    for die in dies(part):
        for vdd, supply_limit in zip(SUPPLIES, supply_limits, strict=True):
            currents = [die.output_current(channel, vdd, vout, rext) for channel in range(16)]
            assert fmean(currents) == pytest.approx(ideal / rext, rel=0.045)
            assert currents == pytest.approx([fmean(currents)] * 16, rel=0.7 * matching)
            assert die.supply_current(vdd, rext, outputs_on=16) < 0.93 * supply_limit


def test_tlc59281_regulation_reference_and_supply():
    for die in dies("tlc59281"):
        base = die.output_current(0, 3.0, 1.0, 1500)
        assert 0 < (die.output_current(0, 5.5, 1.0, 1500) / base - 1) / 2.5 < 0.007
        assert 0 < (die.output_current(0, 3.0, 3.0, 1500) / base - 1) / 2 < 0.015
        assert 1.18 < die.reference_voltage(3.3) < 1.22
        rows = [die.supply_current(3.3, *row) for row in ((27e3, 0), (3e3, 0), (3e3, 16), (1500, 16))]
        assert rows == pytest.approx([1e-3, 4.5e-3, 7e-3, 16e-3], rel=0.05)


@pytest.mark.parametrize("vdd", SUPPLIES)
def test_tlc59731_currents_and_oscillator(vdd):
    for die in dies("tlc59731"):
        assert all(35e-3 < die.output_current(channel, vdd, 0.6, None) < 45e-3 for channel in range(3))
        assert die.supply_current(vdd, None) < die.supply_current(vdd, None, data_rate=1e6) < 3e-3
        assert 5e6 < die.timing("f_OSC", vdd) < 7e6


@pytest.mark.parametrize(
    ("part", "temperature", "volts", "limit"),
    [
        ("tlc5925", 25, 17, 0.5e-6),
        ("tlc59025", 125, 17, 2e-6),
        ("tlc59281", 85, 17, 0.1e-6),
        ("tlc59731", 125, 21, 0.2e-6),
    ],
)
def test_leakage_grows_with_heat_within_its_limit(part, temperature, volts, limit):
    for cold, die in zip(dies(part, temperature=-40), dies(part, temperature=temperature), strict=True):
        assert 0 < cold.leakage(1, volts) < die.leakage(1, volts) < 0.6 * limit


@pytest.mark.parametrize("part", PARTS)
def test_timings_and_sdo_levels(part):
    for die in dies(part):
        for vdd, limits in NANOSECONDS[part].items():
            assert all(1.1 * low < die.timing(name, vdd) * 1e9 < 0.9 * high for name, (low, high) in limits.items())
            assert all(0 < die.sdo_drop(vdd, high, 2e-3) < 0.35 for high in (False, True))


def test_current_needs_a_resistor_and_some_voltage():
    die = build_chain("tlc5925").truth
    assert die.output_current(0, 3.3, 1.0, None) == die.output_current(0, 3.3, 0.0, 840) == 0
    assert die.output_current(0, 3.3, 0.2, 840) < 0.8 * die.output_current(0, 3.3, 0.4, 840)


@pytest.mark.parametrize(
    ("part", "rext", "volts", "rating"),
    [
        ("tlc5925", None, 20.1, "OUT0 of"),
        ("tlc59281", None, -0.4, "OUT0 of"),
        ("tlc5925", 388, 1.0, "OUT0 current"),
        ("tlc5925", 840, 17.0, "dissipation"),
    ],
)
def test_output_ratings_hold_even_when_not_strict(shift_host, part, rext, volts, rating):
    host = shift_host(part, rext=rext)
    host.chain.strict = False
    host.write(0xFFFF)
    with pytest.raises(Violation, match=rating):
        host.chain.check_outputs(host.now, [volts] * 16)
    host.set(Pin.BLANK, True)
    host.chain.check_outputs(host.now, [17.0] * 16)


def test_tlc59731_output_is_rated_while_it_is_on(easyset_host):
    host = easyset_host()
    host.chain.check_outputs(host.now, [21.0] * 3)
    host.send(0x3A_00_00_01)
    host.chain.check_outputs(host.now, [0.6, 21.0, 21.0])
    with pytest.raises(Violation, match="OUT0 current"):
        host.chain.check_outputs(host.now, [1.2] * 3)


@pytest.mark.parametrize("part", PARTS)
def test_supply_and_input_ratings(part):
    chain = build_chain(part)
    with pytest.raises(Violation, match="VDD of"):
        chain.set_supply(0.0, 7.1, 7.1)
    chain.set_supply(0.0, 3.0, 3.3)
    chain.drive(1e-3, Pin.SDI, True)
    with pytest.raises(Violation, match="above VDD"):
        chain.set_supply(2e-3, 0.0, 3.3)


@pytest.mark.parametrize("options", [{"part": "tlc5940"}, {"count": 0}, {"byte_order": "rgb"}])
def test_bad_arguments_are_refused(options):
    with pytest.raises(ValueError, match=r"choose from|at least one"):
        build_chain(**{"part": "tlc59731", **options})
