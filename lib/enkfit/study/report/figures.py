"""The report's figures. Each function draws one, from a FittedStudy."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from enkfit.inference.diagnostics import LAGS
from enkfit.numerics.arrays import Array, Indices, dense
from enkfit.statespace.augmentation import Layout
from enkfit.study.assessment import FittedStudy
from enkfit.timeseries.tables import rows_by_record

PANELS = 6
HEAT_MAP_SIZE = 200
BLUE, ORANGE, GREY = "#0072b2", "#d55e00", "#444444"
RECORD_COLOURS = BLUE, ORANGE, "#009e73"
FAN = 1.96, 1.282, 0.674  # sds: bands of 95, 80 and 50%
RECENT, FEWEST_RECENT = 4, 30  # rows shown before a forecast: for each of its own, and in all
# A column name such as "$ per kg_$" is text, not mathematics.
STYLE: dict[Any, Any] = {
    "text.parse_math": False,
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
}


def fit_to_data(fitted: FittedStudy) -> Figure:
    shown = _some(fitted.observations.shape[1])
    figure, axes = _time_panels(fitted, [fitted.observations.columns[j] for j in shown])
    for ax, j in zip(axes, shown, strict=True):
        band = _ends(*(moment[:, j] for moment in fitted.predictions))
        for _, rows, colour in _records(fitted):
            _dots(ax, fitted, rows, j, colour)
            drawn = np.exp(band[rows]) if fitted.is_log else band[rows]
            _band(ax, fitted.times[rows], drawn, colour)
    return _with_legend(figure, fitted)


def hidden_states(fitted: FittedStudy) -> Figure | None:
    """The filter's parameters, then the state, unless the fit against the data shows it."""
    layout = Layout(fitted.fit.problem)
    carried = layout.variables + np.flatnonzero((layout.sources >= 0).any(axis=1))
    shown = carried[_some(len(carried))].tolist()
    if fitted.fit.problem.observe is not None:
        shown += _some(layout.variables)
    if not shown:
        return None
    figure, axes = _time_panels(fitted, [fitted.names[j] for j in shown])
    for ax, j in zip(axes, shown, strict=True):
        band = _ends(*(moment[:, j] for moment in fitted.smoothed))
        band = band.clip(layout.low[j], layout.high[j])
        for _, rows, colour in _records(fitted):
            _band(ax, fitted.times[rows], band[rows], colour)
    return _with_legend(figure, fitted)


def fan_chart(fitted: FittedStudy) -> Figure | None:
    if (forecast := fitted.forecast) is None:
        return None
    shown, times = _some(fitted.observations.shape[1]), pd.Index(forecast.times)
    figure, axes = _time_panels(fitted, [fitted.observations.columns[j] for j in shown])
    for ax, j in zip(axes, shown, strict=True):
        for label, rows, colour in _records(fitted):
            ahead = np.flatnonzero(np.broadcast_to(forecast.series == label, len(times)))
            _dots(ax, fitted, rows[-max(RECENT * len(ahead), FEWEST_RECENT) :], j, colour)
            for sds in FAN:
                low, high = (end[ahead, j] for end in forecast._band(sds))
                if len(ahead) == 1:
                    ax.vlines(times[ahead], low, high, color=colour, alpha=0.2, lw=8)
                ax.fill_between(times[ahead], low, high, color=colour, alpha=0.2, lw=0)
            style = "-" if len(ahead) > 1 else "o"
            ax.plot(times[ahead], forecast.mean[ahead, j], style, color=colour)
    return _with_legend(figure, fitted)


def estimates_in_time(fitted: FittedStudy) -> Figure | None:
    table = fitted.estimates()
    if len(fitted.windows) == 1 or table.empty:
        return None
    names = _leading(table["name"].unique())
    figure, axes = _time_panels(fitted, names)
    for ax, name in zip(axes, names, strict=True):
        rows = table[table["name"] == name]
        middle = rows["start"] + (rows["end"] - rows["start"]) / 2
        ax.hlines(rows["value"], rows["start"], rows["end"], color=BLUE)
        ax.plot(middle, rows["value"], "o", ms=4, color=BLUE)
        _intervals(ax, middle, rows[["low", "value", "high"]].to_numpy())
    return figure


