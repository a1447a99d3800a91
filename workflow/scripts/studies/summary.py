"""A study's sweep as one tidy table, and a summary of each cell that counts divergences."""

import pandas as pd
from support.frames import read_frame
from support.job import Job, run

CELL = ["method", "rows", "members"]
FIT = [*CELL, "replicate"]


def summarise(table: pd.DataFrame) -> pd.DataFrame:
    """A row for each cell and quantity. Statistics are over the fits that did not diverge."""
    fits = table.drop_duplicates(FIT)
    counts = (
        fits.assign(diverged=fits.status == "diverged", converged=fits.status == "converged")
        .groupby(CELL, as_index=False)
        .agg(
            replicates=("replicate", "size"),
            diverged=("diverged", "sum"),
            converged=("converged", "sum"),
        )
    )
    values = pd.concat(
        [
            *(fits.assign(name=name, value=fits[name]) for name in ("loglik", "passes")),
            table[table["name"] != ""],
        ]
    )
    spreads = values.groupby([*CELL, "name"], sort=False).value.agg(["mean", "min", "max"])
    return counts.merge(spreads.reset_index(), on=CELL)


def main(job: Job) -> None:
    table = read_frame(job.input.cells).sort_values(FIT, kind="stable")
    fits = table.drop_duplicates(FIT)
    print(f"{(fits.status == 'diverged').sum()} of {len(fits)} fits diverged.")
    job.write(job.output.table, table)
    job.write(job.output.summary, summarise(table))


if __name__ == "__main__":
    run(main)
