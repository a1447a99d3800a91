"""Error bars where they exist, and a named reason where they do not."""

from dataclasses import replace

import numpy as np
import pytest
from linear import Linear, maximum, symmetric
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar
from scipy.stats import chi2
from statsmodels.tools.numdiff import approx_fprime

import enkfit
from enkfit import Diagonal, Fixed, Full, InputError, Parameter, Problem, Scalar, fit, simulate
from enkfit.assimilation.options import FilterOptions
from enkfit.assimilation.setup import make_filter, make_model, read_series
from enkfit.estimators.checkpoint import Journal
from enkfit.estimators.ensemble import EnsembleLikelihood
from enkfit.estimators.objective import Objective
from enkfit.models import Lorenz96
from enkfit.timeseries.records import Data


def forced(forcing, **parameters):
    return Problem(
        model=lambda x, t, dt, p: 0.5 * x + forcing(p),
        initial_mean=[0],
        initial_covariance=1,
        parameters=parameters,
        model_noise=Fixed(0.05),
        observation_noise=Fixed(0.1),
    )


def notes(result):
    return {each.name: each.note for each in result.estimates}


@pytest.mark.parametrize("method", ["gradient", "nr"])
def test_amplitude_memory_and_a_setting_match_the_exact_likelihood(method):
    def loglik(v):
        amplitude, memory, gain = v
        M, Q = np.array([[0.5, 1], [0, memory]]), np.diag([0.05, amplitude**2 * (1 - memory**2)])
        model = Linear(
            M, np.eye(1, 2), Q, np.array([[0.1]]), np.zeros(2), np.diag([1, amplitude**2])
        )
        return model.loglik(y - 2 * gain * (1 - 0.5 ** np.arange(1, 301))[:, None])

    def problem(amplitude, memory, gain):
        gust = Parameter(mean=0, amplitude=amplitude, memory=memory)
        return forced(
            lambda p: p.gust + p.gain, gust=gust, gain=Parameter(mean=gain, estimate=True)
        )

    y = simulate(problem(1, 0.7, 2), 300).observations
    top, place, errors = maximum(loglik, [1, 0.7, 2])
    result = fit(problem(0.3, 0.2, 1), y, method=method, members=8)
    gust, gain = result.parameters["gust"], result.parameters["gain"]
    assert result.loglik == pytest.approx(top, abs=0.01)
    assert (
        np.abs(np.array([gust.amplitude, gust.memory, gain.mean]) - place) < 0.15 * errors
    ).all()
    assert_allclose([gust.amplitude_se, gust.memory_se, gain.mean_se], errors, rtol=0.05)


@pytest.mark.parametrize("method", ["gradient", "em", "nr"])
def test_a_walk_matches_the_exact_likelihood(method):
    def loglik(v):
        M, Q = np.array([[0.5, 1], [0, 1]]), np.diag([0.05, v[0] ** 2])
        return Linear(M, np.eye(1, 2), Q, np.array([[0.1]]), np.zeros(2), np.eye(2)).loglik(y)

    y = simulate(forced(lambda p: p.a, a=Parameter(mean=0, sd=1, walk=0.05)), 300).observations
    top, _, errors = maximum(loglik, [0.05])
    result = fit(forced(lambda p: p.a, a=Parameter(mean=0, sd=1, walk=0.5)), y, method=method)
    assert result.loglik == pytest.approx(top, abs=0.01)
    assert result.parameters["a"].walk_se == pytest.approx(errors[0], rel=0.05)
    assert result.parameters["a"].mean == pytest.approx(
        result.assimilate().smoothed.mean[:, 1].mean()
    )


@pytest.mark.parametrize("method", ["gradient", "em", "nr"])
@pytest.mark.parametrize("which", ["Q", "R"])
def test_a_variance_at_zero_is_named(method, which):
    """Data smoother than a walk leave no room for R, and data rougher than noise none for Q."""
    steps = np.random.default_rng(0).standard_normal(201)
    y = np.cumsum(steps[1:] + steps[:-1]) if which == "R" else np.diff(steps)
    problem = Problem(model=lambda x, t, dt, p: x, initial_mean=[0], initial_covariance=1)
    result = fit(problem, y, method=method, members=5)
    assert notes(result) == {"Q": "", "R": ""} | {which: "at zero"}
    assert np.isnan(getattr(result, f"{which}_se")).all()
    assert f": {which}." in result.notes[0]
    profile = result.profile(which)
    assert profile.low == 0 and profile.high > 0


@pytest.mark.parametrize("method", ["gradient", "em", "nr"])
def test_walks_seen_through_their_sum_are_not_identified(method):
    walks = {name: Parameter(mean=0, sd=1, walk=walk) for name, walk in (("a", 0.1), ("b", 0.2))}
    problem = forced(lambda p: p.a + p.b, **walks)
    y = simulate(problem, 300).observations
    result = fit(replace(problem, observation_noise=Scalar()), y, method=method, members=10)
    assert notes(result) == {"R": "", "a.walk": "not identified", "b.walk": "not identified"}
    assert result.parameters["a"].walk_se is None


