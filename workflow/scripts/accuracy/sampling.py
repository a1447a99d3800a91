"""Two kinds of sampling error in section 4.1: the filter's own, and that of a finite window."""

import numpy as np
from support.job import Job, run, stack
from support.problems import estimation_problem
from support.q_errors import q_errors
from support.series import replicates_in, site_values
from support.systems import coefficients, one_scale

from enkfit import Fixed, simulate
from enkfit.fitting.compare import logliks_over_seeds
from enkfit.io.tables import read_table


def main(job: Job) -> None:
    settings, rows = job.settings, []
    table, nature = read_table(job.input.observations), read_table(job.input.nature)
    forcing, alpha_q = coefficients([settings["forcing"]]), settings["alpha_q"]
    for replicate in replicates_in(table):
        # The noise that nature drew is what each cycle adds to the model's own step.
        x = site_values(nature, "x", replicate).T
        model = one_scale(settings["model"], x[:, 0], forcing)
        noise = x[:, 1:] - simulate(model, 1, start=x[:, :-1]).states[0]
        floor = q_errors(noise @ noise.T / noise.shape[1], alpha_q)

        problem, observations = estimation_problem(
            settings, table, replicate, parameters=forcing, model_noise=Fixed(alpha_q)
        )
        seeds = [job.seed("filter", "sampling", replicate, k) for k in range(settings["seeds"])]
        row = {"replicate": replicate, **floor}
        for sampling in ("random", "exact"):
            options = {"sampling": sampling, "members": settings["members"]}
            logliks = logliks_over_seeds(problem, observations, seeds=seeds, **options).sum(axis=1)
            row[f"sd_{sampling}"] = np.std(logliks, ddof=1)
        rows.append(row)
    job.write(job.output.table, stack(rows))


if __name__ == "__main__":
    run(main)
