"""A twin experiment on MAOOAM, a coupled atmosphere and ocean of 36 variables, from qgs.

    python twin.py [WORKERS]

Q and R are multiples of each variable's variance, which spans many orders of magnitude. The exit
status says whether the fit found both multipliers within three standard errors.
"""

import os
import sys
from dataclasses import replace
from typing import Any

import numpy as np

import enkfit

# The model's unit of time is 2.7 hours.
TIME_STEP, INTERVAL, SPIN_UP = 0.1, 5.0, 50_000.0
CYCLES, MEMBERS = 200, 80
TRUTH = {"Q": 0.05**2, "R": 0.1**2}


def maooam() -> Any:
    """A step(x, t, dt, p) on qgs's own tendency and integrator."""
    os.environ["SPARSE_AUTO_DENSIFY"] = "1"  # qgs turns sparse arrays into dense ones implicitly
    from qgs.functions.tendencies import create_tendencies
    from qgs.integrators.integrate import integrate_runge_kutta
    from qgs.params.params import QgParams

    world = QgParams()
    world.set_atmospheric_channel_fourier_modes(2, 2)
    world.set_oceanic_basin_fourier_modes(2, 4)
    world.set_params({"kd": 0.029, "kdp": 0.029, "n": 1.5, "r": 1e-7, "h": 136.5, "d": 1.1e-7})
    world.atemperature_params.set_params({"eps": 0.7, "T0": 289.3, "hlambda": 15.06})
    world.gotemperature_params.set_params({"gamma": 5.6e8, "T0": 301.46})
    world.atemperature_params.set_insolation(103.3333, 0)
    world.gotemperature_params.set_insolation(310.0, 0)
    tendency = create_tendencies(world)[0]

    def step(x: np.ndarray, t: float, dt: float, p: Any) -> np.ndarray:
        rows = np.ascontiguousarray(x.T)  # qgs has a row for each member
        moved = integrate_runge_kutta(tendency, 0.0, dt, TIME_STEP, rows, write_steps=0)[1]
        return moved.reshape(rows.shape).T

    return step


def free_run(step: Any) -> np.ndarray:
    """States (times, variables) over six years, after fifteen of spin-up."""
    states = [step(0.01 * np.random.default_rng(0).random((36, 1)), 0.0, SPIN_UP, None)]
    for _ in range(400):
        states.append(step(states[-1], 0.0, 10 * INTERVAL, None))
    return np.hstack(states).T


def main(workers: int) -> bool:
    step = maooam()
    climate = free_run(step)
    variances = climate.var(axis=0)
    nature = enkfit.Problem(
        model=step,
        initial_mean=climate[-1],
        initial_covariance=TRUTH["R"] * variances,
        model_noise=enkfit.Fixed(TRUTH["Q"] * variances),
        observation_noise=enkfit.Fixed(TRUTH["R"] * variances),
        interval=INTERVAL,
    )
    guess = replace(
        nature,
        model_noise=enkfit.Multiple(5 * TRUTH["Q"], matrix=variances),
        observation_noise=enkfit.Multiple(TRUTH["R"] / 5, matrix=variances),
    )
    observations = enkfit.simulate(nature, CYCLES).observations
    result = enkfit.fit(guess, observations, members=MEMBERS, workers=workers)
    print(result)
    recovered = result.converged
    for estimate, (name, truth) in zip(result.estimates, TRUTH.items(), strict=True):
        ratio, error = estimate.value / truth, (estimate.se or np.nan) / truth
        print(f"{name} over its true value: {ratio:.3f} +/- {error:.3f}")
        recovered &= bool(abs(ratio - 1) < 3 * error < 0.5)
    return recovered


if __name__ == "__main__":
    sys.exit(not main(int(sys.argv[1]) if sys.argv[1:] else 1))
