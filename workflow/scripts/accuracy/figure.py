"""Error against filter runs: the paper's methods beside enkfit's, and the Cramér-Rao bound."""

from typing import Any

import pandas as pd
from support.frames import read_frame
from support.job import Job, run
from support.style import COLOURS, METHOD_COLOURS, TRUTH, add_title, panels, save, shared_legend

LINES = {
    "em": ("The paper's EM", METHOD_COLOURS["em"], (0, (5, 1))),
    "nr": ("The paper's NR", METHOD_COLOURS["nr"], (0, (4, 1, 1, 1))),
    "accelerated": ("Accelerated EM, exact sampling", COLOURS[3], (0, (2, 1))),
    "gradient": ("Gradient, exact sampling", METHOD_COLOURS["gradient"], "-"),
}


def draw_methods(panel: Any, curves: pd.DataFrame, measure: str, *, power: int) -> None:
    """Lines are means over the replicates with a `power` of 1, and root mean squares with 2."""
    for method, (label, colour, dashes) in LINES.items():
        passes = curves[curves.method == method]
        # A search that has stopped keeps its last estimate.
        values = passes.pivot(index="pass", columns="replicate", values=measure).ffill()
        low, high = values.min(axis=1), values.max(axis=1)
        line = (values**power).mean(axis=1) ** (1 / power)
        panel.fill_between(values.index, low, high, color=colour, alpha=0.12, linewidth=0)
        panel.plot(line, color=colour, linestyle=dashes, label=label, marker="o", markevery=[-1])
    panel.set(xscale="log", xlabel="Runs of the filter over the data")
    panel.xaxis.set_major_formatter("{x:g}")


def main(job: Job) -> None:
    curves, bound = read_frame(job.input.curves), read_frame(job.input.bound).iloc[0]
    figure, (error, diagonal) = panels(1, 2, height=3.1)

    draw_methods(error, curves, "frobenius", power=2)
    error.axhline(bound.frobenius_bound, color="black", linewidth=0.9, label="Cramér-Rao bound")
    # The few data sets of the curves can fall on either side of the bound by chance.
    label = f"Gradient's final error, on {bound.replicates:.0f} data sets"
    error.axhline(bound.frobenius, color=METHOD_COLOURS["gradient"], linestyle=":", label=label)
    error.set(ylabel=r"Root mean square error $\|Q - Q^t\|_F$", ylim=(0, None))
    add_title(error, f"Error of $Q$, on {curves.replicate.nunique()} data sets")

    draw_methods(diagonal, curves, "mean_diagonal", power=1)
    diagonal.axhline(job.settings["alpha_q"], **TRUTH)
    diagonal.set_ylabel("Mean diagonal of $Q$")
    add_title(diagonal, "Size of $Q$")
    shared_legend(figure, columns=4)
    save(figure, job)


if __name__ == "__main__":
    run(main)