def _intervals(ax: Axes, at: pd.Series, rows: Array) -> None:
    """Rows of low, value and high. An interval with no end runs past all others, to an arrow."""
    finite = rows[np.isfinite(rows)]
    margin = 0.1 * (np.ptp(finite) or abs(finite[0]) or 1.0)
    drawn = np.clip(rows, finite.min() - margin, finite.max() + margin)
    ax.vlines(at, drawn[:, 0], drawn[:, 2], color=BLUE, alpha=0.5)
    for end, arrow in ((0, "v"), (2, "^")):
        endless = np.isinf(rows[:, end])
        ax.plot(at[endless], drawn[endless, end], arrow, ms=4, color=BLUE, alpha=0.5)


def convergence(fitted: FittedStudy) -> Figure | None:
    trace = fitted.fit.trace
    if len(trace["loglik"]) < 2:
        return None
    step = "cycle" if "cycle" in trace else "pass"
    names = ["loglik", *_leading([estimate.name for estimate in fitted.fit.estimates])[:5]]
    columns = min(3, len(names))
    rows = -(-len(names) // columns)
    figure = Figure(figsize=(9, 2.4 * rows), layout="constrained")
    for k, name in enumerate(names, start=1):
        ax = figure.add_subplot(rows, columns, k, xlabel="filter run" if step == "pass" else step)
        ax.plot(trace[step], trace[name], ".-", color=BLUE, lw=1, ms=4)
        ax.set_title("log-likelihood" if name == "loglik" else name)
        ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    return figure


def covariances(fitted: FittedStudy) -> Figure | None:
    """Those that are more than a single number, which the table gives."""
    both = [
        ("Model error Q", fitted.fit.Q, fitted.names),
        ("Observation error R", fitted.fit.R, list(fitted.observations)),
    ]
    if not (parts := [part for part in both if not _is_one_number(part[1])]):
        return None
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    for k, (title, whole, names) in enumerate(parts, start=1):
        ax = figure.add_subplot(1, 2, k)
        matrix = dense(whole[:HEAT_MAP_SIZE, :HEAT_MAP_SIZE])
        size, limit = len(matrix), np.abs(matrix).max() or 1.0
        figure.colorbar(ax.imshow(matrix, cmap="RdBu_r", vmin=-limit, vmax=limit), ax=ax)
        ax.set_title(title if size == whole.shape[0] else f"{title}, first {size} variables")
        if size <= 12:
            labels = [_shorten(name, 14) for name in names[:size]]
            ax.set_xticks(range(size), labels, rotation=90 if size > 3 else 0)
            ax.set_yticks(range(size), labels)
        if size <= 4:
            for (i, j), value in np.ndenumerate(matrix):
                colour = "white" if abs(value) > 0.6 * limit else "black"
                ax.text(j, i, f"{value:.5g}", ha="center", va="center", color=colour, size=8)
    return figure


def _is_one_number(matrix: Any) -> bool:
    corner = dense(matrix[:HEAT_MAP_SIZE, :HEAT_MAP_SIZE])
    return np.array_equal(corner, corner[0, 0] * np.eye(len(corner)))


def innovations(fitted: FittedStudy) -> Figure:
    figure = Figure(figsize=(9, 4.8), layout="constrained")
    axes = figure.subplot_mosaic([["time"] * 3, ["density", "lags", "ranks"]])
    z = fitted.innovations
    axes["time"].axhspan(-1.96, 1.96, color=BLUE, alpha=0.12, lw=0)
    axes["time"].plot(fitted.times, z[:, _some(z.shape[1])], ".", ms=3, color=GREY)
    axes["time"].set_title("Forecast errors, each divided by its expected size")
    _label_time(axes["time"], fitted)

    grid = np.linspace(-4.5, 4.5, 181)
    pooled = np.clip(z[np.isfinite(z)], grid[0], grid[-1])
    if pooled.size:
        axes["density"].hist(pooled, grid[::10].tolist(), density=True, color=BLUE, alpha=0.6)
    axes["density"].plot(grid, np.exp(-(grid**2) / 2) / np.sqrt(2 * np.pi), color=ORANGE)
    axes["density"].set(title="Their distribution", xlabel="error / expected size")

    columns = [fitted.diagnostics.columns[j] for j in _some(z.shape[1])]
    bound = 1.96 / np.sqrt(max(1, *(column.count for column in columns)))
    axes["lags"].axhspan(-bound, bound, color=BLUE, alpha=0.12, lw=0)
    for column in columns:
        axes["lags"].plot(range(1, LAGS + 1), column.autocorrelation, ".-", color=GREY, lw=0.6)
    axes["lags"].set(title="Their correlation in time", xlabel="rows apart", ylim=(-1, 1))

    # Bins hold unequal numbers of ranks, so each shows its mean.
    counts = fitted.diagnostics.rank_histogram
    bins = np.array_split(counts / counts.mean(), min(len(counts), 10))
    edges = np.cumsum([0, *map(len, bins)])
    axes["ranks"].stairs([part.mean() for part in bins], edges, fill=True, color=BLUE, alpha=0.6)
    axes["ranks"].axhline(1, color=ORANGE)
    axes["ranks"].set(
        title="Observations among the members", xlabel="members below the observation"
    )
    return figure


def _some(count: int) -> list[int]:
    """Up to PANELS positions, evenly spread."""
    return [round(k) for k in np.linspace(0, count - 1, min(count, PANELS))]


def _leading(names: Sequence[str]) -> list[str]:
    """The estimates to draw: parameters, then variances of both matrices, then covariances."""

    def order(name: str) -> tuple[bool, int]:
        index = name.partition("[")[2].rstrip("]").split(",")
        return index[0] != index[-1], 1 + int(index[0]) if index[0].isdigit() else bool(index[0])

    return sorted(names, key=order)[:PANELS]


def _time_panels(fitted: FittedStudy, titles: Sequence[str]) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(9, 1.2 + 1.4 * len(titles)), layout="constrained")
    axes = list(figure.subplots(len(titles), sharex=True, squeeze=False)[:, 0])
    for ax, title in zip(axes, titles, strict=True):
        ax.set_title(_shorten(title, 80))
    _label_time(axes[-1], fitted)
    return figure, axes


