"""Observations of every variable: y = x + ε, with ε ~ N(0, αR I)."""

import numpy as np
from support.job import Job, run, stack
from support.series import replicates_in, site_columns, site_values

from enkfit.io.tables import read_table


def main(job: Job) -> None:
    nature = read_table(job.input.nature)
    blocks = []
    for replicate in replicates_in(nature):
        truth = site_values(nature, "x", replicate)
        # Neither K nor αR is in the seed, so experiments that differ in them share their draws.
        rng = np.random.default_rng(job.seed("observe", job.settings["system"], replicate))
        observed = truth + np.sqrt(job.settings["alpha_r"]) * rng.standard_normal(truth.shape)
        cycle = np.arange(len(truth))
        blocks.append({"replicate": replicate, "cycle": cycle, **site_columns("y", observed)})
    job.write(job.output.table, stack(blocks))


if __name__ == "__main__":
    run(main)
