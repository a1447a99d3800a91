"""Simulation against the laws it should obey."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from enkfit import Diverged, Fixed, Parameter, Problem, simulate

STILL = Problem(
    model=lambda x, t, dt, p: x,
    initial_mean=[0, 0],
    initial_covariance=0,
    parameters={
        "w": Parameter(mean=3, walk=0.5),
        "e": Parameter(mean=1, amplitude=2, memory=0.6, per_site=True),
    },
    model_noise=Fixed([[1, 0.5], [0.5, 2]]),
    observation_noise=Fixed(0.3),
)


def test_simulated_noise_has_the_stated_moments():
    n = 20_000
    run, error = simulate(STILL, n), 4 * np.sqrt(2 / n)  # four sd of a relative variance
    assert_allclose(np.cov(np.diff(run.states, axis=0).T), [[1, 0.5], [0.5, 2]], atol=2 * error)
    assert np.var(run.observations - run.states) == pytest.approx(0.3, rel=error)
    assert np.diff(run.parameters["w"]).var() == pytest.approx(0.25, rel=error)
    e = run.parameters["e"] - 1
    assert np.mean(e**2) == pytest.approx(4, rel=error * np.sqrt(1.36 / 0.64 / 2))
    assert np.mean(e[1:] * e[:-1]) / np.mean(e**2) == pytest.approx(
        0.6, abs=4 * 0.8 / np.sqrt(2 * n)
    )


def test_simulation_is_seeded_clipped_and_can_start_from_an_ensemble():
    first, again, other = (simulate(STILL, 50, seed=seed).states for seed in (1, 1, 2))
    assert (first == again).all() and (first != other).all()
    walk = simulate(STILL, 500, limits={"w": (2, 4)}).parameters["w"]
    assert (walk.min(), walk.max()) == (2, 4)
    start = np.arange(15.0).reshape(5, 3)
    assert (
        simulate(replace(STILL, model_noise=Fixed(0)), 4, start=start).states == start[:2]
    ).all()


def test_a_simulation_that_blows_up_names_the_cycle_and_member():
    problem = replace(STILL, model=lambda x, t, dt, p: x * [1, np.nan if t == 6 else 1])
    with pytest.raises(Diverged, match="cycle 7, member 2"):
        simulate(problem, 10, members=2)
