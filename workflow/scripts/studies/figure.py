"""A study's sweep: likelihood, cost and the first few estimates, with a point for each fit."""

import math
from typing import Any

import pandas as pd
from support.frames import read_frame
from support.job import Job, run
from support.style import MARKERS, METHOD_COLOURS, METHOD_NAMES, panels, save, shared_legend

MOST_ESTIMATES = 6  # with the likelihood and the cost, the four rows that fit a page


def draw(panel: Any, points: pd.DataFrame, fits: pd.DataFrame) -> None:
    top = panel.get_xaxis_transform()
    for marker, (method, label) in zip(MARKERS, METHOD_NAMES.items(), strict=False):
        colour, mine = METHOD_COLOURS[method], points[points.method == method]
        if len(mine):
            panel.plot(mine.x, mine.value, marker, color=colour, markersize=3, label=label)
        lost = fits[(fits.method == method) & (fits.status == "diverged")]
        for x, count in lost.groupby("x").size().items():
            panel.plot(x, 0.97, "x", color=colour, transform=top, label=f"{label} diverged")
            panel.text(x, 0.93, count, color=colour, transform=top, ha="center", va="top")


def main(job: Job) -> None:
    table = read_frame(job.input.table)
    cells, methods = table.groupby(["rows", "members"]), table.groupby("method")
    table["x"] = cells.ngroup() + 0.2 * (methods.ngroup() - (methods.ngroups - 1) / 2)
    fits = table.drop_duplicates(["x", "replicate"])
    names = [name for name in table["name"].unique() if name]
    shown = [
        ("Log-likelihood / rows", fits.assign(value=fits.loglik / fits.rows)),
        ("Cost in filter runs", fits.assign(value=fits.passes)),
        *((name, table[table["name"] == name]) for name in names[:MOST_ESTIMATES]),
    ]

    figure, axes = panels(math.ceil(len(shown) / 2), 2, height=2.2)
    ticks = [f"{rows}\n{members}" for rows, members in cells.groups]
    for panel, (label, points) in zip(axes, shown, strict=False):
        draw(panel, points, fits)
        panel.set_ylabel(label, parse_math=False)
        panel.set_xticks(range(len(ticks)), ticks, size=7)
        panel.set(xlim=(-0.6, len(ticks) - 0.4), xlabel="Rows (above) and members (below)")
    for unused in axes[len(shown) :]:
        unused.remove()
    if len(names) > MOST_ESTIMATES:
        figure.suptitle(f"The first {MOST_ESTIMATES} of {len(names)} estimates")
    shared_legend(figure, columns=4)
    save(figure, job)


if __name__ == "__main__":
    run(main)
