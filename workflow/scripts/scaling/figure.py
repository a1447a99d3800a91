"""Large states above, long windows below."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator
from support.frames import read_frame
from support.job import Job, run
from support.style import COLOURS, METHOD_COLOURS, METHOD_NAMES, TRUTH, add_title, panels, save


def draw_recovery(panel: Any, passes: pd.DataFrame) -> None:
    for (method, band), fit in passes.groupby(["method", "band"], sort=False):
        label = None if band else f"{METHOD_NAMES[method]}, {fit['size'].iloc[0]:,} variables"
        marker = "o" if method == "gradient" else "s"
        panel.plot(fit["pass"], fit.value, marker=marker, color=METHOD_COLOURS[method], label=label)
    truths = passes.truth.unique()
    panel.hlines(truths, 0, 1, transform=panel.get_yaxis_transform(), **TRUTH)
    panel.xaxis.set_major_locator(MaxNLocator(integer=True))
    panel.set(xlabel="Filter run", ylabel="$Q$ on and beside the diagonal")


def draw_growth(panel: Any, cost: pd.DataFrame) -> None:
    measures = {
        "CPU time": cost.cpu_seconds / cost.passes,
        "Memory": cost.peak_mb - cost.baseline_mb,
    }
    for k, (name, values) in enumerate(measures.items()):
        ratios = (values / values.iloc[0]).iloc[1:].replace(np.inf, np.nan)
        bars = panel.bar(
            np.arange(2) + 0.3 * k - 0.15, ratios, 0.28, color=COLOURS[4 + k], label=name
        )
        panel.bar_label(bars, fmt="%.1f", label_type="center")
    panel.axhline(10, **TRUTH | {"label": "Linear"})
    base, wide, long = cost.to_dict("records")
    ticks = [
        f"{base['size']:,} to {wide['size']:,}\nvariables",
        f"{base['cycles']:,} to {long['cycles']:,}\ncycles",
    ]
    panel.set_xticks([0, 1], ticks)
    panel.set(ylabel="Ratio")
    panel.margins(y=0.35)


def draw_online(panel: Any, trace: pd.DataFrame) -> None:
    of = dict(list(trace.groupby("case")))
    for case, colour in (("doubling", METHOD_COLOURS["online"]), ("steady", COLOURS[0])):
        panel.plot(of[case].cycle, of[case].value, color=colour, label=f"Online, {case} $Q$")
    panel.step(of["doubling"].cycle, of["doubling"].truth, **TRUTH)
    batch = of["batch"]
    panel.plot(batch.cycle, batch.value, "o", color=METHOD_COLOURS["gradient"], label="Batch")
    panel.set(xlabel="Cycle", ylabel=r"$\alpha_Q$")


def main(job: Job) -> None:
    figure, axes = panels(2, 2, height=2.4)
    draw_recovery(axes[0], read_frame(job.input.recovery))
    draw_growth(axes[1], read_frame(job.input.cost))
    draw_online(axes[2], read_frame(job.input.online))
    memory = read_frame(job.input.memory)
    axes[3].plot(memory.cycle, memory.resident_mb, color=COLOURS[0])
    axes[3].set(
        xlabel="Cycle", ylabel="Whole process, MB", ylim=(0, 1.2 * memory.resident_mb.max())
    )
    titles = "A banded $Q$", "Cost of ten times the work", "Online EM", "Its memory"
    for panel, title in zip(axes, titles, strict=True):
        add_title(panel, title)
    axes[0].legend()
    axes[1].legend(ncols=3, loc="upper center")
    axes[2].legend()
    save(figure, job)


if __name__ == "__main__":
    run(main)
