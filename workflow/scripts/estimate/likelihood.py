"""The log-likelihood along curves in αQ, and over the plane of αQ and αR."""

from collections.abc import Iterator
from itertools import product
from typing import Any

from support.job import Job, run, stack
from support.problems import estimation_problem
from support.series import replicates_in
from support.systems import coefficients

from enkfit import Fixed, fit
from enkfit.io.tables import Table, read_table
from estimate.grids import points


def scan(
    job: Job, name: str, table: Table, alpha_qs: list[float], alpha_rs: list[float]
) -> Iterator[dict[str, Any]]:
    for replicate, alpha_q, alpha_r in product(replicates_in(table), alpha_qs, alpha_rs):
        problem, observations = estimation_problem(
            job.settings,
            table,
            replicate,
            parameters=coefficients([job.settings["forcing"]]),
            model_noise=Fixed(alpha_q),
            observation_noise=Fixed(alpha_r),
        )
        # The same random numbers at every point, as NR sees the function.
        seed = job.seed("filter", "noise", replicate, 0)
        members = job.settings["members"]
        result = fit(problem, observations, sampling="random", members=members, seed=seed)
        yield {
            "scan": name,
            "replicate": replicate,
            "true_alpha_r": table.settings["alpha_r"],
            "alpha_q": alpha_q,
            "alpha_r": alpha_r,
            "loglik": result.loglik,
        }


def main(job: Job) -> None:
    curve, plane_q, plane_r = (points(job.settings[k]) for k in ("curve", "surface_q", "surface_r"))
    rows = list(scan(job, "surface", read_table(job.input.surface), plane_q, plane_r))
    for table in map(read_table, job.input.curves):
        rows += scan(job, "curve", table, curve, [table.settings["alpha_r"]])
    job.write(job.output.table, stack(rows))


if __name__ == "__main__":
    run(main)
