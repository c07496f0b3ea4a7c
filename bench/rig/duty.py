"""A PWM output's on-time, from its mean current against its mean current at the highest gray level."""

from collections.abc import Mapping
from dataclasses import replace

from bench.parts.easyset import FULL_ON, PWM_CLOCKS, EasySetDriver, on_clocks
from bench.results.reading import Caveat, Finding, Reading
from bench.rig import formulas
from bench.rig.relay_meter import RelayMeter


def measure_duties(meter: RelayMeter, noises: Mapping[int, float]) -> dict[int, list[Reading | Finding]]:
    """For each gray level in `noises`, every channel's duty in percent."""
    chip = meter.chip
    assert isinstance(chip, EasySetDriver)

    def mean_current(code: int, channel: int, noise: float) -> Reading:
        chip.write([code] * len(chip.channels))
        reading = meter.mean_current(noise, on_clocks(code) / PWM_CLOCKS)
        caveat = Caveat("the other codes are measured against this one") if code == FULL_ON else None
        return replace(reading, channel=channel, caveat=caveat, conditions={**reading.conditions, "code": code})

    duties: dict[int, list[Reading | Finding]] = {code: [] for code in noises}
    for channel in chip.channels:
        meter.watch(channel)
        full = mean_current(FULL_ON, channel, min(noises.values()))
        for code, noise in noises.items():
            duties[code].append(
                formulas.duty(mean_current(code, channel, noise), full, 100 * on_clocks(FULL_ON) / PWM_CLOCKS)
            )
    return duties
