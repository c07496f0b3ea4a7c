"""A history of the logic wires, for the scope and for VCD files."""

from pathlib import Path

WIRES = ("CLK", "SDI", "SDO", "LATCH", "BLANK", "SCL", "SDA", "TRIGGER")
SETTLING_TIME = 1e-6  # the pull-ups' first rise is no edge to a decoder


class Recorder:
    """Every wire starts low."""

    def __init__(self) -> None:
        self.changes: dict[str, list[tuple[float, bool]]] = {wire: [(0.0, False)] for wire in WIRES}

    def record(self, time: float, wire: str, level: bool) -> None:
        changes = self.changes[wire]
        if changes[-1][1] != level:
            changes.append((time, level))

    def write_vcd(self, path: Path) -> None:
        from vcd import VCDWriter  # most runs write no VCD

        timeline = [(time, wire, level) for wire, changes in self.changes.items() for time, level in changes]
        timeline.sort(key=lambda change: change[0])
        with path.open("w", encoding="ascii") as file, VCDWriter(file, timescale="1 ns", date="simulated") as writer:
            variables = {wire: writer.register_var("bench", wire, "wire", size=1, init=0) for wire in WIRES}
            for time, wire, level in timeline:
                writer.change(variables[wire], round(time * 1e9) if time > SETTLING_TIME else 0, level)
