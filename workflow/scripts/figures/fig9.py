"""Figure 9: the subgrid term against X, in nature and in the identified models."""

from pathlib import Path

import numpy as np
from support.density import distance
from support.density_panels import CENTRES, FAINTEST, density_of, draw_densities
from support.job import Job, run
from support.optimum import optimum
from support.paper import IDENTIFIED_MEANS
from support.style import COLOURS, PAPER, panels, save, shared_legend

from enkfit.io.tables import Table, read_table

SHOWN = {
    "truth": "Two-scale nature",
    "em": "Redrawn each cycle, EM",
    "nr": "Redrawn each cycle, NR",
    "walk": "Constrained random walk, EM",
}


def note_on(scheme: str, tables: dict[str, Table]) -> str:
    model = "deterministic" if scheme == "truth" else scheme
    note = f"Hellinger distance {distance(tables[model], tables['truth']):.2f}"
    note = f"Deterministic: {note}" if scheme == "truth" else note
    if restarts := tables[model]["restarts"][0]:
        note += f"; restarted after {restarts} blow-ups"
    return note


def main(job: Job) -> None:
    tables = {Path(path).stem: read_table(path) for path in job.input.densities}
    densities = {title: density_of(tables[scheme]) for scheme, title in SHOWN.items()}
    figure, axes = panels(2, 2, sharex=True, sharey=True)
    draw_densities(axes, densities, [note_on(scheme, tables) for scheme in SHOWN])

    x = CENTRES[(densities[SHOWN["truth"]] >= FAINTEST).any(axis=0)]
    ours = np.polynomial.Polynomial(optimum(read_table(job.input.summary), "em", "mean"))
    paper = np.polynomial.Polynomial(IDENTIFIED_MEANS["em"])
    axes[0].plot(x, ours(x), color=COLOURS[0], label="Deterministic, EM")
    axes[0].plot(x, paper(x), **PAPER | {"label": "Deterministic, paper's EM"})
    shared_legend(figure)
    save(figure, job)


if __name__ == "__main__":
    run(main)
