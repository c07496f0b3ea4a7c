"""The truth table of the three shift-register parts, seen at their outputs."""

from typing import NamedTuple

import pytest

from bench import Finding


class Output(NamedTuple):
    own_bit: object
    held: object
    blanked: object
    no_bit: object
    other_bits: object


def survey(chip, rig):
    def look(channel):
        chip.light([channel])
        own_bit = rig.glow()
        chip.shift(0)
        held = rig.glow()
        chip.blank()
        blanked = rig.glow()
        chip.light([])
        no_bit = rig.glow()
        if rig.outputs_are_tied:
            return Output(own_bit, held, blanked, no_bit, None)
        chip.light(set(chip.channels) - {channel})
        return Output(own_bit, held, blanked, no_bit, rig.glow())

    return enumerate(rig.once("truth table", lambda: rig.survey(look)))


@pytest.mark.datasheet("outputs_switch", protocol="shift")
def test_each_output_follows_its_bit(row, chip, rig, check):
    with rig.conditions(row):
        for channel, seen in survey(chip, rig):
            detail = f"{seen.own_bit} with its bit set, {seen.no_bit} with every bit clear"
            check(row, Finding(seen.own_bit.lit and seen.no_bit.dark, detail, channel))


@pytest.mark.datasheet("channel_map")
def test_each_bit_drives_its_own_output_and_no_other(row, chip, rig, check):
    with rig.conditions(row):
        for channel, seen in survey(chip, rig):
            detail = f"{seen.own_bit} with its own bit alone, {seen.other_bits} with all the others"
            check(row, Finding(seen.own_bit.lit and seen.other_bits.dark, detail, channel))


@pytest.mark.datasheet("blanking")
def test_blanking_turns_each_output_off(row, chip, rig, check):
    with rig.conditions(row):
        for channel, seen in survey(chip, rig):
            check(row, Finding(seen.blanked.dark, f"{seen.blanked} while blanked with its bit set", channel))


@pytest.mark.datasheet("latch_hold", protocol="shift")
def test_outputs_hold_while_data_shifts(row, chip, rig, check):
    with rig.conditions(row):
        for channel, seen in survey(chip, rig):
            check(row, Finding(seen.held.lit, f"{seen.held} after a 0 was shifted under its latched 1", channel))
        rig.watch(0)
        chip.light([])
        chip.shift(1)
        glow = rig.glow()
        check(row, Finding(glow.dark, f"OUT0 is {glow} after a 1 was shifted under its latched 0"))


@pytest.mark.datasheet("latch_mode")
def test_latch_is_transparent_or_edge_triggered(row, chip, rig, check):
    with rig.conditions(row):
        rig.watch(0)
        chip.light([])
        chip.shift(0)
        chip.set_latch(True)
        chip.shift(1)
        while_high = rig.glow()
        chip.set_latch(False)
        after = rig.glow()
        follows, ignores = while_high.lit and after.lit, while_high.dark and after.dark
        detail = f"with a 1 shifted in while the latch pin was high, OUT0 was {while_high}, then {after}"
        check(row, Finding(follows if chip.transparent else ignores, detail))
