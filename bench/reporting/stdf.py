"""A lot as STDF V4: a part record for each run, and a parametric test record for each check."""

import shutil
import struct
import zlib
from collections import Counter
from functools import lru_cache
from pathlib import Path
from typing import Any, BinaryIO

from pystdf4 import Stdf4Writer

from bench import __version__
from bench.results.record import Record

HARD_BINS = {"pass": 1, "marginal": 2, "fail": 3, "incomplete": 4}
_ALL_SITES = {"HEAD_NUM": 255, "SITE_NUM": 0}
_SITE = {"HEAD_NUM": 1, "SITE_NUM": 1}
_NO_RESULT, _UNRELIABLE, _NO_VERDICT, _FAILED = 0x02, 0x04, 0x40, 0x80
_TEST_FLAGS = {
    "pass": 0,
    "fail": _FAILED,
    "marginal": _UNRELIABLE | _FAILED,
    "info": _NO_VERDICT,
    "error": _UNRELIABLE | _NO_VERDICT,
}
_RETEST = 0x01
_PART_FLAGS = {"pass": 0, "marginal": 0x08, "fail": 0x08, "incomplete": 0x14}
_RESULT = slice(12, 16)


def stable_number(check_id: str, channel: int | None) -> int:
    """From the id alone, so the same in every lot and release. The last two digits are the channel plus one."""
    return zlib.crc32(check_id.encode()) % 20_000_000 * 100 + (0 if channel is None else channel + 1)


def soft_bin(record: Record) -> tuple[int, str]:
    """A failed device is binned by the first row that it failed."""
    failed = next((check.id for check in record.checks if check.outcome == "fail"), None)
    if record.verdict == "fail" and failed:
        return 100 + zlib.crc32(failed.encode()) % 32_000, failed
    return HARD_BINS[record.verdict], record.verdict


def as_ascii(text: str | None) -> str:
    """STDF holds 255 ASCII characters. Others are escaped as in Python, and a cut text ends in its checksum."""
    escaped = (text or "").encode("unicode_escape").decode()
    return escaped if len(escaped) <= 255 else f"{escaped[:246]}~{zlib.crc32(escaped.encode()):08x}"


class StdfLot:
    """Records are packed by pystdf4 and streamed to disk, since its own writer keeps a whole file in memory."""

    def __init__(self, body: BinaryIO, scratch: Path) -> None:
        self._body, self._scratch = body, scratch / "record.stdf"
        self._hard: Counter[str] = Counter()
        self._soft: Counter[tuple[int, str]] = Counter()
        self._devices: set[tuple[str, str]] = set()
        self._names: dict[str, set[str]] = {"lot": set(), "part": set(), "station": set()}
        self._times: list[int] = []
        self._simulated = False
        self._part_start = self._pack("PIR", **_SITE)
        self._test = lru_cache(maxsize=20_000)(self._pack_test)

    def add(self, record: Record) -> None:
        pieces = [self._part_start]
        for each in record.checks:
            if each.outcome != "not_measured":
                flags = _TEST_FLAGS[each.outcome] | _NO_RESULT * (each.value is None)
                packed = self._test(each.id, each.channel, flags, each.min, each.max, each.unit)
                pieces.append(packed[: _RESULT.start] + struct.pack("<f", each.value or 0) + packed[_RESULT.stop :])
        device, binned = (record.part, record.serial), soft_bin(record)
        self._body.write(b"".join(pieces))
        self._body.write(
            self._pack(
                "PRR",
                **_SITE,
                PART_FLG=bytes([_PART_FLAGS[record.verdict] | _RETEST * (device in self._devices)]),
                NUM_TEST=len(pieces) - 1,
                HARD_BIN=HARD_BINS[record.verdict],
                SOFT_BIN=binned[0],
                TEST_T=round(1000 * record.bench_time_s),
                PART_ID=as_ascii(record.serial),
                PART_TXT=as_ascii("SIMULATED " * record.simulated + record.part),
            )
        )
        self._devices.add(device)
        self._hard[record.verdict] += 1
        self._soft[binned] += 1
        self._simulated = record.simulated
        self._times.append(int(record.started.timestamp()))
        for name, values in self._names.items():
            values.add(getattr(record, name) or "")

    def save(self, path: Path) -> None:
        lot, part, station = (as_ascii("+".join(sorted(values))) for values in self._names.values())
        mark, start, runs = "SIMULATED " * self._simulated, min(self._times), self._hard.total()
        about = {"LOT_ID": lot, "PART_TYP": part, "NODE_NAM": station, "JOB_REV": __version__, "USER_TXT": mark.strip()}
        with path.open("wb") as file:
            file.write(self._pack("FAR", CPU_TYPE=2, STDF_VER=4))
            file.write(
                self._pack(
                    "MIR",
                    SETUP_T=start,
                    START_T=start,
                    STAT_NUM=1,
                    TSTR_TYP=f"{mark}sinkbench",
                    JOB_NAM="datasheet",
                    **about,
                )
            )
            self._body.seek(0)
            shutil.copyfileobj(self._body, file)
            for verdict, count in self._hard.items():
                file.write(self._pack_bin("H", HARD_BINS[verdict], verdict, count))
            for (number, name), count in self._soft.items():
                file.write(self._pack_bin("S", number, name, count))
            counts = {
                "RTST_CNT": runs - len(self._devices),
                "ABRT_CNT": self._hard["incomplete"],
                "GOOD_CNT": self._hard["pass"],
            }
            file.write(self._pack("PCR", **_ALL_SITES, PART_CNT=runs, **counts))
            file.write(self._pack("MRR", FINISH_T=max(self._times)))

    def _pack_bin(self, kind: str, number: int, name: str, count: int) -> bytes:
        fields = {"NUM": number, "CNT": count, "PF": {1: "P", 4: " "}.get(number, "F"), "NAM": as_ascii(name)}
        return self._pack(f"{kind}BR", **_ALL_SITES, **{f"{kind}BIN_{key}": value for key, value in fields.items()})

    def _pack_test(
        self, check_id: str, channel: int | None, flags: int, low: float | None, high: float | None, unit: str
    ) -> bytes:
        no_specification_limits = 0x0E
        return self._pack(
            "PTR",
            **_SITE,
            TEST_NUM=stable_number(check_id, channel),
            TEST_FLG=bytes([flags]),
            PARM_FLG=b"\0",
            OPT_FLAG=bytes([no_specification_limits | 0x40 * (low is None) | 0x80 * (high is None)]),
            TEST_TXT=as_ascii(check_id if channel is None else f"{check_id} OUT{channel}"),
            LO_LIMIT=low or 0.0,
            HI_LIMIT=high or 0.0,
            UNITS=as_ascii(unit),
        )

    def _pack(self, kind: str, **fields: Any) -> bytes:
        with Stdf4Writer(str(self._scratch)) as writer:
            getattr(writer, kind)(**fields)
        return self._scratch.read_bytes()