@pytest.mark.parametrize(("share", "verdict"), [(1, "not identified"), (0, "")])
def test_the_same_holds_in_a_chaotic_model_as_for_a_walk_that_it_ignores(share, verdict):
    model = Lorenz96(8, dt=0.01)
    problem = Problem(
        model=lambda x, t, dt, p: model(x, t, dt, type(p)(a0=p.a + share * p.b)),
        initial_mean=np.arange(8),
        initial_covariance=1,
        parameters={"a": Parameter(mean=4, sd=1, walk=0.1), "b": Parameter(mean=4, sd=1, walk=0.2)},
        model_noise=Scalar(0.05),
        observation_noise=Fixed(0.5),
        interval=0.05,
    )
    result = fit(problem, simulate(problem, 300).observations)
    assert notes(result) == {"Q": "", "a.walk": verdict, "b.walk": "not identified"}


@pytest.mark.parametrize("method", ["gradient", "em", "nr"])
def test_a_column_that_is_never_observed_has_no_error_variance(method):
    model = Linear()
    y = model.draw(150)
    y[:, 1] = np.nan
    result = fit(model.problem(observation_noise=Diagonal()), y, method=method, members=8)
    assert notes(result) == {"R[0,0]": "", "R[1,1]": "not identified", "R[2,2]": ""}


@pytest.mark.parametrize("method", ["gradient", "em", "nr"])
def test_a_first_guess_of_zero_stays_zero_and_says_so(method):
    model = Linear(R=np.diag([0, 0.5, 0.7]))
    result = fit(
        model.problem(observation_noise=Diagonal([0, 1, 1])), model.draw(150), method=method
    )
    assert result.R[0, 0] == 0 and "stays zero: R[0,0]" in result.notes[0]
    assert np.isfinite(result.R_se.diagonal()).tolist() == [False, True, True]


@pytest.mark.parametrize(("name", "i"), [("Q[1,0]", 1), ("Q[2,2]", 5)])
def test_a_profile_is_the_exact_maximum_over_the_rest(name, i):
    model = Linear()
    y = model.draw(150)
    result = fit(model.problem(model_noise=Full()), y, members=8)
    profile = result.profile(name)
    start = np.delete([each.value for each in result.estimates], i)

    def exact(value):
        return maximum(lambda v: model.loglik(y, Q=symmetric(np.insert(v, i, value))), start)[0]

    assert profile.loglik[0] == pytest.approx(exact(profile.values[0]), abs=0.01)
    for end in (profile.low, profile.high):
        assert result.loglik - exact(end) == pytest.approx(1.92, abs=0.03)
    chosen = result.profile(name, [profile.high])
    assert chosen.loglik == pytest.approx([exact(profile.high)], abs=0.01)
    with pytest.raises(InputError, match="was not estimated"):
        result.profile("R")


@pytest.mark.parametrize("method", ["gradient", "em", "nr"])
@pytest.mark.parametrize("level", [0, 7])
def test_data_without_noise_have_no_maximum(method, level):
    problem = Problem(model=lambda x, t, dt, p: x, initial_mean=[level], initial_covariance=1)
    assert not fit(problem, np.full(30, level), method=method, members=5).converged


@pytest.mark.parametrize("method", ["gradient", "em", "nr"])
def test_a_variance_that_vanished_returns_in_a_later_window(method):
    rng = np.random.default_rng(0)
    problem = replace(forced(None), model=lambda x, t, dt, p: x, model_noise=Scalar(1))
    result = None
    for _ in range(3):
        quiet = 0.1 * np.diff(rng.standard_normal(41))
        result = fit(problem, quiet, method=method, after=result, members=5)
    assert result.Q[0, 0] < 1e-4
    y = np.cumsum(2 * rng.standard_normal(200)) + 0.1**0.5 * rng.standard_normal(200)
    result = fit(problem, y, method=method, after=result, members=5)
    assert result.Q[0, 0] == pytest.approx(4, abs=3 * 4 * np.sqrt(2 / 200))


def test_a_constants_error_bar_is_its_posterior_sd():
    problem = forced(lambda p: p.a, a=Parameter(mean=0, sd=1))
    y = simulate(problem, 50).observations
    M, Q = np.array([[0.5, 1], [0, 1]]), np.diag([0.05, 0])
    exact = Linear(M, np.eye(1, 2), Q, np.array([[0.1]]), np.zeros(2), np.eye(2)).exact(y).filter()
    found = fit(problem, y).parameters["a"]
    assert found.mean == pytest.approx(exact.filtered_state[1, -1])
    assert found.mean_se**2 == pytest.approx(exact.filtered_state_cov[1, 1, -1])


@pytest.mark.parametrize("method", ["gradient", "em", "nr"])
def test_a_tiny_first_guess_is_left_or_else_reported(method):
    model = Linear(R=0.5 * np.eye(3))
    y = model.draw(300)
    problem = model.problem(model_noise=Full(), observation_noise=Scalar(1e-9))
    result = fit(problem, y, method=method, members=8)
    top = fit(replace(problem, observation_noise=Scalar()), y, members=8).loglik
    assert result.converged == (result.loglik > top - 0.01)
    assert notes(result)["R"] == ("" if result.converged else "too small")


