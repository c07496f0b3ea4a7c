"""Open a saved capture of any kind that we read."""

from pathlib import Path

from bench.errors import InputError, error_text
from bench.userfiles import check_size, encoding_of
from bench.waveforms.csv_capture import read_csv
from bench.waveforms.edges import Waveform
from bench.waveforms.logic_capture import read_sigrok, read_vcd

MAX_BYTES = 600_000_000
_HEAD_BYTES = 1 << 16


def read_capture(path: Path, sample_rate: float | None = None) -> list[Waveform]:
    """The kind is told from the content. `sample_rate` is for a CSV file that has no time column."""
    check_size(path, MAX_BYTES)
    try:
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
        if head.startswith(b"PK\x03\x04"):
            return read_sigrok(path)
        encoding = encoding_of(head)
        text = head.decode(encoding, "replace")
        if "$var" in text or text.lstrip().startswith("$"):
            return read_vcd(path, encoding)
        return read_csv(path, encoding, sample_rate)
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error_text(error)}). Check its permissions.") from None
