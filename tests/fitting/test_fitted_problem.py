"""`Fit.problem` runs exactly as its fit did, and a later fit carries the clock on."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import circulant

from enkfit import (
    Banded,
    Fixed,
    Full,
    InputError,
    Localization,
    Parameter,
    Problem,
    Scalar,
    assimilate,
    fit,
    simulate,
)
from enkfit.fitting.windows import fit_windows


def seasonal(x, t, dt, p):
    return 0.7**dt * x + dt * (np.sin(t) + sum(vars(p).values()))


PROBLEM = Problem(model=seasonal, initial_mean=[0, 1], initial_covariance=1, model_noise=Full())
KNOWN = replace(PROBLEM, model_noise=Fixed(0.5), observation_noise=Fixed(0.2))
Y = simulate(KNOWN, 40).observations
KEPT = np.delete(np.arange(44), [7, 21, 22, 30])  # the second half begins after a gap
TIMES = {
    "none": None,
    "rounded": (1990 + KEPT / 12).round(2),
    "months": pd.date_range("2001-01-31", periods=44, freq="ME")[KEPT],
    "zoned": pd.date_range("2020-03-26", periods=44, freq="6h", tz="Europe/Paris")[KEPT],
}
PARAMETERS = {
    "a": Parameter(mean=0, sd=1, per_site=True),
    "b": Parameter(mean=0, walk=0.1),
    "c": Parameter(mean=0, amplitude=0.3, estimate=True),
}


def halves(times):
    parts = slice(20), slice(20, None)
    return [{"observations": Y[k], "times": None if times is None else times[k]} for k in parts]


def check_reproduced(result, data, **options):
    problem = pickle.loads(pickle.dumps(result.problem))
    assert assimilate(problem, **data, **options).loglik == pytest.approx(result.loglik, abs=1e-9)
    again = fit(
        problem, **data, **options, method=result.method, max_passes=1, standard_errors=False
    )
    assert again.loglik == pytest.approx(result.loglik, abs=1e-9)


@pytest.mark.parametrize("times", TIMES)
@pytest.mark.parametrize("sampling", ["exact", "random"])
def test_the_problem_reproduces_the_likelihood(times, sampling):
    problem, options = (
        replace(PROBLEM, parameters=PARAMETERS),
        {"sampling": sampling, "members": 14},
    )
    result = None
    for data in halves(TIMES[times]):
        result = fit(problem, **data, **options, after=result, max_passes=12, standard_errors=False)
        check_reproduced(result, data, **options)


def test_it_does_so_with_an_estimated_prior():
    problem = replace(PROBLEM, parameters={"a": PARAMETERS["a"]}, estimate_initial=True)
    result = fit(problem, Y, method="em", max_passes=5, standard_errors=False)
    check_reproduced(result, {"observations": Y})


def test_it_does_so_with_localization():
    problem = replace(PROBLEM, model_noise=Scalar())
    options, result = {"members": 6, "localization": Localization(half_width=0.5)}, None
    for data in halves(None):
        result = fit(problem, **data, **options, after=result, max_passes=5, standard_errors=False)
        assert assimilate(result.problem, **data, **options).loglik == pytest.approx(result.loglik)


@pytest.mark.parametrize("times", ["none", "months", "zoned"])
def test_the_clock_runs_on_through_later_fits_and_windows(times):
    early, late = halves(TIMES[times])
    first = fit(KNOWN, **early)
    second, whole = fit(KNOWN, **late, after=first), assimilate(KNOWN, Y, times=TIMES[times])
    assert first.loglik + second.loglik == pytest.approx(whole.loglik, abs=1e-8)
    assert second.assimilate().times == pytest.approx(whole.times[20:])
    assert second.problem.initial_mean == pytest.approx(whole.analysis.mean[19])
    windows = fit_windows(KNOWN, Y, times=TIMES[times], length=20)
    assert windows[1].fit.loglik == pytest.approx(second.loglik)
    check_reproduced(windows[1].fit, late)


@pytest.mark.parametrize(
    ("earlier", "later", "message"),
    [
        ("none", "months", "had no dates"),
        ("months", "zoned", "time zone"),
        ("months", "months", "ended at 2004-08-31, but these observations begin at 2001-01-31"),
    ],
)
def test_dates_that_cannot_follow_are_refused(earlier, later, message):
    with pytest.raises(InputError, match=message):
        fit(KNOWN, Y, times=TIMES[later], after=fit(KNOWN, Y, times=TIMES[earlier]))


def test_the_problem_keeps_its_interval_and_its_origin():
    problem = fit(KNOWN, Y, times=5 + 0.05 * np.arange(1, 41)).problem
    assert problem.interval == 0.05
    assert simulate(problem, 2).times == pytest.approx([5.05, 5.1])
    assert assimilate(problem, Y[:2]).times == pytest.approx([5.05, 5.1])
    elsewhere = {"observations": Y[:2], "times": [90, 90.05]}
    fresh = replace(KNOWN, interval=0.05)
    assert assimilate(problem, **elsewhere).loglik == assimilate(fresh, **elsewhere).loglik


@pytest.mark.parametrize(("times", "words"), [("months", "1 month"), ("zoned", "6 hours")])
def test_a_problem_fitted_to_dates_also_runs_without_them(times, words):
    result = fit(KNOWN, Y, times=TIMES[times])
    assert result.problem.interval == words
    assert words in result.summary()
    for problem in (result.problem, replace(result.problem)):
        assert simulate(problem, 2).times.tolist() == [1, 2]
        assert assimilate(problem, Y).loglik == assimilate(KNOWN, Y).loglik
        assert assimilate(problem, Y, times=KEPT + 1).loglik == result.loglik


def test_an_edited_problem_is_taken_as_it_reads():
    problem = fit(KNOWN, Y).problem
    expected = assimilate(replace(KNOWN, initial_mean=[9, 9]), Y).loglik
    assert assimilate(replace(problem, initial_mean=[9, 9]), Y).loglik == expected
    edited = fit(replace(KNOWN, parameters={"a": Parameter(mean=0)}), Y).problem
    edited.parameters["a"] = Parameter(mean=3)
    assert assimilate(edited, Y).loglik == assimilate(replace(edited), Y).loglik


@pytest.mark.parametrize("first", [None, Localization(half_width=2)], ids=["dense", "localized"])
def test_a_band_keeps_its_meaning_between_dense_and_localized_filters(first):
    second = None if first else Localization(half_width=2)
    band = circulant([1, 0.3, 0, 0, 0, 0, 0, 0.3])
    problem = Problem(
        model=lambda x, t, dt, p: 0.5 * x,
        initial_mean=np.zeros(8),
        initial_covariance=1,
        model_noise=Banded(band, periodic=True, uniform=True),
        observation_noise=Fixed(0.5),
    )
    y = simulate(problem, 20).observations
    once = {"members": 20, "max_passes": 1, "standard_errors": False}
    earlier = fit(problem, y, localization=first, **once)
    again = fit(earlier.problem, y, localization=second, **once)
    afresh = replace(problem, model_noise=Banded(periodic=True, uniform=True))
    later = fit(afresh, y, localization=second, after=earlier, **once)
    for result in (again, later):
        assert [each.value for each in result.estimates] == pytest.approx([1, 0.3])
