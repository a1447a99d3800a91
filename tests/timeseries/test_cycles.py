"""Rounded, jittered and truly irregular times."""

import numpy as np
import pandas as pd
import pytest

from enkfit import Fixed, Problem, assimilate, fit
from enkfit.timeseries.records import Data, make_series

RNG = np.random.default_rng(0)
STEPS = np.arange(600)
MONTHS = pd.date_range("1980", periods=600, freq="MS")
SECONDS = pd.to_timedelta(RNG.normal(0, 20, 600), "s")
# The times of 600 successive steps, and the length of one.
GRIDS = {
    "months to 4 places": ((1900 + (STEPS + 0.5) / 12).round(4), 1 / 12),
    "months to 2 places": ((1900 + (STEPS + 0.5) / 12).round(2), 1 / 12),
    "days to 4 places": ((2000 + STEPS / 365.25).round(4), 1 / 365.25),
    "months in days": (np.asarray((MONTHS - MONTHS[0]).days), 365.25 / 12),
    "slight jitter": (1.7e9 + 60 * STEPS + RNG.normal(0, 0.05, 600), 60),
    "strong jitter": (60 * STEPS + RNG.uniform(-9, 9, 600), 60),
    "single precision": ((0.05 * STEPS).astype("float32"), 0.05),
    "jittered dates": (pd.date_range("2020", periods=600, freq="h") + SECONDS, "1 hour"),
    "jittered weeks": (pd.date_range("2020", periods=600, freq="7D") + 99 * SECONDS, "7 days"),
}
KEPT = {
    "all": STEPS,
    "a third missing": STEPS[RNG.random(600) > 1 / 3],
    "half missing": STEPS[RNG.random(600) > 1 / 2],
    "a long gap": np.r_[:150, 420:600],
}


def series_at(times, interval=None):
    walk = Problem(model=lambda x, *_: x, initial_mean=0, initial_covariance=1, interval=interval)
    return make_series(walk, Data(np.zeros(len(times)), times))


@pytest.mark.parametrize("kept", KEPT)
@pytest.mark.parametrize("grid", GRIDS)
def test_each_step_of_a_grid_is_one_cycle(grid, kept):
    (times, step), steps = GRIDS[grid], KEPT[kept]
    series = series_at(times[steps])
    ends = np.flatnonzero(series.rows >= 0)
    assert ends.tolist() == (steps - steps[0]).tolist()
    assert not series.remainders.size
    assert series.stated_interval == (
        step if isinstance(step, str) else pytest.approx(step, rel=2e-3)
    )
    arrivals = series.starts + series.shares * series.interval
    assert arrivals[ends] == pytest.approx(series.times, rel=0, abs=1e-4 * series.interval)


def test_months_in_days_need_no_sliver_with_a_given_interval():
    assert (series_at(GRIDS["months in days"][0], 30).shares * 30)[1:4] == pytest.approx(
        [31, 29, 31]
    )


@pytest.mark.parametrize("count", [3, 10, 100])
def test_gaps_that_agree_by_chance_do_not_set_the_interval(count):
    gaps = np.r_[np.random.default_rng(0).exponential(1.0, count) + 0.1, 0.016, 0.016]
    assert series_at(np.cumsum(np.r_[0, gaps])).interval == pytest.approx(np.median(gaps))


@pytest.mark.parametrize(
    ("gaps", "interval"),
    [
        ([1, 1, 2.5, 3.7], 1),
        ([1] * 30 + [1.1, 0.5, 7.3], 1),
        ([2] * 20 + [1] * 10, 2),
        ([1, 1, 2, 2, 3, 4, 5, 5, 5, 7, 8, 9, 11, 13, 17], 1),
    ],
)
def test_an_exact_interval_is_not_moved_by_other_gaps(gaps, interval):
    assert series_at(np.cumsum([0, *gaps])).interval == interval


def warned(result):
    return any("ignores dt" in note for note in result.notes)


@pytest.mark.parametrize("run", [assimilate, fit])
@pytest.mark.parametrize(
    ("model", "times", "expected"),
    [
        (lambda x, t, dt, p: 0.7 * x, [1, 2, 3, 4.5, 5.5], True),
        (lambda x, t, dt, p: 0.7 * x, [1, 2, 3, 3.1, 4.1], True),
        (lambda x, t, dt, p: 0.7 * x, [1, 2.02, 2.99, 6, 7.01], False),
        (lambda x, t, dt, p: 0.7**dt * x, [1, 2, 3, 4.5, 5.5], False),
        (lambda x, t, dt, p: x, [1, 2, 3, 4.5, 5.5], False),
    ],
)
def test_a_model_that_ignores_dt_is_noted_where_it_matters(run, model, times, expected):
    noise = {"model_noise": Fixed(1), "observation_noise": Fixed(1)}
    problem = Problem(model=model, initial_mean=[0], initial_covariance=0, **noise)
    assert warned(run(problem, np.arange(5), times=times)) == expected


def test_the_model_gets_the_true_dt_of_rounded_times():
    calls, times = [], GRIDS["months to 2 places"][0][:30]
    problem = Problem(
        model=lambda x, t, dt, p: calls.append((t, dt)) or 0.5 * x,
        initial_mean=[0],
        initial_covariance=1,
    )
    assimilate(problem, np.arange(30), times=times)
    np.testing.assert_allclose(calls[1:], np.c_[times[:-1], np.diff(times)], rtol=1e-12)
