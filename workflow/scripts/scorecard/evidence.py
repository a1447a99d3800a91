"""Trials of each way to read an unclear passage of the paper: a row for each trial."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from support.density import BLOCKS
from support.job import Job, run, stack
from support.optimum import optimum
from support.paper import IDENTIFIED_MEANS, PRINTED_A2
from support.problems import estimation_problem
from support.q_errors import q_errors
from support.systems import coefficients, one_scale, spin_up

from enkfit import Diverged, Scalar, fit, simulate
from enkfit.io.tables import read_table

Trials = Iterator[tuple[str, str, Any]]  # a reading, a quantity, and its value in each trial
FREE_RUN_WINDOWS = 10  # a walk strays as √time, so it needs longer than the fit to blow up


def finite_runs(job: Job, means: Any, walks: Any, cycles: int) -> list[bool]:
    model = job.settings["model"]
    state = spin_up(model, means, job.settings["spin_up"], job.seed("evidence", "spin-up"))
    problem = one_scale(model, state, coefficients(means, walk=walks))

    def stays_finite(trial: int) -> bool:
        try:
            simulate(problem, cycles, seed=job.seed("evidence", "walk", trial))
        except Diverged:
            return False
        return True

    return [stays_finite(trial) for trial in range(job.settings["trials"])]


def noise_interval(job: Job) -> Trials:
    """Is Q added each cycle or each RK4 step? The second would swamp the dynamics."""
    model, truth = job.settings["model"], job.settings["additive"]
    state = spin_up(model, [truth["forcing"]], job.settings["spin_up"], job.seed("evidence"))
    duration = job.settings["cycles"] * model["interval"]
    for reading, alpha_q, interval in [
        ("no noise", 0.0, model["interval"]),
        ("each cycle", truth["alpha_q"], model["interval"]),
        ("each RK4 step", truth["alpha_q"], model["dt"]),
    ]:
        forcing = coefficients([truth["forcing"]])
        problem = one_scale(model | {"interval": interval}, state, forcing, alpha_q)
        path = simulate(problem, round(duration / interval), seed=job.seed("evidence", "noise"))
        yield reading, "sd of X", path.states.std()


def walk_units(job: Job) -> Trials:
    """Over what time is section 4.2's σ? A reading is wrong if its nature runs blow up."""
    model, truth = job.settings["model"], job.settings["walk"]
    sigma, interval = np.array(truth["walks"]), model["interval"]
    for reading, walks in {
        "sd per √(unit time)": sigma * np.sqrt(interval),
        "sd per cycle": sigma,
        "sd per RK4 step": sigma * np.sqrt(interval / model["dt"]),
        "variance per unit time": np.sqrt(sigma * interval),
    }.items():
        finite = finite_runs(job, truth["coefficients"], walks, job.settings["cycles"])
        yield reading, "share of nature runs that stay finite", finite


def free_walk(job: Job) -> Trials:
    """Does the identified walk need its limits?"""
    summary, cycles = read_table(job.input.summary), FREE_RUN_WINDOWS * job.settings["cycles"]
    means, walks = optimum(summary, "em", "mean"), optimum(summary, "em", "walk")
    finite = finite_runs(job, means, walks, cycles)
    yield "no limits", f"share of runs that stay finite for {cycles} cycles", finite


def quadratic_term(job: Job) -> Trials:
    """Is a2 = 0.0046 a slip for 0.046? Ask the true subgrid term."""
    climate = read_table(job.input.climate)
    blocks = [
        [climate[name][climate["block"] == block] for name in ("x", "subgrid", "count")]
        for block in range(BLOCKS)
    ]
    fits = [np.polynomial.polynomial.polyfit(x, g, 2, w=np.sqrt(n)) for x, g, n in blocks]
    for j, values in enumerate(np.transpose(fits)):
        yield "regression on the true subgrid term", f"a{j}", values
    a0, a1, slip_mended = IDENTIFIED_MEANS["em"]
    for a2 in (PRINTED_A2["em"], slip_mended):
        squares = [np.average((g - a0 - a1 * x - a2 * x**2) ** 2, weights=n) for x, g, n in blocks]
        yield f"a2 = {a2}", "rms misfit to the true subgrid term", np.sqrt(squares)


def error_floor(job: Job) -> Trials:
    """How well would Q be known by someone who saw the noise itself?"""
    size, trials = job.settings["model"]["size"], job.settings["trials"]
    for cycles in job.settings["windows"]:
        rng = np.random.default_rng(job.seed("evidence", "floor", cycles))
        noise = rng.standard_normal((trials, size, cycles))
        errors = q_errors(noise @ noise.mT / cycles, 1.0)
        yield f"K = {cycles}", "mean absolute off-diagonal", errors["mean_off_diagonal"]
        yield f"K = {cycles}", "error of the mean diagonal", abs(errors["mean_diagonal"] - 1)


def likelihood_peak(job: Job) -> Trials:
    """Is it the random draws that move figure 2's peak from the true αQ and αR?"""
    problem, observations = estimation_problem(
        job.settings,
        read_table(job.input.observations),
        0,
        parameters=coefficients([job.settings["additive"]["forcing"]]),
        model_noise=Scalar(),
        observation_noise=Scalar(),
    )
    options = {"members": job.settings["members"], "seed": job.seed("filter", "noise", 0, 0)}
    for sampling in ("random", "exact"):
        peak = fit(
            problem, observations, method="nr", sampling=sampling, standard_errors=False, **options
        )
        yield f"{sampling} sampling", "αQ", peak.Q[0, 0]
        yield f"{sampling} sampling", "αR", peak.R[0, 0]


TOPICS = {
    "Peak of figure 2b": likelihood_peak,
    "When Q is added": noise_interval,
    "σ in section 4.2": walk_units,
    "a2 in section 4.3": quadratic_term,
    "Sample covariance of the true noise": error_floor,
    "Identified walk": free_walk,
}


def main(job: Job) -> None:
    blocks = (
        {"topic": topic, "reading": reading, "quantity": name, "value": np.asarray(values, float)}
        for topic, trials in TOPICS.items()
        for reading, name, values in trials(job)
    )
    job.write(job.output.table, stack(blocks))


if __name__ == "__main__":
    run(main)
