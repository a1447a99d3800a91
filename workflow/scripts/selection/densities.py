"""The joint densities of the first replicate's schemes, beside nature's."""

from typing import Any

from support.density import distance
from support.density_panels import density_of, draw_densities
from support.frames import read_frame
from support.job import Job, run
from support.style import panels, save, shared_legend

from enkfit.io.tables import read_table

# The first five of these that have a climate.
SHOWN = ["shared_walk", "local_ar1", "offline", "stencil", "offline_stencil"]
SHOWN += ["stencil_sloped", "shared_ar1", "additive"]
TITLES = {"shared_walk": "shared_walk (the paper's)"}
ROWS, COLUMNS = 2, 3


def main(job: Job) -> None:
    truth, every = read_table(job.input.truth), read_frame(job.input.densities)
    counts: dict[Any, Any] = dict(list(every[every.replicate == 0].groupby("candidate")))
    shown = [name for name in SHOWN if name in counts][: ROWS * COLUMNS - 1]
    tables = {TITLES.get(name, name): counts[name] for name in shown}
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
