"""How often the default search runs the model, as counted by the model itself."""

import re
from dataclasses import replace

import numpy as np
import pytest

from enkfit import Fixed, Full, Parameter, Problem, fit, simulate
from enkfit.models import Lorenz96, TwoScaleLorenz96

CYCLES, INTERVAL = 500, 0.05


class Counted:
    def __init__(self, model):
        self.model, self.cycles = model, 0

    def __call__(self, x, t, dt, p):
        self.cycles += 1
        return self.model(x, t, dt, p)


def counted_fit(problem, y):
    result = fit(replace(problem, model=(model := Counted(problem.model))), y)
    assert result.converged and all(each.high > each.low for each in result.estimates)
    assert result.model_runs == model.cycles // CYCLES  # the checks of a model take a few steps
    assert re.search(rf"Model runs in all:? +{result.model_runs}\b", result.summary())
    return result


@pytest.mark.parametrize("start", [0.1, 10])
@pytest.mark.parametrize("seed", range(2))
def test_a_full_q_with_its_error_bars_takes_four_runs_at_most(seed, start):
    truth = Problem(
        model=Lorenz96(forcing=17),
        initial_mean=np.arange(8),
        initial_covariance=1,
        model_noise=Fixed(1),
        observation_noise=Fixed(0.5),
        interval=INTERVAL,
    )
    y = simulate(truth, CYCLES, seed=seed).observations
    result = counted_fit(replace(truth, model_noise=Full(start)), y)
    assert result.model_runs <= 4
    error = np.linalg.norm(result.Q_se.diagonal()) / 8
    assert result.Q.diagonal().mean() == pytest.approx(1, abs=3 * error)


@pytest.mark.parametrize("factor", [0.1, 10])
def test_the_walks_of_a_parameterization_take_ten_at_most(factor):
    nature, rng = TwoScaleLorenz96(), np.random.default_rng(0)
    settled = nature.run(nature.random_state(rng), 400, INTERVAL)[2]
    large = nature.run(settled, CYCLES + 1, INTERVAL)[0]
    y = rng.normal(large, 0.5**0.5)
    priors = {"a0": (17.5, 1, 0.6), "a1": (-1.15, 0.1, 0.05), "a2": (0.045, 0.01, 0.006)}
    problem = Problem(
        model=Lorenz96(),
        interval=INTERVAL,
        initial_mean=y[0],
        initial_covariance=0.5,
        parameters={
            name: Parameter(mean=mean, sd=sd, walk=factor * walk)
            for name, (mean, sd, walk) in priors.items()
        },
        model_noise=Fixed(0),
        observation_noise=Fixed(0.5),
    )
    assert counted_fit(problem, y[1:]).model_runs <= 10
