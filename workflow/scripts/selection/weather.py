"""Ensemble forecasts of the held-out window, each scheme starting from its own analyses."""

from typing import Any

import numpy as np
from support.job import Job, run, stack
from support.problems import estimation_problem
from support.series import site_values

from enkfit import Diverged, Problem, assimilate, simulate
from enkfit.io.tables import read_table
from selection.candidates import REFERENCES, SLOPED, STENCIL, fitted_schemes, walk_limits
from selection.stencil import scheme_parts
from selection.verification import forecast_scores


def forecast(problem: Problem, analyses: np.ndarray, leads: int, **options: Any) -> np.ndarray:
    """(leads + 1, sites, starts, members), from analyses (starts, augmented, members)."""
    sites, (starts, _, members) = len(problem.initial_mean), analyses.shape
    start = np.hstack(list(analyses))
    later = simulate(problem, leads, start=start, **options).states
    return np.concatenate([start[None, :sites], later]).reshape(-1, sites, starts, members)


def main(job: Job) -> None:
    settings, table = job.settings, read_table(job.input.observations)
    replicate, leads = settings["replicate"], np.arange(settings["leads"] + 1)
    x = site_values(read_table(job.input.nature), "x", replicate)
    starts = np.arange(settings["cycles"], len(x) - settings["leads"], settings["every"])
    truth = x[leads[:, None] + starts].transpose(0, 2, 1)

    blocks = []
    for name, numbers in fitted_schemes(read_table(job.input.estimates)):
        options = {
            "seed": job.seed("forecast", replicate),
            "limits": walk_limits(numbers, settings["limit"]),
        }
        # The filter learns a candidate's coefficients afresh, as it did in the fit.
        scheme = scheme_parts(settings, name, numbers, learning=name not in REFERENCES)
        problem, observations = estimation_problem(settings, table, replicate, **scheme)
        members = (settings["stencil"] if name in (STENCIL, SLOPED) else settings)["members"]
        states = assimilate(
            problem,
            observations,
            members=members,
            seed=job.seed("filter", "selection", replicate),
            smooth=False,
        )
        analyses = states.ensembles[starts - 1]
        scores: dict[str, Any]
        try:
            scores = forecast_scores(
                forecast(problem, analyses, settings["leads"], **options), truth
            )
        except Diverged as error:
            print(f"{name}: {error}")
            scores = dict.fromkeys(("rmse", "spread", "crps"), np.inf)
        blocks.append({"candidate": name, "replicate": replicate, "lead": leads, **scores})
    job.write(job.output.table, stack(blocks))


if __name__ == "__main__":
    run(main)
