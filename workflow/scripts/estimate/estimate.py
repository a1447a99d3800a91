"""EM or NR as the paper runs them, for a batch of replicates and first guesses."""

from itertools import product
from typing import Any

import numpy as np
from support.fitting import resumable_fit
from support.job import Job, run, stack
from support.problems import estimation_problem
from support.series import replicates_in
from support.systems import coefficients
from support.units import per_cycle

from enkfit import Fit, Full, Problem
from enkfit.io.tables import read_table


def unknowns(job: Job, replicate: int, start: int) -> dict[str, Any]:
    """The parts of a Problem that say what this experiment estimates, and from where."""
    experiment, method, guess = (job.settings[key] for key in ("experiment", "method", "guess"))
    parts: dict[str, Any] = {"estimate_initial": method == "em"}
    if experiment == "noise":
        forcing = coefficients([guess["forcing"]])
        return parts | {"parameters": forcing, "model_noise": Full(guess["start"])}

    if experiment == "parameters":
        unit = per_cycle(guess["walk_per"], job.settings["model"]["interval"])
        means, walks = guess["prior_mean"], unit * np.array(guess["start_walks"])
        if method == "em":
            parts["model_noise"] = Full(guess["start_q"], with_walks=True)
    else:
        rng = np.random.default_rng(job.seed("first guess", replicate, start))
        unit = 1.0
        means, walks = rng.uniform(**guess["prior_mean"]), rng.uniform(**guess["start_walks"])
    search = {"scale": unit / np.array(guess["scaling"])} if method == "nr" else {}
    return parts | {"parameters": coefficients(means, sd=guess["prior_sd"], walk=walks, **search)}


def trace_rows(fit: Fit) -> dict[str, Any]:
    trace = {name: values.copy() for name, values in fit.trace.items()}
    if fit.method == "em":
        final = -1  # fresh draws make the likelihood noisy, so its highest value picks out nothing
    else:
        final = int(np.argmax(trace["loglik"]))
        # NR's trials run no smoother; the fit runs one at the end.
        for name, parameter in fit.parameters.items():
            if f"{name}.mean" in trace:
                trace[f"{name}.mean"][final] = parameter.mean
    return {"status": fit.status, "final": trace["pass"] == trace["pass"][final], **trace}


def initial_rows(problem: Problem, size: int) -> dict[str, Any]:
    """The prior's means and standard deviations, which EM estimates and NR leaves as they were."""
    covariance = np.asarray(problem.initial_covariance)
    variances = np.diag(covariance) if covariance.ndim == 2 else np.broadcast_to(covariance, size)
    parameters = problem.parameters.values()
    return {
        "name": [*(f"x{site}" for site in range(size)), *problem.parameters],
        "mean": [*np.asarray(problem.initial_mean), *(p.mean for p in parameters)],
        "sd": [*np.sqrt(variances), *(p.sd for p in parameters)],
    }


def main(job: Job) -> None:
    settings, table = job.settings, read_table(job.input.observations)
    traces, priors = [], []
    for replicate, start in product(replicates_in(table), settings["starts"]):
        fit = resumable_fit(
            job,
            f"r{replicate}_s{start}",
            *estimation_problem(settings, table, replicate, **unknowns(job, replicate, start)),
            method=settings["method"],
            sampling="random",
            members=settings["members"],
            seed=job.seed("filter", settings["experiment"], replicate, start),
            standard_errors=False,
            **settings["stopping"],
        )
        which = {key: settings[key] for key in ("method", "cycles", "members")}
        which |= {"replicate": replicate, "start": start}
        traces.append(which | trace_rows(fit))
        priors.append(which | initial_rows(fit.problem, settings["model"]["size"]))
    job.write(job.output.trace, stack(traces))
    job.write(job.output.initial, stack(priors))


if __name__ == "__main__":
    run(main)
