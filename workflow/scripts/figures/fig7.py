"""Figure 7: EM and NR from random first guesses, against two-scale nature."""

from typing import Any

import numpy as np
import pandas as pd
from support.frames import read_frame
from support.job import Job, run
from support.paper import IDENTIFIED_MEANS, IDENTIFIED_WALKS
from support.style import METHOD_COLOURS, PAPER, panels, save, shared_legend


def draw_starts(panel: Any, passes: pd.DataFrame, name: str, label: str) -> float:
    """EM's paths, and NR's results in a strip to their right. Returns the strip's position."""
    paths = passes.query("method == 'em'").pivot(index="pass", columns="start", values=name)
    lines = panel.plot(paths, color=METHOD_COLOURS["em"], linewidth=0.6, alpha=0.5)
    lines[0].set_label("EM")
    results, last = passes.query("method == 'nr' and final")[name], paths.index.max()
    strip = last * np.linspace(1.07, 1.17, len(results))
    panel.plot(strip, results, "o", color=METHOD_COLOURS["nr"], markersize=2, label="NR")
    ticks = [tick for tick in panel.get_xticks() if 0 <= tick <= last]
    panel.set_xticks([*ticks, strip.mean()], [*(f"{tick:g}" for tick in ticks), "NR"])
    panel.set(xlabel="EM iteration", ylabel=label, xlim=(0, 1.24 * last))
    return strip.mean()


def main(job: Job) -> None:
    passes = read_frame(job.input.summary)
    figure, axes = panels(3, 3, height=2.0)
    for j in range(3):
        for panel, name, label, paper in [
            (axes[j], f"a{j}.mean", f"Time mean of $a_{j}$", IDENTIFIED_MEANS),
            (axes[3 + j], f"a{j}.walk", rf"$\sigma_{j}$ per cycle", IDENTIFIED_WALKS),
        ]:
            strip = draw_starts(panel, passes, name, label)
            panel.axhline(paper["em"][j], **PAPER | {"label": "Paper's EM", "color": "black"})
            panel.plot(strip, paper["nr"][j], "kx", markersize=5, label="Paper's NR")
        # On a tighter scale the filter's jitter would hide that all starts agree.
        guesses = [job.settings["prior_mean"][end][j] for end in ("low", "high")]
        axes[j].update_datalim([(0, guess) for guess in guesses], updatex=False)
        axes[j].autoscale_view(scalex=False)

    # The likelihood takes the whole of the last row.
    axes[6].set_subplotspec(axes[6].get_gridspec()[2, :])
    for spare in axes[7:]:
        spare.remove()
    draw_starts(axes[6], passes, "loglik", "Log-likelihood")
    shared_legend(figure)
    save(figure, job)


if __name__ == "__main__":
    run(main)
