"""Error against passes: the paper's methods beside enkfit's, above the floor that the data set."""

from typing import Any

import pandas as pd
from support.frames import read_frame
from support.job import Job, run
from support.style import COLOURS, METHOD_COLOURS, TRUTH, panels, save, shared_legend

LINES = {
    "em": ("The paper's EM", METHOD_COLOURS["em"], (0, (5, 1))),
    "nr": ("The paper's NR", METHOD_COLOURS["nr"], (0, (4, 1, 1, 1))),
    "accelerated": ("Accelerated EM, exact sampling", COLOURS[3], (0, (2, 1))),
    "gradient": ("Gradient, exact sampling", METHOD_COLOURS["gradient"], "-"),
}
MEASURES = {"frobenius": r"Error $\|Q - Q^t\|_F$", "mean_diagonal": "Mean diagonal of $Q$"}


def draw_methods(panel: Any, curves: pd.DataFrame, measure: str) -> None:
    for method, (label, colour, dashes) in LINES.items():
        passes = curves[curves.method == method]
        # A search that has stopped keeps its last estimate.
        values = passes.pivot(index="pass", columns="replicate", values=measure).ffill()
        low, mean, high = values.min(axis=1), values.mean(axis=1), values.max(axis=1)
        panel.fill_between(values.index, low, high, color=colour, alpha=0.12, linewidth=0)
        panel.plot(mean, color=colour, linestyle=dashes, label=label, marker="o", markevery=[-1])


def main(job: Job) -> None:
    curves, sampling = read_frame(job.input.curves), read_frame(job.input.sampling)
    floor = sampling[sampling.replicate.isin(curves.replicate)].mean()
    figure, axes = panels(1, 2, height=3.1)
    for panel, (measure, label) in zip(axes, MEASURES.items(), strict=True):
        draw_methods(panel, curves, measure)
        panel.axhline(floor[measure], **TRUTH | {"label": "Sample covariance of the true noise"})
        panel.set(xscale="log", xlabel="Passes", ylabel=label)
        panel.xaxis.set_major_formatter("{x:g}")
    axes[0].set_ylim(bottom=0)
    shared_legend(figure, columns=3)
    save(figure, job)


if __name__ == "__main__":
    run(main)
