"""The problems that the filter is given in the paper's experiments. None of them sees the truth."""

from typing import Any

import numpy as np

from enkfit import Fixed, Problem
from enkfit.io.tables import Table
from enkfit.models import Lorenz96
from support.series import site_values


def estimation_problem(
    settings: dict[str, Any], table: Table, replicate: int, **changes: Any
) -> tuple[Problem, np.ndarray]:
    """A problem with known R and no model noise, but for `changes`; and its observations (K, N).

    The paper does not give the filter's prior. Ours is what the observation at cycle 0 says alone.
    """
    model, alpha_r = settings["model"], table.settings["alpha_r"]
    observed = site_values(table, "y", replicate)
    defaults = {
        "model": Lorenz96(model["size"], dt=model["dt"]),
        "interval": model["interval"],
        "initial_mean": observed[0],
        "initial_covariance": alpha_r,
        "model_noise": Fixed(0.0),
        "observation_noise": Fixed(alpha_r),
    }
    return Problem(**defaults | changes), observed[1:]
