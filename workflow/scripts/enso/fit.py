"""One candidate: fitted to the early years, and then scored and forecast on the later ones."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from support.job import Job, run, stack

from enkfit import InputError, Problem, assimilate, load_study, simulate
from enkfit.inference.diagnostics import crps
from enkfit.study.description import all_estimates


def from_time(problem: Problem, now: float) -> Problem:
    """`simulate` starts the clock afresh, and the seasons must run on."""
    return replace(problem, model=lambda x, t, dt, p: problem.model(x, now + t, dt, p))


def forecasts(job: Job, problem: Problem, data: pd.DataFrame, first: int) -> Iterator[Any]:
    """Of the first column, from each month's analysis, as far as there are observations."""
    members, truth = job.settings["members"], data.iloc[:, 0].to_numpy()
    filtered = assimilate(problem, data, members=members, seed=job.seed("enso"), smooth=False)
    for row in range(first, len(data) - 1):
        leads = np.arange(1, min(job.settings["leads"], len(data) - 1 - row) + 1)
        ahead, start = from_time(problem, filtered.times[row]), filtered.ensembles[row]
        paths = simulate(ahead, len(leads), start=start, seed=job.seed("enso", row))
        drawn = paths.observations[:, 0]
        low, high = np.quantile(drawn, [0.025, 0.975], axis=1)
        yield {
            "candidate": job.settings["candidate"],
            "time": data.index[row + leads].to_numpy(),
            "lead": leads,
            "observed": truth[row + leads],
            "persistence": truth[row],
            "mean": drawn.mean(axis=1),
            "low": low,
            "high": high,
            "crps": crps(drawn, truth[row + leads]),
        }


def main(job: Job) -> None:
    path, year = job.input.study[0], job.settings["last_year"]
    data = load_study(path, observations=job.input.data).observations
    rows = int((pd.DatetimeIndex(data.index).year <= year).sum())
    if not 0 < rows < len(data) - 1:
        raise InputError(f"The data must begin by {year} and go on after it. Set enso.last_year.")
    early = {"observations.rows": rows, "seed": job.seed("enso", "fit")}
    fitted = load_study(path, observations=job.input.data, overrides=early).run()
    print(fitted.summary(), flush=True)
    fit = fitted.fit
    later = assimilate(fit.problem, data, members=job.settings["members"], seed=fit.seed)
    score = {
        "candidate": job.settings["candidate"],
        "status": fit.status,
        "n_parameters": fit.n_parameters,
        "loglik": fit.loglik,
        "aic": fit.aic,
        "heldout_loglik": later.loglik_terms[rows:].sum(),
        "warnings": " ".join(fitted.warnings),
    }
    job.write(job.output.score, stack([score]))
    job.write(job.output.estimates, pd.DataFrame(all_estimates(fit)))
    job.write(job.output.forecasts, pd.DataFrame(stack(forecasts(job, fit.problem, data, rows))))


if __name__ == "__main__":
    run(main)
