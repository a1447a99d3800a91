"""Upper limits on R where a nonlinear model is observed without error."""

from dataclasses import replace

import numpy as np
import pytest

import enkfit
from enkfit.inference.profile import DROP


def test_the_limit_on_r_is_where_the_filters_own_likelihood_has_dropped():
    """Q is known, so the profile of R is the likelihood itself."""
    problem = enkfit.Problem(
        model=lambda x, t, dt, p: np.array([0.9 * x[0] + x[1] + 0.05 * x[1] ** 2, 0.5 * x[1]]),
        observe=[[1.0, 0.0]],
        initial_mean=[0, 0],
        initial_covariance=1.0,
        model_noise=enkfit.Fixed([0.3, 1.0]),
        observation_noise=enkfit.Fixed(0.0),
    )
    calmer = replace(problem, model_noise=enkfit.Fixed([0.1, 1.0]))  # so that R ends at zero
    y = enkfit.simulate(calmer, 200).observations
    (R,) = enkfit.fit(replace(problem, observation_noise=enkfit.Scalar(0.1)), y).estimates
    assert R.note == "at zero"
    top, limit = (
        enkfit.assimilate(replace(problem, observation_noise=enkfit.Fixed(r)), y).loglik
        for r in (R.value, R.high)
    )
    assert top - limit == pytest.approx(DROP, abs=0.1)
