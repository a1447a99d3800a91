"""Q of a two-dimensional model, and what the fit costs as the grid grows.

The model is a tracer on a periodic square, which drifts, diffuses, and is drawn to +1 or to −1:

    ∂c/∂t = −u ∂c/∂x + κ ∇²c + c − c³
"""

from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from math import isqrt
from typing import Any

import numpy as np
from scipy.sparse import eye_array
from support.job import Job, run, stack

from enkfit import Fixed, Localization, Problem, Scalar, fit, simulate
from scaling.meter import meter

SPEED, DIFFUSIVITY = 1.0, 0.5  # with points one unit apart
INTERVAL, STEPS = 0.2, 2  # of Euler's method in a cycle, with upwind differences
FIRST_VARIANCE = 0.25


def step(x: np.ndarray, t: float, dt: float, p: Any) -> np.ndarray:
    c = x.reshape(isqrt(len(x)), -1, x.shape[1])
    for _ in range(STEPS):
        upwind = np.roll(c, 1, axis=0)
        around = upwind + np.roll(c, -1, axis=0) + np.roll(c, 1, axis=1) + np.roll(c, -1, axis=1)
        c = c + dt / STEPS * (SPEED * (upwind - c) + DIFFUSIVITY * (around - 4 * c) + c - c * c * c)
    return c.reshape(x.shape)


def twin(settings: dict[str, Any], side: int, cycles: int, seed: int) -> dict[str, Any]:
    """The arguments of `fit`."""
    points = np.indices((side, side)).reshape(2, -1).T
    truth = Problem(
        model=step,
        interval=INTERVAL,
        initial_mean=np.zeros(side**2),
        initial_covariance=FIRST_VARIANCE,
        observe=eye_array(side**2, format="csr")[(points % 2 == 0).all(axis=1)],
        model_noise=Fixed(settings["q"]),
        observation_noise=Fixed(settings["alpha_r"]),
    )
    taper = Localization(half_width=settings["half_width"], coordinates=points, period=side)
    return {
        "problem": replace(truth, model_noise=Scalar(settings["start"])),
        "observations": simulate(truth, cycles, seed=seed).observations,
        "members": settings["members"],
        "localization": taper,
        "standard_errors": False,
    }


def measure(settings: dict[str, Any], side: int, seeds: tuple[int, int]) -> dict[str, Any]:
    # A small fit first, so that the compiled kernels are part of the baseline.
    fit(**twin(settings, min(settings["sides"]), 2, 0), max_passes=2)
    arguments = twin(settings, side, settings["cycles"], seeds[0])
    with meter() as cost:
        result = fit(**arguments, **settings["stopping"], seed=seeds[1])
    return {"status": result.status, "passes": result.passes, "value": result.Q[0, 0], **cost}


def main(job: Job) -> None:
    settings, rows = job.settings, []
    # A fresh process for each, or one case would reuse the memory that another had freed.
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        for side in sorted(settings["sides"]):
            seeds = job.seed("nature", "grid", side), job.seed("filter", "grid", side)
            found = pool.submit(measure, settings, side, seeds).result()
            which = {"side": side, "cycles": settings["cycles"], "threads": job.threads}
            rows.append(which | {"truth": settings["q"]} | found)
    job.write(job.output.timing, stack(rows))


if __name__ == "__main__":
    run(main)
