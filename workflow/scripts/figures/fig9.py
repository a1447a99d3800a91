"""Figure 9: the subgrid term against X, in nature and in the identified models."""

from pathlib import Path

import numpy as np
from matplotlib.colors import LogNorm
from support.density import WIDTH, distance, edges, gridded
from support.job import Job, run
from support.optimum import optimum
from support.paper import IDENTIFIED_MEANS
from support.style import COLOUR_MAP, COLOURS, PAPER, add_title, panels, save, shared_legend

from enkfit.io.tables import read_table

SHOWN = {
    "truth": "Two-scale nature",
    "em": "Redrawn each cycle, EM",
    "nr": "Redrawn each cycle, NR",
    "walk": "Constrained random walk, EM",
}
FAINTEST, DENSEST = 1e-5, 1e-1  # the densities at the ends of the colour bar
OUTLINE = 1e-3  # nature's contour in every panel, half way between them


def main(job: Job) -> None:
    tables = {Path(path).stem: read_table(path) for path in job.input.densities}
    density = {name: gridded(table, WIDTH).T / WIDTH**2 for name, table in tables.items()}
    bounds = edges(WIDTH)
    centres = bounds[:-1] + WIDTH / 2

    figure, axes = panels(2, 2, sharex=True, sharey=True)
    for panel, (scheme, title) in zip(axes, SHOWN.items(), strict=True):
        image = panel.imshow(
            np.ma.masked_less(density[scheme], FAINTEST),
            extent=(bounds[0], bounds[-1]) * 2,
            origin="lower",
            aspect="auto",
            cmap=COLOUR_MAP,
            norm=LogNorm(FAINTEST, DENSEST),
        )
        add_title(panel, title)
        panel.contour(centres, centres, density["truth"], [OUTLINE], colors="k", linewidths=0.7)
        model = "deterministic" if scheme == "truth" else scheme
        note = f"Hellinger distance {distance(tables[model], tables['truth']):.2f}"
        note = f"Deterministic: {note}" if scheme == "truth" else note
        if restarts := tables[model]["restarts"][0]:
            note += f"; restarted after {restarts} blow-ups"
        panel.text(0.03, 0.03, note, transform=panel.transAxes)
        panel.set(xlabel="$X$", ylabel="Forcing and subgrid term")
        panel.label_outer()

    visible = np.maximum.reduce(list(density.values())) >= 10 * FAINTEST
    x, subgrid = centres[visible.any(axis=0)], centres[visible.any(axis=1)]
    axes[0].set(xlim=(x[0], x[-1]), ylim=(subgrid[0] - 4, subgrid[-1]))
    x = centres[(density["truth"] >= FAINTEST).any(axis=0)]
    ours = np.polynomial.Polynomial(optimum(read_table(job.input.summary), "em", "mean"))
    paper = np.polynomial.Polynomial(IDENTIFIED_MEANS["em"])
    axes[0].plot(x, ours(x), color=COLOURS[0], label="Deterministic, EM")
    axes[0].plot(x, paper(x), **PAPER | {"label": "Deterministic, paper's EM"})
    axes[0].plot([], [], "k", linewidth=0.7, label=f"Nature at density {OUTLINE:g}")
    figure.colorbar(image, ax=axes, label="Probability density", shrink=0.6)
    shared_legend(figure)
    save(figure, job)


if __name__ == "__main__":
    run(main)
