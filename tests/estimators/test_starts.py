"""Several starts on a likelihood with several maxima: the frequency of a sine wave."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

import enkfit
from enkfit import Fixed, Parameter, Problem

TIMES = np.arange(1.0, 13.0)
Y = np.sin(2.0 * TIMES) + 0.3 * np.random.default_rng(0).standard_normal(len(TIMES))
CALLS = []


def wave(x, t, dt, p):
    CALLS.append(t)
    return 0 * x + np.sin(p.rate * (t + dt))


PROBLEM = Problem(
    model=wave,
    initial_mean=0,
    initial_covariance=1,
    parameters={"rate": Parameter(mean=0.5, estimate=True, low=0.1, high=3)},
    model_noise=Fixed(0.04),
    observation_noise=Fixed(0.05),
)


def exact(rate):
    return norm.logpdf(Y, np.sin(np.multiply.outer(rate, TIMES)), 0.3).sum(axis=-1)


def test_the_highest_maximum_is_kept_and_the_others_are_true_and_distinct():
    grid = np.linspace(0.1, 3, 3000)
    one, many = (enkfit.fit(PROBLEM, Y, starts=n, members=5) for n in (1, 14))
    assert one.loglik + 10 < many.loglik == pytest.approx(exact(grid).max(), abs=1e-2)
    rates = np.array([each.values["rate"] for each in many.maxima])
    assert len(rates) > 2 and np.diff(np.sort(rates)).min() > 0.1
    assert many.maxima[0].loglik == many.loglik and not one.maxima
    for nudge in (-0.01, 0.01):
        assert (exact((rates + nudge).clip(0.1, 3)) <= exact(rates) + 1e-3).all()
    assert "distinct maxima" in many.notes[-1] and many.model_runs > 5 * one.model_runs


def test_mirror_images_count_as_two_maxima():
    squared = replace(
        PROBLEM,
        model=lambda x, t, dt, p: 0 * x + p.a**2,
        parameters={"a": Parameter(mean=1.0, estimate=True, low=-3, high=3)},
    )
    found = enkfit.fit(squared, np.full(5, 4.0), starts=5, members=5)
    assert sorted(each.values["a"] for each in found.maxima) == pytest.approx([-2, 2], abs=1e-2)
    assert sum(each.starts for each in found.maxima) == 5


def test_workers_run_whole_searches_and_change_nothing():
    alone = enkfit.fit(PROBLEM, Y, starts=3, members=5)
    closure = replace(PROBLEM, model=lambda x, t, dt, p: 0 * x + np.sin(p.rate * (t + dt)))
    spread = enkfit.fit(closure, Y, starts=3, members=5, workers=2)
    assert (spread.maxima, spread.estimates) == (alone.maxima, alone.estimates)


def test_each_start_resumes_from_its_checkpoint(tmp_path):
    counts = []
    for _ in range(2):
        CALLS.clear()
        found = enkfit.fit(PROBLEM, Y, starts=3, checkpoint=tmp_path / "c", standard_errors=False)
        counts.append((len(CALLS), found.maxima))
    assert counts[1][0] < counts[0][0] / 3 and counts[1][1] == counts[0][1]


def test_a_start_that_fails_is_counted_and_the_rest_go_on():
    def fragile(x, t, dt, p):
        return wave(x, t, dt, p) * np.where(p.rate < 1, np.nan, 1)

    found = enkfit.fit(replace(PROBLEM, model=fragile), Y, starts=4, members=5)
    assert found.maxima and "the filter failed" in found.notes[-1]
    with pytest.raises(enkfit.Diverged):
        enkfit.fit(replace(PROBLEM, model=lambda x, t, dt, p: x * np.nan), Y, starts=2)
