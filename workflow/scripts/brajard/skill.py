"""One replicate: learn closures from noisy slow variables, then forecast from later true states."""

from dataclasses import replace
from typing import Any

import numpy as np
from support.fitting import resumable
from support.job import Job, run, stack
from support.systems import two_scale_run

from enkfit import Diverged, Fixed, Parameter, Problem, Scalar, fit_closure, simulate
from enkfit.models import Closure, Lorenz96

PATHS = 8  # which share the cycles of a free run


def relative_rmse(forecasts: np.ndarray, truth: np.ndarray, variance: float) -> np.ndarray:
    """At each lead, of arrays (leads, sites, starts). It is 1 for a forecast with no skill."""
    return np.sqrt(np.mean((forecasts - truth) ** 2, axis=(1, 2)) / (2 * variance))


def learn(job: Job, name: str, plain: Problem, observed: np.ndarray, **changes: int) -> Any:
    settings, model = job.settings, plain.model
    assert isinstance(model, Lorenz96)
    terms = settings["library"] | changes
    closure = Closure(model, **terms, centre=observed.mean(), scale=observed.std())
    problem = replace(
        plain,
        model=closure,
        parameters={"closure": closure.prior(settings["width"])},
        model_noise=Scalar(settings["start"]),
    )
    result = fit_closure(
        problem,
        observed[1:],
        members=settings["members"],
        seed=job.seed("filter", "brajard", settings["replicate"]),
        standard_errors=False,
        **settings["stopping"],
        **resumable(job, name),
    )
    print(result, flush=True)
    return result


def scores(job: Job, problem: Problem, later: np.ndarray) -> dict[str, Any]:
    """Of forecasts with no noise. `later` is the truth (cycles, sites) after the training."""
    settings, forecasts = job.settings, job.settings["forecasts"]
    leads = np.arange(1, forecasts["leads"] + 1)
    starts, spin_up = (
        forecasts["every"] * np.arange(forecasts["count"]),
        settings["truth"]["spin_up"],
    )
    try:
        predicted = simulate(problem, len(leads), start=later[starts].T).states
        first = later[np.linspace(0, len(later) - 1, PATHS, dtype=int)].T
        free = simulate(problem, spin_up + settings["climate"] // PATHS, start=first).states
    except Diverged as error:
        print(error)
        return {"lead": leads, "by_model": np.inf, "by_truth": np.inf}
    truth = later[leads[:, None] + starts].transpose(0, 2, 1)
    variances = {"by_model": free[spin_up:].var(), "by_truth": later.var()}
    return {"lead": leads} | {k: relative_rmse(predicted, truth, v) for k, v in variances.items()}


def main(job: Job) -> None:
    settings, model, truth = job.settings, job.settings["model"], job.settings["truth"]
    replicate, forecasts, split = (
        settings["replicate"],
        settings["forecasts"],
        settings["cycles"] + 1,
    )
    cycles = split + forecasts["count"] * forecasts["every"] + forecasts["leads"]
    seed = job.seed("nature", "brajard", replicate)
    x, _ = two_scale_run(model | {"dt": truth["dt"]}, truth, cycles, seed)
    rng = np.random.default_rng(job.seed("observe", "brajard", replicate))
    observed = rng.normal(x[:split], np.sqrt(settings["alpha_r"]))

    plain = Problem(
        model=Lorenz96(model["size"], forcing=truth["forcing"], dt=model["dt"]),
        interval=model["interval"],
        initial_mean=observed[0],
        initial_covariance=settings["alpha_r"],
        model_noise=Fixed(0.0),
        observation_noise=Fixed(settings["alpha_r"]),
    )
    learnt = {"own_site": learn(job, "own_site", plain, observed, radius=0)}
    learnt["stencil"] = learn(job, "stencil", plain, observed)
    problems, terms = {"none": plain}, []
    for name, result in learnt.items():
        parameters = {"closure": Parameter(mean=result.coefficients)}
        problems[name] = replace(plain, model=result.closure, parameters=parameters)
        found = {"term": result.closure.names, "value": result.coefficients, "se": result.errors}
        basis = {"centre": result.closure.centre, "scale": result.closure.scale}
        terms.append({"closure": name, "replicate": replicate} | found | basis)
    blocks = (
        {"closure": name, "replicate": replicate} | scores(job, problem, x[split:])
        for name, problem in problems.items()
    )
    job.write(job.output.skill, stack(blocks))
    job.write(job.output.terms, stack(terms))


if __name__ == "__main__":
    run(main)
