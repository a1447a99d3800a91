"""Parameters that all sites share, under localization, against the exact Kalman filter."""

from dataclasses import replace

import numpy as np
import pytest
from linear import Linear, maximum
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

from enkfit import (
    Fixed,
    InputError,
    Localization,
    Parameter,
    Problem,
    Scalar,
    assimilate,
    fit,
    simulate,
)
from enkfit.estimators import ensemble
from enkfit.models import Lorenz96

SITES = 60
SHAPES = np.column_stack([np.ones(SITES), np.sin(np.arange(SITES) * 2 * np.pi / SITES) + 0.5])
RING = 0.6 * np.eye(SITES) + 0.25 * np.roll(np.eye(SITES), 1, axis=1)
FEW = {"members": 20, "localization": Localization(half_width=3)}


def forced(walk=0.0, noise=0.3):
    """A ring with two patterns of forcing, of which one may walk: augmented, and as a problem."""
    exact = Linear(
        np.block([[RING, SHAPES], [np.zeros((2, SITES)), np.eye(2)]]),
        np.eye(SITES, SITES + 2),
        block_diag(noise * np.eye(SITES), 0, walk**2),
        0.5 * np.eye(SITES),
        np.r_[np.zeros(SITES), 1e3, 0],
        np.diag(np.r_[np.ones(SITES), 4, 1]),
    )
    problem = Problem(
        model=lambda x, t, dt, p: RING @ x + SHAPES @ [p.a, p.b],
        initial_mean=np.zeros(SITES),
        initial_covariance=1,
        parameters={
            "a": Parameter(mean=1e3, sd=2),
            "b": Parameter(mean=0, sd=1, walk=walk or None),
        },
        model_noise=Fixed(noise),
        observation_noise=Fixed(0.5),
    )
    return exact, problem


@pytest.mark.parametrize(("walk", "noise"), [(0.0, 0.3), (0.1, 0.3), (0.1, 0.0)])
def test_their_means_and_spreads_are_the_kalman_filters(walk, noise):
    exact, problem = forced(walk, noise)
    y = exact.draw(60, missing=0.2)
    ours, kalman = assimilate(problem, y, **FEW), exact.exact(y).smooth()
    for found, mean, covariance in (
        (ours.analysis, kalman.filtered_state, kalman.filtered_state_cov),
        (ours.smoothed, kalman.smoothed_state, kalman.smoothed_state_cov),
    ):
        sd = np.sqrt(np.diagonal(covariance)[:, SITES:])
        assert np.sqrt(np.mean(((found.mean[:, SITES:] - mean.T[:, SITES:]) / sd) ** 2)) < 0.5
        assert_allclose(np.mean(found.sd[:, SITES:] / sd, axis=0), 1, atol=0.15)


def test_a_shared_walk_is_estimated():
    exact, problem = forced(0.1)
    y = exact.draw(100)
    _, (walk,), (se,) = maximum(lambda v: forced(v[0])[0].loglik(y), [0.1])
    start = replace(problem.parameters["b"], walk=0.5)
    found = fit(replace(problem, parameters=problem.parameters | {"b": start}), y, **FEW)
    assert found.converged
    assert found.parameters["b"].walk == pytest.approx(abs(walk), abs=se)
    assert found.parameters["b"].walk_se == pytest.approx(se, rel=0.3)


def test_a_wrong_slope_of_q_does_not_hold_back_the_walk(monkeypatch):
    exact, problem = forced(0.1)
    y, chain_rule = exact.draw(100), ensemble.chain_rule
    _, (walk, _), (se, _) = maximum(lambda v: forced(*v)[0].loglik(y), [0.1, 0.3])

    def always_asks_for_more_q(*arguments):
        record = chain_rule(*arguments)
        record["gradient"][0] = 1e6
        return record

    monkeypatch.setattr(ensemble, "chain_rule", always_asks_for_more_q)
    parameters = problem.parameters | {"b": replace(problem.parameters["b"], walk=1.8 * abs(walk))}
    start = replace(problem, parameters=parameters, model_noise=Scalar(0.35))
    found = fit(start, y, standard_errors=False, **FEW)
    assert found.status == "stalled"
    assert found.parameters["b"].walk == pytest.approx(abs(walk), abs=se)


def test_a_later_window_keeps_what_was_learnt():
    exact, problem = forced()
    y, once = exact.draw(40), {**FEW, "standard_errors": False}
    later = fit(problem, y[20:], after=fit(problem, y[:20], **once), **once).parameters["a"]
    kalman = exact.exact(y).filter()
    se = np.sqrt(kalman.filtered_state_cov[SITES, SITES, -1])
    assert later.mean == pytest.approx(kalman.filtered_state[SITES, -1], abs=se)
    assert later.mean_se == pytest.approx(se, rel=0.1)


def test_a_chaotic_model_does_not_pass_chance_off_as_information():
    """Four times the cycles should halve the error bar. A leak would shrink it without end."""
    truth = Problem(
        model=Lorenz96(200, dt=0.05),
        initial_mean=8 + np.sin(np.arange(200.0) ** 2),
        initial_covariance=0.1,
        parameters={"a0": Parameter(mean=8)},
        model_noise=Fixed(0.1),
        observation_noise=Fixed(0.5),
        interval=0.05,
    )
    y = simulate(truth, 400).observations
    unsure = replace(truth, parameters={"a0": Parameter(mean=6, sd=2)})
    found = assimilate(unsure, y, smooth=False, **FEW).analysis
    assert found.sd[99, -1] / found.sd[-1, -1] == pytest.approx(2, rel=0.15)
    assert found.mean[-1, -1] == pytest.approx(8, abs=4 * found.sd[-1, -1])


@pytest.mark.parametrize(
    ("options", "words"), [({"members": 5}, "at least 6 members"), ({"rotate": True}, "rotated")]
)
def test_an_ensemble_that_cannot_hold_them_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        assimilate(forced()[1], np.zeros((3, SITES)), **FEW | options)


def test_in_a_problem_of_one_variable_a_constant_is_shared_too():
    problem = Problem(
        model=lambda x, t, dt, p: 0 * x + p.a,
        initial_mean=[0],
        initial_covariance=0,
        parameters={"a": Parameter(mean=0, sd=1e3)},
        model_noise=Fixed(0.5),
        observation_noise=Fixed(0.5),
    )
    y = np.random.default_rng(0).standard_normal(100)
    found = fit(problem, y, members=10, localization=Localization(half_width=0.2)).parameters["a"]
    assert (found.mean, found.mean_se) == pytest.approx((y.mean(), 0.1), rel=1e-4)


@pytest.mark.parametrize("options", [FEW, {"members": 20}], ids=["localized", "dense"])
def test_a_constant_whose_spread_collapses_gets_no_error_bar(options):
    parameters = {"a": Parameter(mean=0, sd=1, per_site=True)}
    problem = replace(forced()[1], model=lambda x, t, dt, p: RING @ x + p.a, parameters=parameters)
    found = fit(problem, np.zeros((5, SITES)), **options)
    assert found.parameters["a"].mean_se is None
    assert "too few members" in found.summary()
