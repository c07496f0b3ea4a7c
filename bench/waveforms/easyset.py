"""Read EasySet bits from the times of rising edges."""

from collections.abc import Iterable


def decode_bits(edges: Iterable[float], cycle: float) -> str:
    """An edge starts a bit, and a second one within half a cycle makes it a 1."""
    bits: list[str] = []
    start = 0.0
    for time in edges:
        if bits and time - start <= cycle / 2:
            bits[-1] = "1" if bits[-1] == "0" else "?"
        else:
            bits.append("0")
            start = time
    return "".join(bits)
