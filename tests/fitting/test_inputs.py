"""Times, shapes, mistakes and misbehaving models, through the Python interface."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import scipy.stats
from linear import Linear

import enkfit
from enkfit import (
    Banded,
    BlockDiagonal,
    Diagonal,
    Diverged,
    Fixed,
    Full,
    InputError,
    Localization,
    ModelError,
    Multiple,
    Parameter,
    Problem,
    Scalar,
    assimilate,
    fit,
)

MODEL = Linear()
Y = MODEL.draw(20)
WALK = Problem(
    model=lambda x, t, dt, p: x,
    initial_mean=[0],
    initial_covariance=2,
    model_noise=Fixed(0.5),
    observation_noise=Fixed(0.1),
)


def test_every_public_name_loads():
    assert all(getattr(enkfit, name) for name in enkfit.__all__)


def test_irregular_times_give_the_likelihood_of_a_brownian_motion():
    times, y = np.array([10, 12, 13, 18.5, 18.7]), np.array([0.3, -1, 0.2, 2, 2.1])
    elapsed = (times - 8) / 2
    covariance = 2 + 0.5 * np.minimum.outer(elapsed, elapsed) + 0.1 * np.eye(5)
    exact = scipy.stats.multivariate_normal(cov=covariance).logpdf(y)
    assert fit(replace(WALK, interval=2), y, times=times).loglik == pytest.approx(exact)


def test_an_ar1_parameter_keeps_its_law_over_part_of_a_cycle():
    times, y = np.array([1, 1.3, 3.9, 4]), np.array([0.3, -1, 0.2, 2])
    gust = {"e": Parameter(mean=0, amplitude=2, memory=0.6, fixed=True)}
    problem = replace(WALK, parameters=gust, observe=lambda x, t, p: 0 * x + p.e, interval=1)
    covariance = 4 * 0.6 ** abs(times - times[:, None]) + 0.1 * np.eye(4)
    exact = scipy.stats.multivariate_normal(cov=covariance).logpdf(y)
    assert fit(problem, y, times=times).loglik == pytest.approx(exact)


@pytest.mark.parametrize("method", ["em", "gradient"])
def test_noise_is_estimated_per_interval_whatever_the_gaps(method):
    rng = np.random.default_rng(0)
    gaps = rng.uniform(0.1, 3, 100)
    steps = rng.standard_normal(100) * np.sqrt(gaps)
    exactly_seen = replace(
        WALK, model_noise=Scalar(), observation_noise=Fixed(0), initial_covariance=0, interval=1
    )
    gaps[0] = 1
    result = fit(exactly_seen, np.cumsum(steps), times=np.cumsum(gaps), method=method)
    assert result.Q[0, 0] == pytest.approx(np.mean(steps**2 / gaps), rel=0.005)


def test_absent_empty_and_masked_rows_and_rounded_times_are_all_alike():
    kept, options = ~np.isin(np.arange(20), [4, 5, 11]), {"sampling": "random"}
    empty = np.where(kept[:, None], Y, np.nan)
    expected = fit(MODEL.problem(), empty, **options).loglik
    masked = np.ma.masked_equal(np.nan_to_num(empty, nan=-999), -999)
    absent = pd.DataFrame(Y, index=np.cumsum(np.full(20, 0.05)))[kept]
    monthly = pd.DataFrame(Y, index=pd.date_range("2001-01-01", periods=20, freq="MS"))[kept]
    for observations in (masked, absent, monthly, pd.DataFrame(empty).astype("Float64")):
        assert fit(MODEL.problem(), observations, **options).loglik == expected


def test_the_model_is_told_the_time():
    calls = []
    problem = replace(WALK, model=lambda x, t, dt, p: calls.append((t, dt)) or x, interval=2)
    assimilate(problem, [1, 2], times=[10, 15])
    assert calls == [(8, 2), (10, 2), (12, 2), (14, 1)]


@pytest.mark.parametrize("rows", [1, 3])
def test_rows_are_always_times(rows):
    assert fit(MODEL.problem(), Y[:rows]).loglik == pytest.approx(MODEL.loglik(Y[:rows]))


def test_a_model_may_overwrite_its_arguments():
    def careless(x, t, dt, p):
        p.gain *= 0.5
        x[:] = 2 * p.gain * (MODEL.M @ x)
        return x

    def careful(x, t, dt, p):
        return p.gain * (MODEL.M @ x)

    gain = {"gain": Parameter(mean=1, sd=0.1)}
    results = [assimilate(MODEL.problem(model=m, parameters=gain), Y) for m in (careless, careful)]
    assert (results[0].smoothed.mean == results[1].smoothed.mean).all()


@pytest.mark.parametrize("method", ["gradient", "em", "nr", "online"])
@pytest.mark.parametrize("value", [1e19, np.nan, np.inf])
def test_a_wild_member_stops_the_run_and_is_named(method, value):
    def model(x, t, dt, p):
        x[1, 6] = value if t == 4 else x[1, 6]
        return x

    with pytest.raises(Diverged, match=r"cycle 5 \(time 5\), member 7"):
        fit(MODEL.problem(model=model, model_noise=Scalar()), Y, method=method)


@pytest.mark.parametrize("method", ["nr", "gradient"])
def test_a_trial_that_blows_up_turns_the_search_back(method):
    def fragile(x, t, dt, p):
        return np.tanh(p.gain) * x if p.gain[0] < 1.22 else x * np.inf

    def search(model):
        parameters = {"gain": Parameter(mean=1, estimate=True)}
        problem = replace(WALK, model=model, parameters=parameters)
        return fit(problem, y, method=method, standard_errors=False)

    y = Linear(np.array([[0.8]]), np.eye(1), 0.5 * np.eye(1), 0.1 * np.eye(1)).draw(300)
    result, unhindered = search(fragile), search(lambda x, t, dt, p: np.tanh(p.gain) * x)
    assert result.loglik == pytest.approx(unhindered.loglik, abs=0.01)
    assert method == "gradient" or np.isneginf(result.trace["loglik"]).any()


def test_an_exception_in_the_model_is_chained():
    with pytest.raises(ModelError, match="ZeroDivisionError at time 0") as caught:
        fit(MODEL.problem(model=lambda x, t, dt, p: 1 / 0), Y)
    assert isinstance(caught.value.__cause__, ZeroDivisionError)


LOCAL = {"localization": Localization(half_width=0.5)}
MISTAKES = [
    ({"model_noise": Full([[1, 2, 0], [2, 1, 0], [0, 0, 1]])}, {}, "not positive semi-definite"),
    ({"model_noise": Full([[0, 1e-3, 0], [1e-3, 1, 0], [0, 0, 1]])}, {}, "not positive semi"),
    ({"model_noise": Full([[1, 0.2, 0], [0, 1, 0], [0, 0, 1]])}, {}, "not symmetric"),
    ({"model_noise": Diagonal([1, -1, 1])}, {}, "negative variance"),
    ({"model_noise": Diagonal([1, 1])}, {}, "for 2 variables, but there are 3"),
    ({"model_noise": Diagonal(MODEL.Q)}, {}, "off-diagonal"),
    ({"model_noise": Scalar([1, 2, 3])}, {}, "one number"),
    ({"model_noise": Scalar(np.nan)}, {}, "missing or infinite"),
    ({"model_noise": Banded(MODEL.Q)}, {}, "outside the band"),
    ({"model_noise": Banded(bandwidth=2, periodic=True)}, {}, "at most 1"),
    ({"model_noise": BlockDiagonal(blocks=[1, 1])}, {}, "add up to 2"),
    ({"model_noise": Multiple(matrix=0)}, {}, "all zeros"),
    ({"model_noise": 1.0}, {}, "must be a structure"),
    ({"model": lambda x, t, dt, p: x.T}, {}, r"returned shape \(50, 3\)"),
    ({"model": lambda x, t, dt, p: x[:, :1]}, {}, r"must return \(3, 50\)"),
    ({"model": lambda x, t, dt, p: None}, {}, "returned NoneType"),
    ({"observe": np.eye(2)}, {}, "3 columns"),
    ({"estimate_initial": True}, {}, "Only EM"),
    ({"parameters": {"e": Parameter(mean=0, amplitude=1)}}, {"method": "em"}, "no M-step"),
    ({}, {"observations": Y.T}, "3 rows and 20 columns"),
    ({}, {"observations": Y[0]}, "3 rows and 1 columns"),
    ({}, {"observations": Y * np.nan}, "no value at all"),
    ({}, {"observations": Y * np.inf}, "row 1, column 1"),
    ({}, {"observations": pd.DataFrame(Y).iloc[[0, 1, 5]]}, "skips or reorders"),
    ({}, {"times": np.arange(20) // 2}, "Row 2 has time 0"),
    ({}, {"times": np.r_[:19, 1e12]}, "widest gap"),
    ({}, {"variances": -np.ones_like(Y)}, "negative or missing"),
    ({}, {"members": 10**11}, "GB"),
    ({}, {"members": 1}, "at least 2"),
    ({}, {"method": "newton"}, "one of gradient"),
    ({}, {"sampling": "Exact"}, "'exact' or 'random'"),
    ({}, LOCAL, "make R diagonal"),
    ({"observation_noise": Fixed(1), "model_noise": Full()}, LOCAL, "cannot be localized"),
    (
        {"observation_noise": Fixed(1), "parameters": {"a": Parameter(mean=0, sd=1)}},
        LOCAL,
        "shared",
    ),
]


@pytest.mark.parametrize(("changes", "options", "words"), MISTAKES, ids=[m[2] for m in MISTAKES])
def test_a_mistake_is_named(changes, options, words):
    with pytest.raises(InputError, match=words):
        fit(MODEL.problem(**changes), **{"observations": Y} | options)


def test_labelled_variances_are_matched_by_label():
    known = pd.DataFrame(np.random.default_rng(0).random(Y.shape))
    shuffled = fit(MODEL.problem(), pd.DataFrame(Y), variances=known[[2, 0, 1]])
    assert shuffled.loglik == pytest.approx(MODEL.loglik(Y, known.to_numpy()))
    with pytest.raises(InputError, match="another index"):
        fit(MODEL.problem(), pd.DataFrame(Y), variances=known[::-1])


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


def test_inflation_is_kept_from_the_smoother():
    with pytest.raises(InputError, match="smooth=False"):
        assimilate(MODEL.problem(), Y, inflation=1.1)
