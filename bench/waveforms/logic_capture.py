"""Logic analysers' own formats: VCD, and sigrok's session files."""

import configparser
import re
import zipfile
import zlib
from array import array
from collections.abc import Iterator
from itertools import takewhile
from pathlib import Path

import numpy as np

from bench.errors import InputError, error_text
from bench.units import parse_quantity
from bench.waveforms.edges import Waveform

MAX_SAMPLE_BYTES = 400_000_000
_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12, "fs": 1e-15}


def _section(tokens: Iterator[str]) -> list[str]:
    return list(takewhile(lambda token: token != "$end", tokens))


def read_vcd(path: Path, encoding: str) -> list[Waveform]:
    """Wires of one bit; x and z keep the last level. (pyvcd's reader takes minutes over millions of changes.)"""
    step, now = None, 0
    wires: list[tuple[str, str]] = []
    changes: dict[str, tuple[array[int], array[int]]] = {}
    with path.open(encoding=encoding, errors="replace") as file:
        tokens = (token for lines in iter(lambda: file.readlines(1 << 20), []) for token in "".join(lines).split())
        try:
            for token in tokens:
                kind = token[0]
                if kind == "#":
                    if (time := int(token[1:])) < now:
                        raise ValueError(f"time runs backwards at {token}")
                    now = time
                elif kind in "01bBrR":
                    level, code = (kind, token[1:]) if kind in "01" else (token[-1], next(tokens, ""))
                    if level in "01" and (wire := changes.get(code)):
                        wire[0].append(now)
                        wire[1].append(level == "1")
                elif token == "$var":
                    sort, size, code, *words = _section(tokens)
                    if size == "1" and sort != "real":
                        wires.append(("".join(words), code))
                        changes[code] = array("q"), array("b")
                elif token == "$timescale":
                    scale = re.fullmatch(r"([\d.]+)([munpf]?s)", "".join(_section(tokens)))
                    step = float(scale[1]) * _SECONDS[scale[2]] if scale else None
                elif token in ("$comment", "$date", "$version", "$scope"):
                    _section(tokens)
        except (ValueError, OverflowError) as error:
            raise InputError(f"{path} is a damaged VCD file ({error}). Export it again.") from None
    if not step or not wires:
        raise InputError(f"{path} has no {'wire of one bit' if step else '$timescale'}. Export it again as VCD.")
    waveforms = []
    for name, code in wires:
        ticks, levels = map(np.asarray, changes[code])
        # Of several values at one time, the last stands.
        last = np.append(np.diff(ticks) > 0, True)[: len(ticks)]
        waveforms.append(Waveform(name, ticks[last] * step, levels[last].astype(float), step, digital=True))
    return waveforms


def read_sigrok(path: Path) -> list[Waveform]:
    try:
        with zipfile.ZipFile(path) as session:
            if "metadata" not in session.namelist():
                raise InputError(f"{path} is a workbook or an archive, not a capture. Save it as CSV, VCD or .sr.")
            if (size := sum(each.file_size for each in session.infolist())) > MAX_SAMPLE_BYTES:
                raise InputError(
                    f"{path} unpacks to {size / 1e6:,.0f} MB; "
                    f"the limit is {MAX_SAMPLE_BYTES / 1e6:.0f} MB. Save a shorter stretch of the capture."
                )
            return _sigrok_channels(session)
    except (zipfile.BadZipFile, zlib.error, configparser.Error, EOFError, KeyError, ValueError) as error:
        raise InputError(f"{path} is a damaged sigrok session ({error_text(error)}). Save it again.") from None


def _sigrok_channels(session: zipfile.ZipFile) -> list[Waveform]:
    metadata = configparser.ConfigParser(interpolation=None)
    metadata.read_string(session.read("metadata").decode("utf-8", "replace"))
    device = metadata["device 1"]
    rate, width = parse_quantity(device["samplerate"], "Hz"), int(device.get("unitsize", "1"))
    if rate <= 0:
        raise ValueError("its sample rate is zero")

    def joined(stem: str) -> bytes:
        names = [name for name in session.namelist() if re.fullmatch(rf"{re.escape(stem)}(-\d+)?", name)]
        return b"".join(session.read(name) for name in sorted(names, key=lambda name: (len(name), name)))

    words = np.frombuffer(joined(device.get("capturefile", "logic-1")), np.uint8).reshape(-1, width)
    moments = np.flatnonzero(np.append(True, (words[1:] != words[:-1]).any(axis=1))[: len(words)])
    words, waveforms = words[moments], []
    for key, name in device.items():
        if (probe := re.fullmatch(r"probe(\d+)", key)) and 0 <= (bit := int(probe[1]) - 1) < 8 * width:
            levels = words[:, bit // 8] >> bit % 8 & 1
            kept = np.append(True, levels[1:] != levels[:-1])[: len(levels)]
            waveforms.append(Waveform(name, moments[kept] / rate, levels[kept].astype(float), 1 / rate, digital=True))
        elif (analog := re.fullmatch(r"analog(\d+)", key)) and len(
            volts := np.frombuffer(joined(f"analog-1-{analog[1]}"), "<f4")
        ):
            waveforms.append(Waveform(name, np.arange(len(volts)) / rate, volts, 1 / rate))
    return waveforms
