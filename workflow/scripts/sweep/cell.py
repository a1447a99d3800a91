"""One method in one cell of the sweep. A fit that diverges is a result like any other."""

import time
from typing import Any

import numpy as np
from support.fitting import resumable_fit
from support.job import Job, run, stack
from support.problems import estimation_problem
from support.q_errors import q_errors
from support.series import replicates_in
from support.systems import coefficients

from enkfit import Diagonal, Diverged, Full, Scalar
from enkfit.io.tables import Table, read_table

STRUCTURES = {"scalar": Scalar, "diagonal": Diagonal, "full": Full}


def fit_replicate(job: Job, table: Table, replicate: int) -> dict[str, Any]:
    settings = job.settings
    problem, observations = estimation_problem(
        settings,
        table,
        replicate,
        parameters=coefficients([settings["forcing"]]),
        model_noise=STRUCTURES[settings["structure"]](settings["start"]),
    )
    try:
        fit = resumable_fit(
            job,
            f"r{replicate}",
            problem,
            observations,
            method=settings["method"],
            members=settings["members"],
            seed=job.seed("filter", "sweep", replicate),
            standard_errors=False,
            **settings["options"],
        )
    except Diverged as error:
        print(f"r{replicate}: {error}")
        status, message, passes, loglik = "diverged", str(error), np.nan, np.nan
        q = np.full((settings["model"]["size"],) * 2, np.nan)
    else:
        status, passes, loglik, q = fit.status, float(fit.passes), fit.loglik, fit.Q
        message = " ".join([fit.message, *fit.notes])
    return {
        "sampling": settings["options"]["sampling"],
        "status": status,
        "passes": passes,
        "loglik": loglik,
        **q_errors(q, settings["alpha_q"]),
        "message": message,
    }


def main(job: Job) -> None:
    table = read_table(job.input.observations)
    cell = {key: job.settings[key] for key in ("method", "cycles", "members", "alpha_r")}
    rows, timings = [], []
    for replicate in replicates_in(table):
        which, began = cell | {"replicate": replicate}, time.process_time()
        rows.append(which | fit_replicate(job, table, replicate))
        timings.append(which | {"cpu_seconds": time.process_time() - began})
    job.write(job.output.table, stack(rows))
    job.write(job.output.timing, stack(timings))


if __name__ == "__main__":
    run(main)
