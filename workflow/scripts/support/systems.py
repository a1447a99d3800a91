"""The paper's three true systems, built from the settings `model` and `truth`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from enkfit import Fixed, Parameter, Problem, simulate
from enkfit.models import Lorenz96, TwoScaleLorenz96

Numbers = Sequence[float] | np.ndarray


def one_scale(
    model: dict[str, Any],
    state: np.ndarray,
    parameters: dict[str, Parameter],
    alpha_q: float = 0.0,
) -> Problem:
    """One-scale Lorenz-96 from a known state, with noise of variance `alpha_q` each cycle."""
    return Problem(
        model=Lorenz96(model["size"], dt=model["dt"]),
        interval=model["interval"],
        initial_mean=state,
        initial_covariance=0.0,
        parameters=parameters,
        model_noise=Fixed(alpha_q),
        observation_noise=Fixed(1.0),
    )


def coefficients(means: Numbers, **each: Numbers) -> dict[str, Parameter]:
    """The parameters a0, a1, ...: `coefficients([17, -1], walk=[0.5, 0.05])`."""
    fields: dict[str, Any] = {"mean": means, **each}
    return {
        f"a{j}": Parameter(**{key: values[j] for key, values in fields.items()})
        for j in range(len(means))
    }


def spin_up(model: dict[str, Any], means: Numbers, cycles: int, seed: int) -> np.ndarray:
    """A state (size,) on the attractor of the one-scale model with constant coefficients."""
    state = np.random.default_rng(seed).standard_normal(model["size"])
    return simulate(one_scale(model, state, coefficients(means)), cycles).states[-1]


def two_scale_run(
    model: dict[str, Any], truth: dict[str, Any], cycles: int, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """Slow variables and subgrid term, each (cycles, size), after the spin-up."""
    constants = {name: truth[name] for name in ("fast", "forcing", "h", "b", "c")}
    system = TwoScaleLorenz96(model["size"], dt=model["dt"], **constants)
    state = system.random_state(np.random.default_rng(seed))
    *_, state = system.run(state, truth["spin_up"], model["interval"])
    slow, subgrid, _ = system.run(state, cycles, model["interval"])
    return slow, subgrid
