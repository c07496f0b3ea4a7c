"""A lot's figures, gathered record by record so that ten thousand devices fit in memory."""

from array import array
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bench.reporting import capability
from bench.results.record import JUDGED, Check, Record

DEVICE = ["part", "serial"]
WHOLE_CHIP = -1


@dataclass
class Parameter:
    """One row of one part. `latest` gives its name and limits."""

    part: str
    latest: Check
    runs: "array[int]" = field(default_factory=lambda: array("i"))
    channels: "array[int]" = field(default_factory=lambda: array("b"))
    values: "array[float]" = field(default_factory=lambda: array("d"))
    uncertainties: "array[float]" = field(default_factory=lambda: array("f"))


def yields(runs: pd.DataFrame) -> dict[str, Any]:
    """An incomplete run says nothing of its chip, so a device with no other is in neither yield."""
    complete = runs[runs["verdict"] != "incomplete"].groupby(DEVICE, sort=False)["verdict"]
    first, final = complete.first() == "pass", complete.last() == "pass"
    devices = len(runs.drop_duplicates(DEVICE))
    return {
        "devices": devices,
        "runs": len(runs),
        "incomplete_runs": int((runs["verdict"] == "incomplete").sum()),
        "undecided_devices": devices - len(final),
        "first_pass_devices": int(first.sum()),
        "final_pass_devices": int(final.sum()),
        "first_pass_yield": float(first.mean()) if len(first) else None,
        "final_yield": float(final.mean()) if len(final) else None,
    }


def _hollow_passes(runs: pd.DataFrame) -> Iterator[bool]:
    """For each run: is it a pass that did not judge a row which the device had failed? That clears nothing."""
    open_failures: dict[tuple[str, str], set[str]] = defaultdict(set)
    for part, serial, verdict, failed, judged in runs[[*DEVICE, "verdict", "failed", "judged"]].itertuples(index=False):
        if verdict != "incomplete":
            open_failures[part, serial] = open_failures[part, serial] - judged | set(failed)
        yield verdict == "pass" and bool(open_failures[part, serial])


class Lot:
    def __init__(self) -> None:
        self.parameters: dict[tuple[str, str], Parameter] = {}
        self._runs: list[dict[str, Any]] = []
        # Most runs judge the same rows, and share one set.
        self._row_sets: dict[frozenset[str], frozenset[str]] = {}

    def __len__(self) -> int:
        return len(self._runs)

    def add(self, folder: Path, record: Record) -> None:
        failed = {}
        for check in record.checks:
            if check.outcome in ("fail", "marginal"):
                failed[check.id] = check.symbol
            # An `info` with a reason was taken off the row's conditions, and does not belong with the others.
            if check.value is not None and (check.outcome in JUDGED or (check.outcome == "info" and not check.reason)):
                if (parameter := self.parameters.get((record.part, check.id))) is None:
                    parameter = self.parameters[record.part, check.id] = Parameter(record.part, check)
                parameter.latest = check
                parameter.runs.append(len(self._runs))
                parameter.channels.append(WHOLE_CHIP if check.channel is None else check.channel)
                parameter.values.append(check.value)
                parameter.uncertainties.append(check.uncertainty or 0)
        facts = record.model_dump(include={"part", "serial", "station", "verdict", "bench", "limits_sha256"})
        extra = {
            "lot": record.lot or "",
            "time": record.started.timestamp(),
            "started": f"{record.started:%Y-%m-%d %H:%M:%S %z}",
        }
        judged = frozenset(check.id for check in record.checks if check.outcome in JUDGED)
        facts["judged"] = self._row_sets.setdefault(judged, judged)
        self._runs.append(facts | extra | {"folder": folder, "failed": failed, "coverage": str(record.coverage)})

    @cached_property
    def runs(self) -> pd.DataFrame:
        """In time order. `final` marks each device's last complete run, which is the one that statistics use."""
        runs = pd.DataFrame(self._runs).sort_values("time", kind="stable")
        runs["hollow"] = list(_hollow_passes(runs))
        runs.loc[runs["hollow"], "verdict"] = "incomplete"
        complete = runs[runs["verdict"] != "incomplete"]
        return runs.assign(
            first=runs.index.isin(complete.drop_duplicates(DEVICE).index),
            final=runs.index.isin(complete.drop_duplicates(DEVICE, keep="last").index),
            station_number=pd.factorize(runs["station"])[0] + 1,
            lot_number=pd.factorize(runs["lot"])[0],
            passed=runs["verdict"] == "pass",
        )

    def warnings(self) -> list[str]:
        runs = self.runs
        lots = runs.groupby(DEVICE)["lot"].nunique()
        found = {
            "Passed a retest that did not judge the row they had failed, which counts as incomplete": runs[
                runs["hollow"]
            ]["serial"],
            "In more than one lot, and counted as one device; filter with --lot if they differ": lots[
                lots > 1
            ].reset_index()["serial"],
        }
        said = [
            f"{text}: {', '.join(serials[:5])}{', …' * (len(serials) > 5)}"
            for text, serials in found.items()
            if len(serials)
        ]
        if (runs.groupby("part")["limits_sha256"].nunique() > 1).any():
            said.append("These runs were not all judged by the same limits. The figures use the last run's.")
        return said

    def pareto(self) -> list[dict[str, Any]]:
        """Rows by how many devices failed them, or were marginal, the first time."""
        first = self.runs[self.runs["first"]]
        counts = Counter(
            (part, *row) for part, failed in zip(first["part"], first["failed"], strict=True) for row in failed.items()
        )
        return [
            {"part": part, "id": name, "symbol": symbol, "devices": count}
            for (part, name, symbol), count in counts.most_common()
        ]

    def stations(self) -> list[dict[str, Any]]:
        groups = self.runs.groupby("station_number")
        return [{"number": number, "station": runs["station"].iloc[0], **yields(runs)} for number, runs in groups]

    def readings(self, parameter: Parameter) -> pd.DataFrame:
        """Of each device's last complete run, in time order."""
        columns = {
            "run": parameter.runs,
            "channel": parameter.channels,
            "value": parameter.values,
            "uncertainty": parameter.uncertainties,
        }
        frame = pd.DataFrame({name: np.asarray(column) for name, column in columns.items()})
        frame = frame.join(self.runs[["time", "final", "station_number", "lot_number", "passed"]], on="run")
        return frame[frame["final"]].sort_values("time", kind="stable")

    def outliers(self, parameter: Parameter, readings: pd.DataFrame) -> Iterator[dict[str, Any]]:
        """Passing devices far from their lot, by more than their own uncertainty could explain. One entry each."""
        for _, passed in readings[readings["passed"]].groupby("lot_number"):
            if passed["run"].nunique() < capability.LEAST_DEVICES_FOR_OUTLIERS:
                continue
            centre, sigma = capability.robust_centre_and_sigma(passed["value"])
            distance = (passed["value"] - centre).abs()
            far = passed.assign(distance=distance)[
                distance > np.maximum(capability.OUTLIER_SIGMAS * sigma, passed["uncertainty"])
            ]
            for each in far.sort_values("distance", ascending=False).drop_duplicates("run").to_dict("records"):
                run = self._runs[each["run"]]
                yield {name: run[name] for name in ("part", "serial", "lot", "folder")} | {
                    "id": parameter.latest.id,
                    "channel": None if each["channel"] == WHOLE_CHIP else each["channel"],
                    "value": each["value"],
                    "unit": parameter.latest.unit,
                    "robust_mean": centre,
                    "robust_sigma": sigma,
                }
