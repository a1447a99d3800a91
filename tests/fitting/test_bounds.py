"""Bounds on settings, on the filter's parameters and on variables."""

from dataclasses import replace

import numpy as np
import pytest
from linear import Linear
from scipy.optimize import brentq, minimize_scalar

import enkfit
from enkfit import Diverged, Fixed, InputError, Localization, Parameter, Problem, Scalar
from enkfit.models import RK4

ONE = np.eye(1)
AR = Linear(M=0.8 * ONE, H=ONE, Q=ONE, R=0.5 * ONE, mean=np.zeros(1), covariance=ONE)
Y = AR.draw(150)


def decaying(low, high, guess):
    def step(x, t, dt, p):
        assert low <= p.k.min() and p.k.max() <= high, "outside its bounds"
        return p.k * x

    k = Parameter(mean=guess, estimate=True, low=low, high=high)
    return AR.problem(model=step, parameters={"k": k}, model_noise=Scalar(2.0), observe=None)


def profile(k):
    return -minimize_scalar(lambda q: -AR.loglik(Y, M=k * ONE, Q=q * ONE), bounds=(0.1, 9)).fun


@pytest.mark.parametrize("method", ["gradient", "nr"])
@pytest.mark.parametrize(
    ("low", "high", "guess"), [(0, 0.6, 0), (0.9, np.inf, 1.02), (-1, 0.7, 0.7)]
)
def test_a_setting_that_ends_on_a_bound_has_a_limit_and_no_error_bar(method, low, high, guess):
    found = enkfit.fit(decaying(low, high, guess), Y, method=method, members=6)
    k, bound = found.estimates[-1], np.clip(0.8, low, high)
    assert found.converged and found.loglik == pytest.approx(profile(bound), abs=2e-3)
    assert (k.se, k.note, found.parameters["k"].mean_se) == (None, "on the boundary", None)
    inward = 0.3 if bound == low else -0.3
    limit = brentq(lambda v: profile(bound) - profile(v) - 1.9207, bound, bound + inward)
    assert (k.low, k.high) == pytest.approx(sorted([bound, limit]), abs=2e-3)
    assert "fails" not in found.message and not any(np.isinf(found.trace["loglik"]))


def test_a_bound_that_is_not_reached_changes_nothing():
    free, held = (enkfit.fit(decaying(*ends, 0.3), Y) for ends in [(-np.inf, np.inf), (0, 1)])
    for one, other in zip(free.estimates, held.estimates, strict=True):
        assert (one.value, one.se, one.low) == pytest.approx(
            (other.value, other.se, other.low), 0.01
        )


def test_a_localized_search_ends_on_the_bound_too():
    localization = Localization(half_width=0.2)
    found = enkfit.fit(decaying(0, 0.6, 0.2), Y, localization=localization, members=100)
    k = found.estimates[-1]
    assert found.converged and (k.value, k.se, k.note) == (
        pytest.approx(0.6),
        None,
        "on the boundary",
    )


@pytest.mark.parametrize(("guess", "power"), [(1.0, 2), (-3.0, 2), (1.0, 1)])
def test_a_noise_that_a_function_gives_may_end_at_zero(guess, power):
    y = replace(AR, Q=0 * ONE).draw(80, seed=2)
    assert AR.loglik(y, Q=0 * ONE) > AR.loglik(y, Q=1e-4 * ONE)
    size = Parameter(mean=guess, estimate=True, low=0 if power == 1 else None)
    problem = AR.problem(model_noise=lambda t, dt, p: p.s**power, parameters={"s": size})
    found = enkfit.fit(problem, y, members=6)
    assert found.converged and found.loglik == pytest.approx(AR.loglik(y, Q=0 * ONE), abs=2e-3)
    assert found.estimates[0].se is None


def test_a_constant_in_the_filter_stays_within_its_bounds():
    def step(x, t, dt, p):
        assert p.c.min() >= 0
        return 0.8 * x + p.c

    problem = AR.problem(model=step, parameters={"c": Parameter(mean=0.5, sd=0.5, low=0)})
    inside, outside = (enkfit.fit(problem, Y + shift) for shift in (5, -2))
    assert abs(inside.parameters["c"].mean - 1) < 3 * inside.parameters["c"].mean_se
    assert (outside.parameters["c"].mean, outside.parameters["c"].mean_se) == (0, None)
    assert outside.bounds_acted["c"] > 0.5 > inside.bounds_acted["c"]
    assert "on the boundary" in outside.summary() and "A bound acted" in outside.summary()


def predators(x, t, p):
    return np.stack([x[0] * (1 - x[1]), x[1] * (x[0] - 1)])


def positive_predators(x, t, p):
    assert x.min() >= 0
    return predators(x, t, p)


def test_bounds_save_a_predator_prey_fit_whose_blow_up_asks_for_them():
    free = Problem(
        model=RK4(predators, dt=0.25),
        variables=["hare", "lynx"],
        initial_mean=[2.0, 1.0],
        initial_covariance=0.01,
        model_noise=Fixed(0.002),
        observation_noise=Fixed(0.05),
        interval=2,
    )
    y = enkfit.simulate(free, 40).observations
    vague = replace(free, initial_covariance=4.0, model_noise=Scalar(0.1))
    with pytest.raises(Diverged, match=r"(hare|lynx) is not finite.*`low: 0`.*narrower prior"):
        enkfit.fit(vague, y)
    bounds = {"hare": {"low": 0}, "lynx": {"low": 0}}
    found = enkfit.fit(replace(vague, variables=bounds, model=RK4(positive_predators, dt=0.25)), y)
    assert found.estimates[0].low < 0.002 < found.estimates[0].high
    assert 0 < found.bounds_acted["hare"] < 0.1 and found.assimilate().smoothed.mean.min() >= 0


def test_the_share_of_clipped_values_is_that_of_a_normal_tail():
    problem = AR.problem(model=lambda x, t, dt, p: 0 * x, variables={"x": {"high": 1}})
    share, values = 0.158655, 150 * 200
    found = enkfit.fit(problem, Y, members=200).bounds_acted["x"]
    assert found == pytest.approx(share, abs=4 * (share * (1 - share) / values) ** 0.5)
    run = enkfit.simulate(problem, 150, members=200)
    assert run.states.max() == 1 and np.mean(run.states == 1) == pytest.approx(found, abs=0.012)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"mean": 2, "high": 1}, "outside its bounds"),
        ({"mean": 1, "low": 1, "high": 1}, "below its high"),
        ({"mean": [1, 2], "low": [0, 0, 0]}, "has shape"),
        ({"mean": [[1, 2], [3]]}, "equal length"),
        ({"mean": [[1, 2]], "per_site": True}, "drop per_site"),
        ({"mean": [1, 2], "sd": [1, -1]}, "at least 0"),
    ],
)
def test_parameters_that_make_no_sense_are_refused(fields, message):
    with pytest.raises(InputError, match=message):
        Parameter(**fields)
