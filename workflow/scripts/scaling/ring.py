"""A twin experiment on a Lorenz-96 ring of any size, with a tridiagonal or a scalar Q."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import diags_array
from support.systems import coefficients, one_scale, spin_up

from enkfit import Banded, Fixed, Localization, Problem, Scalar, simulate
from enkfit.models import Lorenz96


def observe_ring(ring: dict[str, Any], size: int, cycles: int, seed: int) -> np.ndarray:
    """Observations (cycles + 1, size), from cycle 0."""
    model, (diagonal, beside) = ring | {"size": size}, [*ring["bands"], 0.0][:2]
    offsets = [0, 1, -1, size - 1, 1 - size]
    q = diags_array([diagonal, *[beside] * 4], offsets=offsets, shape=(size, size), format="csr")
    state = spin_up(model, [ring["forcing"]], ring["spin_up"], seed)
    nature = replace(
        one_scale(model, state, coefficients([ring["forcing"]])),
        model_noise=Banded(q, periodic=True, uniform=True),
        observation_noise=Fixed(ring["alpha_r"]),
    )
    return simulate(nature, cycles + 1, seed=seed).observations


def fit_arguments(ring: dict[str, Any], observed: np.ndarray) -> dict[str, Any]:
    """The arguments of a localized `fit`, whose prior is the observation at cycle 0."""
    banded = Banded(ring["start"], bandwidth=1, periodic=True, uniform=True)
    problem = Problem(
        model=Lorenz96(observed.shape[1], forcing=ring["forcing"], dt=ring["dt"]),
        interval=ring["interval"],
        initial_mean=observed[0],
        initial_covariance=ring["alpha_r"],
        model_noise=banded if ring["bands"][1:] else Scalar(ring["start"]),
        observation_noise=Fixed(ring["alpha_r"]),
    )
    return {
        "problem": problem,
        "observations": observed[1:],
        "members": ring["members"],
        "localization": Localization(half_width=ring["half_width"]),
        "standard_errors": False,
    }
