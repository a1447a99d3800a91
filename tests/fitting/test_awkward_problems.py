"""Ordinary problems that are far from zero, badly scaled or badly started."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from linear import Linear, maximum
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz

from enkfit import (
    Banded,
    Diagonal,
    Fixed,
    Full,
    InputError,
    Localization,
    Parameter,
    Scalar,
    assimilate,
    fit,
)

ONE = np.eye(1)
RED = Linear(0.6 * ONE, ONE, 0.8 * ONE, 0.3 * ONE, np.zeros(1), ONE)
ROWS = 250


def by_name(result):
    return {each.name: each for each in result.estimates}


@cache
def red_noise():
    """A record about zero, and the exact fit of its persistence, drift, Q and R."""
    y = RED.draw(ROWS)

    def loglik(v):
        response = v[1] * np.cumsum(v[0] ** np.arange(ROWS))[:, None]
        return RED.loglik(y - response, M=v[0] * ONE, Q=v[2] * ONE, R=v[3] * ONE)

    return y, *maximum(loglik, [0.6, 0.05, 0.8, 0.3])


def relaxing(origin, persistence, drift):
    return RED.problem(
        model=lambda x, t, dt, p: p.persistence * x + p.drift,
        initial_mean=[origin],
        parameters={
            "persistence": Parameter(mean=persistence, estimate=True),
            "drift": Parameter(mean=drift, estimate=True),
        },
        model_noise=Scalar(),
        observation_noise=Scalar(),
    )


@pytest.mark.parametrize("method", ["gradient", "nr"])
@pytest.mark.parametrize("origin", [0, 273.15, 101_325])
def test_the_origin_changes_neither_the_maximum_nor_the_error_bars(origin, method):
    y, top, _, errors = red_noise()
    result = fit(relaxing(origin, 0.95, 0), y + origin, method=method, members=6)
    assert result.converged and result.loglik == pytest.approx(top, abs=0.02)
    found = [by_name(result)[name].se for name in ("persistence", "Q", "R")]
    assert_allclose(found, errors[[0, 2, 3]], rtol=0.05)


def test_a_localized_fit_also_follows_the_ridge():
    y = red_noise()[0][:50] + 273.15
    known = {"model_noise": Fixed(0.8), "observation_noise": Fixed(0.3)}
    problem = replace(relaxing(273.15, 0.9, 27), observe=None, initial_covariance=1, **known)
    result = fit(problem, y, members=30, localization=Localization(half_width=0.25))
    assert result.converged
    ours, exact = (by_name(each)["persistence"] for each in (result, fit(problem, y, members=6)))
    # The filter's sampling error moves the estimate by a fraction of the data's own.
    assert ours.value == pytest.approx(exact.value, abs=exact.se)
    assert ours.se == pytest.approx(exact.se, rel=0.2)
    assert np.isnan(result.R_se.diagonal()).all()


@pytest.mark.parametrize("q", [1e-12, 1e12])
@pytest.mark.parametrize("r", [1e-12, 1e12])
def test_first_guesses_may_be_out_by_twelve_orders(q, r):
    y, top, _, _ = red_noise()
    problem = replace(relaxing(0, 0.6, 0), model_noise=Scalar(q), observation_noise=Scalar(r))
    result = fit(problem, y, members=6)
    assert result.converged and result.loglik == pytest.approx(top, abs=0.02)
    assert not any(each.note for each in result.estimates)


def test_a_wide_prior_leaves_the_smoother_right():
    trend = Linear(np.triu(np.ones((2, 2))), np.eye(1, 2), np.diag([1, 0.1]), ONE, np.zeros(2))
    y = trend.draw(40)
    diffuse = trend.exact(y)
    diffuse.initialize_diffuse()
    exact = diffuse.smooth()
    smoothed = assimilate(trend.problem(initial_covariance=1e12), y, members=8).smoothed
    assert_allclose(smoothed.mean, exact.smoothed_state.T, atol=1e-6)
    assert_allclose(smoothed.sd**2, exact.smoothed_state_cov.diagonal(), rtol=1e-5)


def test_a_band_reaches_matrices_that_have_no_banded_root():
    model = Linear(0.5 * np.eye(3), np.eye(3), toeplitz([1, 0.58, 0]), 0.5 * np.eye(3))
    y = model.draw(400)
    top, place, _ = maximum(lambda v: model.loglik(y, Q=toeplitz([*v, 0])), [1, 0.58])
    assert place[1] > place[0] / 2  # more than any moving average can give
    result = fit(model.problem(model_noise=Banded(uniform=True)), y, members=8)
    assert result.converged and result.loglik == pytest.approx(top, abs=0.01)


def test_aic_counts_only_what_is_free():
    model = Linear()
    result = fit(model.problem(model_noise=Diagonal([0, 2, 0])), model.draw(40), members=8)
    assert result.n_parameters == 1
    assert result.aic == pytest.approx(2 - 2 * result.loglik)


def test_a_setting_is_estimated_at_each_site():
    model = Linear(0.5 * np.eye(2), np.eye(2), np.eye(2), 0.2 * np.eye(2))
    response = np.cumsum(0.5 ** np.arange(80))[:, None]
    y = model.draw(80) + response * [3, -7]
    _, place, errors = maximum(lambda v: model.loglik(y - response * v), [3, -7])
    problem = model.problem(
        model=lambda x, t, dt, p: 0.5 * x + p.source,
        parameters={"source": Parameter(mean=0, estimate=True, per_site=True)},
    )
    estimates = fit(problem, y, members=6).estimates
    assert_allclose([each.value for each in estimates], place, atol=0.02 * errors.min())
    assert_allclose([each.se for each in estimates], errors, rtol=0.01)


def test_an_initial_mean_that_cannot_move_is_refused():
    problem = RED.problem(initial_covariance=0, estimate_initial=True)
    with pytest.raises(InputError, match="only within its spread"):
        fit(problem, RED.draw(20), method="em", members=6)


def test_steady_growth_is_not_taken_for_a_blow_up():
    logarithms = np.arange(1, 81) * np.log(2) + 0.1 * np.random.default_rng(0).normal(size=80)
    problem = RED.problem(
        model=lambda x, t, dt, p: 2 * x,
        observe=lambda x, t, p: np.log(x),
        initial_mean=[1],
        initial_covariance=1e-12,
        model_noise=Fixed(0),
        observation_noise=Scalar(),
    )
    residuals = logarithms - np.arange(1, 81) * np.log(2)
    result = fit(problem, logarithms, members=6)
    assert result.converged and result.R[0, 0] == pytest.approx(np.mean(residuals**2), rel=0.01)


def test_the_papers_em_reports_its_last_pass_and_not_its_luckiest():
    problem = RED.problem(model_noise=Scalar())
    options = {"sampling": "random", "members": 15}
    y = RED.draw(150)
    result = fit(problem, y, method="em", max_passes=30, tolerance=0, **options)
    assert result.Q[0, 0] == result.trace["Q"][-1]
    assert result.loglik == assimilate(result.problem, y, **options).loglik


def test_online_reports_what_it_finally_knows_of_a_constant():
    late = np.arange(1, 301) > 250
    y = RED.draw(300) + 4 * late[:, None]
    problem = RED.problem(
        observe=lambda x, t, p: x + p.jump * (t > 250),
        parameters={"jump": Parameter(mean=0, sd=10)},
        model_noise=Scalar(0.8),
    )
    jump = fit(problem, y, method="online", members=8).parameters["jump"]
    assert jump.mean_se < 0.5 and jump.mean == pytest.approx(4, abs=3 * jump.mean_se)


def test_a_linear_model_is_run_twice_whatever_is_unknown():
    model = Linear()
    problem = model.problem(model_noise=Full(), observation_noise=Diagonal())
    result = fit(problem, model.draw(200), members=8)
    assert result.converged and result.model_runs == 2
