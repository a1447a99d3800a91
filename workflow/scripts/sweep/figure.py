"""The sweep's error and cost: the mean of each cell, with the range of its replicates."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import LogLocator, NullFormatter
from support.frames import read_frame
from support.job import Job, run
from support.style import (
    MARKERS,
    METHOD_COLOURS,
    METHOD_NAMES,
    add_title,
    panels,
    save,
    shared_legend,
)

MEASURES = {"frobenius": r"Error $\|Q - Q^t\|_F$", "passes": "Cost in filter runs"}


def draw_cells(panel: Any, cells: pd.DataFrame, measure: str) -> None:
    methods = [method for method in METHOD_NAMES if method in set(cells.method)]
    for index, method in enumerate(methods):
        rows, colour = cells[cells.method == method], METHOD_COLOURS[method]
        x = rows.position + 0.2 * (index - (len(methods) - 1) / 2)
        panel.vlines(x, rows[f"{measure}_min"], rows[f"{measure}_max"], colour, linewidth=0.9)
        mean, name = rows[f"{measure}_mean"], METHOD_NAMES[method]
        panel.plot(x, mean, MARKERS[index], color=colour, markersize=3, label=name)
        top = panel.get_xaxis_transform()
        for position, count in zip(
            x[rows.diverged > 0], rows.diverged[rows.diverged > 0], strict=True
        ):
            panel.plot(position, 0.97, "x", color=colour, transform=top, label=f"{name} diverged")
            panel.text(position, 0.93, count, color=colour, transform=top, ha="center", va="top")


def label_cells(panel: Any, cells: pd.DataFrame) -> None:
    places = cells.drop_duplicates("position")
    panel.set_xticks(places.position, places.members, size=7, rotation=90 * (len(places) > 12))
    windows = places.groupby("cycles").position.agg(["mean", "max"])
    for edge in windows["max"].iloc[:-1]:
        panel.axvline(edge + 0.5, color="0.85", linewidth=0.6)
    panel.set_xlim(-0.6, places.position.max() + 0.6)
    if panel.get_subplotspec().is_last_row():
        below = panel.secondary_xaxis(-0.2)
        below.set_xticks(windows["mean"], [f"$K$ = {cycles}" for cycles in windows.index])
        below.tick_params(length=0, pad=0)
        below.spines["bottom"].set_visible(False)
        below.set_xlabel("Members $N_e$, grouped by window")


def main(job: Job) -> None:
    cells = read_frame(job.input.summary)
    cells["position"] = cells.groupby(["cycles", "members"]).ngroup()
    figure, axes = panels(cells.alpha_r.nunique(), 2, height=2.2, sharey="col")
    for row, (alpha_r, group) in zip(
        np.reshape(axes, (-1, 2)), cells.groupby("alpha_r"), strict=True
    ):
        for panel, (measure, label) in zip(row, MEASURES.items(), strict=True):
            draw_cells(panel, group, measure)
            label_cells(panel, group)
            add_title(panel, rf"$\alpha_R$ = {alpha_r:g}")
            panel.set_ylabel(label)
            if cells[f"{measure}_mean"].notna().any():
                panel.set_yscale("log")
                panel.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
                panel.yaxis.set_major_formatter("{x:g}")
                panel.yaxis.set_minor_formatter(NullFormatter())
    diverged, total = cells.diverged.sum(), cells.replicates.sum()
    note = "; means and ranges leave them out" if diverged else ""
    figure.suptitle(f"{diverged} of {total} fits diverged{note}", x=0.99, ha="right", size=8)
    shared_legend(figure)
    save(figure, job)


if __name__ == "__main__":
    run(main)
