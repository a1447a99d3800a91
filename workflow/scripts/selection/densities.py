"""The joint densities of the first replicate's schemes, beside nature's."""

from typing import Any

from support.density import distance
from support.density_panels import density_of, draw_densities
from support.job import Job, run
from support.style import panels, save, shared_legend

from enkfit.io.tables import read_table

# The first five of these that have a climate.
SHOWN = {
    "shared_walk": "shared_walk (the paper's)",
    **{name: name for name in ("local_ar1", "offline", "stencil", "offline_stencil")},
    **{name: name for name in ("stencil_sloped", "shared_ar1", "additive")},
}
ROWS, COLUMNS = 2, 3


def main(job: Job) -> None:
    truth, every = read_table(job.input.truth), read_table(job.input.densities)
    tables: dict[str, Any] = {}
    for name, title in SHOWN.items():
        if (rows := every["candidate"] == name).any() and len(tables) < ROWS * COLUMNS - 1:
            tables[title] = {column: every[column][rows] for column in ("x", "subgrid", "count")}
    notes = ["", *(f"Hellinger distance {distance(each, truth):.3f}" for each in tables.values())]
    tables = {"Two-scale nature": truth} | tables

    figure, axes = panels(ROWS, COLUMNS, height=2.3, sharex=True, sharey=True)
    for spare in axes[len(tables) :]:
        spare.remove()
    densities = {title: density_of(table) for title, table in tables.items()}
    draw_densities(axes[: len(tables)], densities, notes)
    shared_legend(figure)
    save(figure, job)


if __name__ == "__main__":
    run(main)
