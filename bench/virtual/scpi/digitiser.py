"""A scope's front end: bandwidth, sampling, noise and eight bits."""

from math import erf, hypot, sqrt
from random import Random

import numpy as np
from numpy.typing import NDArray

from bench.virtual.boards.probes import Trace
from bench.virtual.scpi.acquisition import RISE_SIGMAS

NOISE_CODES = 0.6
SINC_LOBES = 8

_SIGMAS = np.linspace(-5, 5, 401)
_STEP_RESPONSE = np.array([(1 + erf(sigmas / sqrt(2))) / 2 for sigmas in _SIGMAS])


def _filtered(trace: Trace, rise_time: float, times: NDArray[np.float64]) -> NDArray[np.float64]:
    """Edges and the scope are both taken as Gaussian, so their rise times add in quadrature."""
    volts = np.zeros(len(times))
    completed = np.zeros(len(times) + 1)
    for step in trace.steps:
        sigma = hypot(step.duration, rise_time) / RISE_SIGMAS
        first, last = np.searchsorted(times, (step.time - 5 * sigma, step.time + 5 * sigma))
        height = step.after - step.before
        volts[first:last] += height * np.interp((times[first:last] - step.time) / sigma, _SIGMAS, _STEP_RESPONSE)
        completed[last] += height
    return trace.initial + volts + np.cumsum(completed[:-1])


def digitise(
    trace: Trace,
    *,
    rise_time: float,
    sample_rate: float,
    start: float,
    interval: float,
    points: int,
    volts_per_code: float,
    zero_code: float,
    random: Random,
) -> bytes:
    """Points closer together than the samples are filled in by sin(x)/x, as on the screen."""
    generator = np.random.default_rng(random.getrandbits(64))

    def sample(times: NDArray[np.float64]) -> NDArray[np.float64]:
        codes = _filtered(trace, rise_time, times) / volts_per_code + zero_code
        return np.clip(np.rint(codes + generator.normal(0, NOISE_CODES, len(times))), 0, 255)

    offsets = np.arange(points, dtype=np.float64) * interval
    if interval * sample_rate > 0.999:
        return sample(start + offsets).astype(np.uint8).tobytes()
    lead = SINC_LOBES + random.random()  # the sample clock knows nothing of the trigger
    positions = offsets * sample_rate + lead
    samples = sample(start + (np.arange(int(positions[-1]) + SINC_LOBES + 1, dtype=np.float64) - lead) / sample_rate)
    neighbours = positions.astype(int)[:, None] + np.arange(1 - SINC_LOBES, SINC_LOBES + 1)
    distances = positions[:, None] - neighbours
    weights = np.sinc(distances) * np.sinc(distances / SINC_LOBES)
    codes = (samples[neighbours] * weights).sum(axis=1) / weights.sum(axis=1)
    return bytes(np.clip(np.rint(codes), 0, 255).astype(np.uint8).tobytes())
