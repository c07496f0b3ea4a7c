import pytest


@pytest.mark.limit("low_headroom", "vdd=3.3V vout=0.5V rext=1680ohm", min=12, max=14, unit="mA")
def test_current_at_our_headroom(row, rig, check):
    with rig.conditions(row):
        check(row, rig.output_currents())


@pytest.mark.hardware
def test_our_clock_rate(row, chip, rig):
    with rig.conditions(row):
        assert chip.passes_data(6e6).holds
