"""Figure 8: log-likelihood and analysis error against σ0, at each method's σ1 and σ2."""

import numpy as np
from support.job import Job, run
from support.optimum import optimum
from support.paper import IDENTIFIED_WALKS
from support.style import METHOD_COLOURS, METHOD_NAMES, PAPER, panels, save, shared_legend

from enkfit.io.tables import read_table


def main(job: Job) -> None:
    curves, summary = read_table(job.input.sensitivity), read_table(job.input.summary)
    figure, axes = panels(1, 2)
    labels = {"loglik": "Log-likelihood", "rmse": "Analysis RMSE"}
    for panel, (name, label) in zip(axes, labels.items(), strict=True):
        for method, dashes, marker in [("em", "-", "o"), ("nr", "-.", "s")]:
            rows, colour = curves["method"] == method, METHOD_COLOURS[method]
            walks, values = curves["a0.walk"][rows], curves[name][rows]
            held = rf"$\sigma_1$, $\sigma_2$ from {METHOD_NAMES[method]}"
            panel.plot(walks, values, dashes, color=colour, label=held)
            best = optimum(summary, method, "walk")[0]
            found = rf"{METHOD_NAMES[method]}'s $\sigma_0$"
            panel.plot(best, np.interp(best, walks, values), marker, color=colour, label=found)
        panel.axvline(IDENTIFIED_WALKS["em"][0], **PAPER | {"label": r"Paper's $\sigma_0$"})
        panel.set(xlabel=r"$\sigma_0$ per cycle", ylabel=label)
    shared_legend(figure)
    save(figure, job)


if __name__ == "__main__":
    run(main)
