"""The exact likelihoods of time series and of diffuse starts are those of statsmodels."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from diffuse_start import cycles_that_fix, make_diffuse
from exact_likelihood import Likelihood
from random_problems import draw
from random_time_series import FIRST_MIXED, FIRST_SERIES, family_of
from scipy.linalg import solve_discrete_lyapunov
from square_root_filter import Record, System
from statsmodels.datasets import nile
from statsmodels.tsa.statespace.sarimax import SARIMAX
from statsmodels.tsa.statespace.structural import UnobservedComponents
from verdicts import Fault, judge

import enkfit


@pytest.fixture(scope="module")
def cases():
    return [draw(number) for number in range(FIRST_SERIES, FIRST_SERIES + 60)]


def test_the_nile_has_its_published_likelihood():
    y, one, zero = nile.load().data["volume"].to_numpy()[:, None], np.ones((1, 1)), np.zeros(1)
    unit, Q, R = 100.0, 1469.1, 15099.0
    base = System(one, zero, one * Q / unit**2, one, zero, one * R / unit**2, zero, 0 * one, zero)
    exact = Likelihood(base, records=[(y / unit, 0 * y)], constant=-len(y) * np.log(unit))
    assert make_diffuse(exact, [0], [unit]) == [1]
    assert exact(np.empty((1, 0)))[0] == pytest.approx(-632.5456, abs=1e-4)


def test_diffuse_trends_and_seasons_are_those_of_statsmodels(cases):
    chosen = [
        case for case in cases if "period" in case.facts and case.problem.initial_diffuse is True
    ]
    assert len(chosen) >= 5 and any(case.facts["missing"] for case in chosen)
    for case in chosen:
        facts, exact, y = case.facts, case.likelihood, case.arguments["observations"]
        model = UnobservedComponents(
            y / facts["unit"] - facts["offset"],
            "lltrend" if facts["model"] == "trend" else "llevel",
            seasonal=facts["period"] if facts["period"] > 1 else None,
            use_exact_diffuse=True,
        )
        found = model.filter(np.roll(exact.truth, 1))
        assert [found.nobs_diffuse] == facts["cycles given"]
        model.loglikelihood_burn = burn = found.nobs_diffuse
        in_units = np.isfinite(y[burn:]).sum() * np.log(facts["unit"])
        expected = model.loglike(np.roll(exact.truth, 1)) - in_units
        assert exact(exact.truth[None])[0] == pytest.approx(expected, abs=1e-5)


def test_both_forms_of_arma_are_those_of_statsmodels(cases):
    """From a stationary start, which is the same in every form."""
    chosen = [case for case in cases if "MA part in" in case.facts]
    assert {case.facts["MA part in"] for case in chosen} == {"H", "Q"}
    for case in chosen:
        exact = replace(case.likelihood, given=[], constant=0.0)
        true = System(*(each[..., 0] for each in exact.systems(exact.truth[None])))
        exact.base = exact.base._replace(
            mean=0 * true.mean, prior=solve_discrete_lyapunov(true.M, true.Q)
        )
        phi, theta = ([u.truth for u in exact.unknowns if n in u.name] for n in ("phi", "theta"))
        order = len(phi), 0, len(theta)
        model = SARIMAX(exact.records[0].y, order=order, measurement_error=True, tolerance=0)
        expected = model.loglike(np.r_[phi, theta, true.R[0], 1.0])
        assert exact(exact.truth[None])[0] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("missing", "variables", "from_first_row", "count"),
    [
        ([], [0, 1], False, 2),
        ([1], [0, 1], False, 4),  # the third row shows the same variable as the first
        ([], [1], False, 1),
        ([], [1], True, 2),
        ([], [2], False, 0),  # which is never seen
    ],
)
def test_rows_are_given_up_to_the_last_that_shows_more(missing, variables, from_first_row, count):
    swap, y = np.eye(3)[[1, 0, 2]], np.zeros((6, 1))
    y[missing] = np.nan
    record = Record(y, y, from_first_row=from_first_row)
    assert cycles_that_fix(0.7 * swap, np.eye(1, 3), variables, record) == count


def test_the_mixture_has_every_family():
    counts = Counter(family_of(FIRST_MIXED + i).__name__ for i in range(1000))
    expected = {"Draft": 350, "DiffuseDraft": 150, "RealDraft": 200}
    assert counts == pytest.approx(expected | {"ArmaDraft": 150, "TrendDraft": 150}, abs=45)


def test_a_withheld_interval_is_no_fault():
    case = draw(20_023)
    fit = enkfit.fit(case.problem, **case.arguments)
    assert Fault.FAR_OFF in judge(case.likelihood, fit).checked
    blank = [replace(each, low=None, high=None, interval="withheld") for each in fit.estimates]
    verdict = judge(case.likelihood, replace(fit, estimates=tuple(blank)), intervals=True)
    assert not verdict.faults and not verdict.checked & {Fault.FAR_OFF, Fault.INTERVAL}
