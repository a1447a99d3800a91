"""Which parameterization wins: by held-out likelihood, by climate and by weather."""

from typing import Any

import numpy as np
import pandas as pd
from support.frames import read_frame
from support.job import Job, run
from support.style import COLOURS, TRUTH, add_title, panels, save, shared_legend

# The other schemes appear only in the first row, in grey.
LINES: dict[str, dict[str, Any]] = {
    "additive": {"color": COLOURS[2], "linestyle": "-"},
    "shared_walk": {"color": COLOURS[0], "linestyle": (0, (5, 1))},
    "shared_ar1": {"color": COLOURS[5], "linestyle": (0, (4, 1, 1, 1))},
    "local_ar1": {"color": COLOURS[1], "linestyle": (0, (2, 1))},
    "stencil": {"color": COLOURS[4], "linestyle": "-", "linewidth": 1.8},
    "offline": {"color": COLOURS[3], "linestyle": ":"},
    "offline_stencil": {"color": "0.3", "linestyle": (0, (1, 0.8))},
}


def draw_scores(panel: Any, scores: pd.DataFrame, column: str, digits: int) -> None:
    """A dot for each replicate, and the mean as a stroke and a number."""
    groups = scores.groupby("candidate", sort=False)[column]
    for row, (name, values) in enumerate(groups):
        colour = LINES.get(str(name), {}).get("color", "0.5")
        panel.plot(values, np.full(len(values), row), "o", color=colour, alpha=0.6, markersize=3)
        panel.plot(values.mean(), row, "|", color="black", markersize=8)
        place = panel.get_yaxis_transform()
        panel.text(1.02, row, f"{values.mean():.{digits}f}", transform=place, va="center", size=7)
    first = panel.get_subplotspec().is_first_col()
    panel.set_yticks(range(len(groups)), [name if first else "" for name, _ in groups])
    panel.set_ylim(len(groups) - 0.5, -0.5)


def draw_curves(panel: Any, table: pd.DataFrame, along: str, column: str) -> None:
    """The mean over replicates."""
    curves = table.groupby(["candidate", along])[column].mean()
    styles = {name: line | {"label": name} for name, line in LINES.items()} | {"truth": TRUTH}
    for name, style in styles.items():
        if name in curves:
            panel.plot(curves[name], **style)
    panel.set_xlabel(f"{along.capitalize()} in cycles")


def main(job: Job) -> None:
    candidates = read_frame(job.input.scores)
    scores = pd.concat([candidates, read_frame(job.input.reference)], ignore_index=True)
    best = candidates.groupby("replicate").heldout_loglik.max()
    scores["shortfall"] = scores.replicate.map(best) - scores.heldout_loglik
    correlations, forecasts = read_frame(job.input.autocorrelation), read_frame(job.input.forecasts)
    forecasts = forecasts[np.isfinite(forecasts.rmse)].eval("reliability = spread / rmse")

    figure, axes = panels(3, 3, height=2.1)
    draw_scores(axes[0], scores, "shortfall", 0)
    axes[0].set_xscale("symlog", linthresh=10)
    reach = 1.5 * scores.shortfall.min() - 1, 1.5 * scores.shortfall.max() + 10
    axes[0].set(xlabel="Log-likelihood below the best", xlim=reach)
    axes[0].xaxis.set_major_formatter("{x:g}")
    for panel, column in zip(axes[1:3], ("hellinger_x", "hellinger_joint"), strict=True):
        draw_scores(panel, scores, column, 3)
        panel.set(xlabel="Hellinger distance", xlim=(0, None))
    for panel, column in zip(axes[3:5], ("x", "subgrid"), strict=True):
        draw_curves(panel, correlations, "lag", column)
    axes[3].set_ylabel("Autocorrelation")
    axes[5].axhline(1.0, color="0.8", linewidth=0.6)
    for panel, column in zip(axes[5:], ("reliability", "rmse", "spread", "crps"), strict=True):
        draw_curves(panel, forecasts, "lead", column)
    titles = [
        *("Held-out likelihood", "Climate of X", "Joint climate"),
        *("Memory of X", "Memory of subgrid term", "Spread over RMSE"),
        *("Forecast RMSE", "Forecast spread", "Forecast CRPS"),
    ]
    for panel, title in zip(axes, titles, strict=True):
        add_title(panel, title)
    shared_legend(figure, columns=4)
    save(figure, job)


if __name__ == "__main__":
    run(main)
