"""The matplotlib plots of lots and sweeps. Stations are numbered, since a font may lack the letters of a name."""

import base64
import io
from collections.abc import Mapping, Sequence
from itertools import cycle
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bench.reporting.lot import WHOLE_CHIP
from bench.results.record import Check
from bench.units import prefixed

_INK, _LIMIT = "#0b4f9e", "#b3170b"
_MOST_DRIFT_POINTS = 150


def parameter_plot(readings: pd.DataFrame, check: Check) -> str:
    """A histogram, the drift, and the channels by station, as one PNG in a data URL."""
    limits = [limit for limit in (check.min, check.max) if limit is not None]
    factor, unit = prefixed(max(map(abs, [*limits, readings["value"].median()])), check.unit)
    values = readings["value"] / factor
    figure = Figure(figsize=(11, 2.1), dpi=96)
    histogram, drift, channels = figure.subplots(
        1, 3, gridspec_kw={"left": 0.055, "right": 0.99, "bottom": 0.22, "top": 0.93, "wspace": 0.24}
    )

    # A dead output would squeeze the rest into one bar, so what lies far outside is drawn at the edge.
    near = [*values.quantile([0.05, 0.95]), *(limit / factor for limit in limits)]
    reach = 0.3 * (max(near) - min(near)) or 0.05 * abs(near[0]) or 1
    shown = values.clip(min(near) - reach, max(near) + reach)
    counts, edges = np.histogram(
        shown, 60, (min(shown.min(), *near) - reach / 10, max(shown.max(), *near) + reach / 10)
    )
    histogram.stairs(counts, edges, fill=True, color=_INK)
    # Single strays would vanish beside the tall bars.
    strays = (counts > 0) & (counts < counts.max() / 30)
    histogram.plot(
        (edges[:-1] + edges[1:])[strays] / 2, np.zeros(strays.sum()), "^", color=_INK, markersize=4, clip_on=False
    )
    for limit in limits:
        histogram.axvline(limit / factor, color=_LIMIT, linestyle="--")
    histogram.set(xlabel=unit, ylabel="readings")

    order = pd.Series(pd.factorize(readings["run"])[0], readings.index)
    size = order.max() // _MOST_DRIFT_POINTS + 1
    spans = shown.groupby(order // size * size + 1).agg(["min", "mean", "max"])
    drift.vlines(spans.index, spans["min"], spans["max"], color="#aab4c0")
    drift.plot(spans.index, spans["mean"], ".-", color=_INK, linewidth=0.8, markersize=3)
    drift.set(xlabel="devices in time order", ylabel=unit)

    medians = values.groupby([readings["station_number"], readings["channel"]]).median()
    per_channel = (readings["channel"] != WHOLE_CHIP).any()
    for (station, line), marker in zip(medians.groupby(level=0), cycle("osD^v<>Px")):
        places = line.index.get_level_values(1) if per_channel else line.index.get_level_values(0)
        channels.plot(places, line, marker=marker, markersize=4, linewidth=0.8, label=f"station {station}")
    channels.set(xlabel="output" if per_channel else "station", ylabel=f"median, {unit}")
    if per_channel and 1 < readings["station_number"].nunique() <= 9:
        channels.legend(fontsize=7, ncols=3)
    for axes in figure.axes:
        axes.tick_params(labelsize=8)
        axes.yaxis.set_major_locator(MaxNLocator(3))
        axes.xaxis.set_major_locator(MaxNLocator(4, integer=axes is not histogram, min_n_ticks=1))
        axes.ticklabel_format(useOffset=False)
        # Placing these by measuring the tick labels is slow.
        axes.xaxis.set_label_coords(0.5, -0.17)
        axes.yaxis.set_label_coords(-0.14, 0.5)
    image = io.BytesIO()
    figure.savefig(image, format="png")
    return "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()


def _save(figure: Figure, path: Path, title: str, labels: tuple[str, str]) -> None:
    figure.axes[0].set(xlabel=labels[0], ylabel=labels[1])
    figure.axes[0].set_title(title, parse_math=False)
    figure.savefig(path, dpi=120)


def curve_plot(
    path: Path, title: str, labels: tuple[str, str], curves: Mapping[str, Sequence[tuple[float, float]]]
) -> None:
    figure = Figure(figsize=(8, 5), layout="constrained")
    axes = figure.subplots()
    for name, points in curves.items():
        axes.plot(*zip(*points, strict=True), ".-", linewidth=0.8, label=name)
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right center", fontsize=8)
    _save(figure, path, title, labels)


def map_plot(path: Path, title: str, labels: tuple[str, str], cells: Mapping[tuple[float, float], str]) -> None:
    figure = Figure(figsize=(8, 5), layout="constrained")
    axes = figure.subplots()
    columns, rows = (sorted({cell[side] for cell in cells}) for side in (0, 1))
    for (x, y), outcome in cells.items():
        colour = {"pass": "#bfe5c8", "fail": "#f5b5b0"}.get(outcome, "#e4e7eb")
        text = {"pass": "pass", "fail": "FAIL"}.get(outcome, "not run")
        axes.text(
            columns.index(x),
            rows.index(y),
            text,
            ha="center",
            va="center",
            bbox={"facecolor": colour, "edgecolor": "none", "pad": 8},
        )
    axes.set(xlim=(-0.5, len(columns) - 0.5), ylim=(-0.5, len(rows) - 0.5))
    axes.set_xticks(range(len(columns)), [f"{each:g}" for each in columns])
    axes.set_yticks(range(len(rows)), [f"{each:g}" for each in rows])
    _save(figure, path, title, labels)