def gusty(amplitude, memory):
    gust = Parameter(mean=0, amplitude=amplitude, memory=memory)
    return replace(forced(lambda p: p.gust, gust=gust), interval=1)


def test_the_score_of_a_memory_is_the_slope_of_the_likelihood_at_irregular_times():
    rng = np.random.default_rng(0)
    y, times = rng.standard_normal(40), np.cumsum(rng.uniform(0.3, 2.5, 40))
    options = FilterOptions(members=8)
    filter = make_filter(make_model(*read_series(gusty(1, 0.6), Data(y, times)), options), options)
    likelihood = Objective(filter, Journal(None, None))
    slope = approx_fprime(filter.unknowns.start, likelihood.value, centered=True)
    assert_allclose(
        EnsembleLikelihood(likelihood).at(filter.unknowns.start).gradient, slope, rtol=1e-6
    )


def test_the_intervals_of_a_poorly_known_memory_reach_as_far_as_its_profile():
    problem = replace(gusty(0.6, 0.2), observation_noise=Fixed(1))
    result = fit(problem, simulate(problem, 150).observations, members=8)
    memory, profile = result.estimates[1], result.profile("gust.memory")
    assert profile.high - profile.low > 0.5
    assert memory.low <= profile.low + 0.03 and memory.high >= profile.high - 0.03


@pytest.mark.parametrize("seed", range(6))
def test_a_weak_variance_has_the_exact_profiles_upper_limit_at_zero_or_not(seed):
    one = np.eye(1)
    model = Linear(one, one, 1e-3 * one, one)
    y = model.draw(60, seed)
    result = fit(model.problem(model_noise=Scalar(), observation_noise=Scalar()), y, members=6)
    limit = result.estimates[0].high
    rest = minimize_scalar(lambda r: -model.loglik(y, Q=limit * one, R=r * one), bounds=(0.1, 5))
    assert result.loglik + rest.fun == pytest.approx(chi2.ppf(0.95, 1) / 2, abs=0.05)


def test_two_walks_that_a_changing_operator_tells_apart_are_identified():
    rng = np.random.default_rng(0)
    weights = rng.normal(size=301)
    paths = np.cumsum(rng.normal(0, [0.2, 0.4], (300, 2)), axis=0)
    y = rng.normal(paths[:, 0] + weights[1:] * paths[:, 1], 0.1**0.5)[:, None]

    def loglik(walks):
        two = np.eye(2)
        model = Linear(two, two[:1], np.diag(walks**2), 0.1 * np.eye(1), np.zeros(2), two)
        kalman = model.exact(y)
        kalman["design"] = np.stack([np.ones(300), weights[1:]])[None]
        return kalman.loglike()

    walk = Parameter(mean=0, sd=1, walk=1)
    problem = replace(
        forced(lambda p: 0, level=walk, slope=walk),
        observe=lambda x, t, p: (p.level + weights[round(t)] * p.slope)[None],
    )
    errors = [each.se for each in fit(problem, y, members=8).estimates]
    assert_allclose(errors, maximum(loglik, [0.2, 0.4])[2], rtol=0.05)


def test_an_interval_widens_on_the_side_where_a_variance_at_zero_would_return():
    one = np.eye(1)
    model = Linear(0.3 * one, one, 0 * one, one)
    y = model.draw(600)
    y[1:] -= 0.05 * y[:-1]  # a correlation that no model noise can explain
    result = fit(model.problem(model_noise=Scalar(), observation_noise=Scalar()), y, members=6)
    q, r = result.estimates
    assert q.note == "at zero"
    for end in (r.low, r.high):
        rest = minimize_scalar(
            lambda v, e=end: -model.loglik(y, Q=v * one, R=e * one), bounds=(0, 2)
        )
        assert result.loglik + rest.fun == pytest.approx(chi2.ppf(0.95, 1) / 2, abs=0.05)


def test_a_memory_that_starts_near_one_does_not_stay_a_constant():
    truth = gusty(1, 0.4)
    y = simulate(truth, 300).observations
    usual = fit(truth, y, members=8)
    result = fit(gusty(1e-3, 1 - 1e-6), y, members=8)
    assert result.loglik == pytest.approx(usual.loglik, abs=0.01)


def test_any_memory_is_possible_where_the_amplitude_may_be_zero():
    weak = replace(gusty(0.05, 0.9), observation_noise=Fixed(1))
    fits = [fit(weak, simulate(weak, 100, seed=s).observations, members=8) for s in range(6)]
    memories = [f.estimates[1] for f in fits if f.estimates[0].low == 0 and f.estimates[0].se]
    assert memories and all(each.low == 0 and each.high > 0.999 for each in memories)


def test_intervals_may_be_asked_for_by_name(examples):
    study = enkfit.load_study(examples / "nile/study.yaml")
    (Q, R), some = study.fit().estimates, study.fit(standard_errors=["R"])
    assert some.estimates == (replace(Q, low=None, high=None), R)
    assert f"{Q.se:.3g}" in some.summary()
    with pytest.raises(enkfit.InputError, match="'S' was not estimated"):
        study.fit(standard_errors=["S"])
