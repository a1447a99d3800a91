"""Times, gaps and labels of the observations, through the Python interface."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import scipy.stats
from linear import Linear

from enkfit import (
    Fixed,
    InputError,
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


def test_labelled_variances_are_matched_by_label():
    known = pd.DataFrame(np.random.default_rng(0).random(Y.shape))
    shuffled = fit(MODEL.problem(), pd.DataFrame(Y), variances=known[[2, 0, 1]])
    assert shuffled.loglik == pytest.approx(MODEL.loglik(Y, known.to_numpy()))
    with pytest.raises(InputError, match="another index"):
        fit(MODEL.problem(), pd.DataFrame(Y), variances=known[::-1])
