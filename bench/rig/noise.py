"""How quiet a reading must be, from the limit that it will be judged by."""

import math

from bench.parts.rows import Row

# The share of a row's tolerance that noise may take. A duty's is larger: its ripple is a hard bound, and costs time.
NOISE_SHARE, DUTY_SHARE = 1 / 40, 1 / 3
# A marginal row is measured again with this much of that.
CAREFUL_SHARE = 1 / 30
_UNRATED_TOLERANCE = 0.04


def bearable_noise(row: Row, expected: float, share: float, careful: bool) -> float:
    """In amps, on a current of about `expected`."""
    low, typical, high = row.limits()
    if low is not None and high is not None:
        tolerance = (high - low) / 2
    elif (limit := high if low is None else low) is not None:
        tolerance = abs(limit - (typical or 0)) or abs(limit)
    else:
        tolerance = 0.0
    amps = tolerance if row.unit == "A" else tolerance / 100 * expected
    return (amps or _UNRATED_TOLERANCE * expected or math.inf) * share * (CAREFUL_SHARE if careful else 1)
