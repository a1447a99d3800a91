"""Likelihood and analysis error against σ0, with σ1, σ2 and the prior as each method left them."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
from support.job import Job, run, stack
from support.optimum import optimum
from support.problems import estimation_problem
from support.series import replicates_in, site_values
from support.systems import coefficients

from enkfit import assimilate
from enkfit.io.tables import read_table
from estimate.grids import points


def mean_prior(job: Job, method: str, replicate: int) -> tuple[np.ndarray, np.ndarray]:
    """Mean and sd of the augmented state at cycle 0, averaged over the method's starts."""
    tables = map(read_table, job.input.initial)
    priors = stack({name: table[name] for name in table.names} for table in tables)
    rows = (priors["method"] == method) & (priors["replicate"] == replicate)
    starts = len(np.unique(priors["start"][rows]))
    mean, sd = (priors[name][rows].reshape(starts, -1).mean(axis=0) for name in ("mean", "sd"))
    return mean, sd


def curves(job: Job) -> Iterator[dict[str, Any]]:
    table, nature = read_table(job.input.observations), read_table(job.input.nature)
    summary, size = read_table(job.input.summary), job.settings["model"]["size"]
    for replicate, method in product(replicates_in(table), ("em", "nr")):
        mean, sd = mean_prior(job, method, replicate)
        _, *others = optimum(summary, method, "walk", replicate)
        truth = site_values(nature, "x", replicate)[1:]
        for walk in points(job.settings["walk"]):
            problem, observations = estimation_problem(
                job.settings,
                table,
                replicate,
                initial_mean=mean[:size],
                initial_covariance=sd[:size] ** 2,
                parameters=coefficients(mean[size:], sd=sd[size:], walk=[walk, *others]),
            )
            states = assimilate(
                problem,
                observations,
                sampling="random",
                members=job.settings["members"],
                seed=job.seed("sensitivity", replicate),
                smooth=False,
            )
            yield {
                "method": method,
                "replicate": replicate,
                "a0.walk": walk,
                "loglik": states.loglik,
                "rmse": np.sqrt(np.mean((states.analysis.mean[:, :size] - truth) ** 2)),
            }


def main(job: Job) -> None:
    job.write(job.output.table, stack(curves(job)))


if __name__ == "__main__":
    run(main)
