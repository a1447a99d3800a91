"""Slips in a model that raise nothing."""

import numpy as np
import pytest
from linear import Linear

from enkfit import Fixed, Parameter, Problem, Scalar, fit, simulate
from enkfit.models import Lorenz63

MODEL = Linear()
Y = MODEL.draw(20)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (lambda x, t, dt, p: p.gain * x - 0.3 * (x - x.mean(axis=0)), None),
        (lambda x, t, dt, p: p.gain * x - 0.3 * (x - x.mean()), "axis=0"),
        (lambda x, t, dt, p: p.gain * x + np.random.default_rng().random(x.shape), "two answers"),
        (lambda x, t, dt, p: 0.5 * x, "never responds to gain"),
    ],
)
def test_a_quiet_slip_in_a_model_gets_a_note(model, words):
    notes = fit(MODEL.problem(model=model, parameters={"gain": Parameter(mean=1, sd=0.1)}), Y).notes
    assert [words in note for note in notes] == ([True] if words else [])


@pytest.mark.parametrize(("interval", "is_flagged"), [(0.05, False), (0.4, True)])
def test_a_strongly_nonlinear_model_is_sent_to_the_bootstrap(interval, is_flagged):
    problem = Problem(
        model=Lorenz63(dt=0.01),
        initial_mean=[1, 1, 20],
        initial_covariance=2,
        model_noise=Scalar(0.3),
        observation_noise=Fixed(2.0),
        interval=interval,
    )
    found = fit(problem, simulate(problem, 100).observations, members=30)
    assert ("run a bootstrap" in " ".join(found.notes)) == is_flagged
