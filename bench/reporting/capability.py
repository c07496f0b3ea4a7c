"""Process capability, and the limits for outliers among devices that pass."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

_D2_OF_TWO = 1.128
_QUARTILES_PER_SIGMA = 1.35
OUTLIER_SIGMAS = 6
LEAST_DEVICES_FOR_OUTLIERS = 20


def index(mean: float, sigma: float, low: float | None, high: float | None) -> float | None:
    """The distance to the nearer limit, in three sigmas."""
    room = [sign * (limit - mean) for sign, limit in ((-1, low), (1, high)) if limit is not None]
    return min(room) / (3 * sigma) if room and sigma > 0 else None


@dataclass(frozen=True)
class Capability:
    count: int
    mean: float
    sigma: float | None
    cpk: float | None  # from the moving range between one device and the next
    ppk: float | None  # from the overall deviation


def capability(
    values: "pd.Series[float]", channels: "pd.Series[int]", low: float | None, high: float | None
) -> Capability:
    """`values` are in time order. Moving ranges are taken along each channel, and pooled."""
    mean, overall = float(values.mean()), float(values.std())
    within = float(values.groupby(channels).diff().abs().mean()) / _D2_OF_TWO
    sigma = None if np.isnan(overall) else overall
    return Capability(len(values), mean, sigma, index(mean, within, low, high), index(mean, overall, low, high))


def robust_centre_and_sigma(values: "pd.Series[float]") -> tuple[float, float]:
    """As AEC-Q001 has them: the median, and the interquartile range over 1.35."""
    first, median, third = values.quantile([0.25, 0.5, 0.75])
    return float(median), float(third - first) / _QUARTILES_PER_SIGMA
