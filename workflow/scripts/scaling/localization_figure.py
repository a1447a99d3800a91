"""The localized filter's bias and its correction above; shared coefficients below."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import LogLocator, NullLocator
from support.frames import read_frame
from support.job import Job, run
from support.style import COLOURS, MARKERS, TRUTH, add_title, panels, save

Z_95 = 1.96


def draw_tapers(panel: Any, fits: pd.DataFrame) -> None:
    for marker, (width, rows) in zip(MARKERS, fits.groupby("half_width"), strict=False):
        label = f"Half-width {width:g}"
        panel.plot(rows.members, rows.value / rows.truth, marker=marker, label=label)
    best = fits.loc[fits.groupby("members").loglik.idxmax()]
    ring = {"s": 110, "facecolors": "none", "edgecolors": "black", "linewidths": 0.7}
    panel.scatter(best.members, best.value / best.truth, label="The likeliest", **ring)
    panel.axhline(1, **TRUTH | {"label": None})
    _doubling_axis(panel, fits.members.unique(), "{}")
    panel.set(xlabel="Members", ylabel="Estimated over true $Q$")
    panel.legend()


def draw_corrections(panel: Any, rings: pd.DataFrame) -> None:
    drawn, ticks = 0, {}
    for _, rows in rings[rings.band == 0].groupby(["size", "truth"], sort=False):
        at, first = drawn + np.arange(len(rows)), rows.iloc[0]
        before, after, low, high = (
            rows[k] / rows.truth for k in ("uncorrected", "value", "low", "high")
        )
        panel.vlines(at, low, high, color=COLOURS[0], linewidth=0.7)
        labels = ("As fitted", "Corrected, with 95% interval") if not drawn else (None, None)
        panel.plot(at, before, "x", color=COLOURS[1], markersize=3, label=labels[0])
        panel.plot(at, after, "o", color=COLOURS[0], markersize=2.5, label=labels[1])
        ticks[at.mean()] = f"$Q$ = {first.truth:g}\n{first['size']:,} sites"
        drawn += len(rows) + 3
    panel.axhline(1, **TRUTH | {"label": None})
    panel.set_xticks(list(ticks), list(ticks.values()))
    panel.set(ylabel="Estimated over true $Q$")
    panel.margins(x=0.06, y=0.25)
    panel.legend(loc="upper left", ncols=2)


def draw_track(panel: Any, track: pd.DataFrame) -> None:
    band = (track["mean"] + sign * Z_95 * track.sd for sign in (-1, 1))
    panel.fill_between(track.cycle, *band, color=COLOURS[0], alpha=0.3, linewidth=0)
    panel.plot(track.cycle, track["mean"], color=COLOURS[0], label="Estimate, 95% band")
    panel.plot(track.cycle, track.truth, **TRUTH | {"linestyle": "-", "linewidth": 0.5})
    panel.set(xlabel="Cycle")


def draw_grid(panel: Any, fits: pd.DataFrame) -> None:
    cost = fits.cpu_seconds / fits.passes
    panel.plot(fits.side, cost, marker="o", label="Measured")
    linear = cost.iloc[0] * (fits.side / fits.side.iloc[0]) ** 2
    panel.plot(fits.side, linear, **TRUTH | {"label": "Linear in the points"})
    _doubling_axis(panel, fits.side.to_numpy(), "{0} × {0}")
    panel.set(yscale="log", xlabel="Grid", ylabel="CPU seconds a filter run")
    panel.yaxis.set_major_locator(LogLocator(subs=[1, 2, 5]))
    panel.yaxis.set_major_formatter("{x:g}")
    panel.yaxis.set_minor_locator(NullLocator())
    panel.legend()


def _doubling_axis(panel: Any, values: np.ndarray, label: str) -> None:
    panel.set_xscale("log")
    panel.xaxis.set_minor_locator(NullLocator())
    panel.set_xticks(values, [label.format(value) for value in values])


def main(job: Job) -> None:
    figure, axes = panels(3, 2, height=2.1, width_ratios=[3, 2])
    tracks = read_frame(job.input.coefficients).query("case == 'walking'")
    draw_corrections(axes[0], read_frame(job.input.rings))
    draw_tapers(axes[1], read_frame(job.input.tapers))
    draw_grid(axes[5], read_frame(job.input.grid))
    titles = ["The bootstrap, on each data set", "The bias before it"]
    for panel, (name, track) in zip(axes[2:], tracks.groupby("name"), strict=False):
        draw_track(panel, track)
        titles.append(f"The shared coefficient $a_{str(name)[1:]}$")
    axes[2].legend()
    for panel, title in zip(axes, [*titles, "Cost in two dimensions"], strict=True):
        add_title(panel, title)
    save(figure, job)


if __name__ == "__main__":
    run(main)