def _label_time(ax: Axes, fitted: FittedStudy) -> None:
    ax.set_xlabel(_shorten(str(fitted.times.name or "time"), 80))
    if isinstance(fitted.times, pd.DatetimeIndex):
        locator = AutoDateLocator()
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))


def _records(fitted: FittedStudy) -> list[tuple[Any, Indices, str]]:
    """The label, the rows and the colour of the first few records."""
    records = rows_by_record(fitted.series, len(fitted.observations)).items()
    return [(*record, colour) for record, colour in zip(records, RECORD_COLOURS, strict=False)]


def _with_legend(figure: Figure, fitted: FittedStudy) -> Figure:
    if fitted.series is not None:
        labels = [_shorten(str(label), 24) for label, _, _ in _records(fitted)]
        lines = [Line2D([], [], color=colour) for colour in RECORD_COLOURS[: len(labels)]]
        title = f"{len(labels)} of {fitted.series.nunique()} series"
        figure.legend(lines, labels, title=title, loc="outside right upper")
    return figure


def _dots(ax: Axes, fitted: FittedStudy, rows: Indices, column: int, colour: str) -> None:
    colour = GREY if fitted.series is None else colour
    ax.plot(fitted.times[rows], fitted.observations.iloc[rows, column], ".", ms=3, color=colour)
    if fitted.is_log:
        ax.set_yscale("log")
        ax.yaxis.set_major_formatter("{x:g}")  # the default writes mathematics, which is off
        values = fitted.observations.iloc[rows, column]
        span = values.max() / values.min()
        if span >= 10:
            ax.yaxis.set_minor_locator(LogLocator(subs=(2, 5)))
        ax.yaxis.set_minor_formatter("{x:g}" if span < 1000 else NullFormatter())


def _ends(mean: Array, sd: Array) -> Array:
    """(rows, 3): the low end of a 95% band, its middle and its high end."""
    return mean[:, None] + sd[:, None] * [-1.96, 0, 1.96]


def _band(ax: Axes, times: pd.Index, ends: Array, colour: str) -> None:
    """Broken across long gaps, where a straight band would claim to know the state."""
    gaps = np.diff(times).astype(float)
    breaks = np.flatnonzero(gaps > 5 * np.median(gaps)) + 1 if gaps.size else np.zeros(0, int)
    at = np.insert(times.to_numpy(), breaks, times.to_numpy()[breaks])
    low, middle, high = np.insert(ends, breaks, np.nan, axis=0).T
    ax.fill_between(at, low, high, color=colour, alpha=0.25, lw=0)
    ax.plot(at, middle, "-" if gaps.size else "o", color=colour, lw=1.2)


def _shorten(text: str, length: int) -> str:
    text = " ".join(text.split())
    return text if len(text) <= length else text[: length - 1] + "…"
