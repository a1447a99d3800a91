"""The sweep as one tidy table, and a summary of each cell that counts the fits that diverged."""

import pandas as pd
from support.frames import read_frame
from support.job import Job, run

CELL = ["method", "cycles", "members", "alpha_r"]


def summarise(fits: pd.DataFrame) -> pd.DataFrame:
    """Statistics are over the fits that did not diverge, and NaN where all did."""
    counted = fits.assign(diverged=fits.status == "diverged", converged=fits.status == "converged")
    spreads = {
        f"{name}_{statistic}": (name, statistic)
        for name in ("frobenius", "mean_diagonal", "passes")
        for statistic in ("mean", "min", "max")
    }
    return counted.groupby(CELL, as_index=False).agg(
        replicates=("replicate", "size"),
        diverged=("diverged", "sum"),
        converged=("converged", "sum"),
        **spreads,
    )


def main(job: Job) -> None:
    fits = read_frame(job.input.cells).sort_values([*CELL, "replicate"])
    summary = summarise(fits)
    print(f"{summary.diverged.sum()} of {len(fits)} fits diverged.")
    job.write(job.output.table, fits)
    job.write(job.output.summary, summary)
    job.write(job.output.timing, read_frame(job.input.timings).sort_values([*CELL, "replicate"]))


if __name__ == "__main__":
    run(main)
