"""A sample of random linear problems. `benchmarks/reliability.py --show N` explains a failure."""

from functools import cache

import pytest
from random_problems import draw
from verdicts import SHORTFALL, Fault, judge

import enkfit

# Each method gets problems of its own, and the slower ones get fewer.
SAMPLE = {"gradient": range(24), "em": range(24, 32), "nr": range(32, 36)}
REAL = {"gradient": range(10_001, 10_007), "em": range(10_010, 10_013), "nr": [10_013]}
# These have first guesses that are far out, or a prior that is far too wide.
HARD = [("nr", 1127), ("nr", 1275)]
MUST_CONVERGE = [("gradient", 5967), ("em", 5396), ("em", 5949), ("gradient", 7070)]


@cache
def fitted(method, number):
    case = draw(number, method)
    return case.likelihood, enkfit.fit(case.problem, **case.arguments, method=method)


@pytest.mark.parametrize(
    ("method", "number"), [(m, n) for each in (SAMPLE, REAL) for m in each for n in each[m]] + HARD
)
def test_a_fit_claims_nothing_false(method, number):
    assert not judge(*fitted(method, number)).faults


@pytest.mark.parametrize(("method", "number"), MUST_CONVERGE)
def test_wild_first_guesses_lead_to_the_maximum_above_the_truth(method, number):
    likelihood, result = fitted(method, number)
    assert result.converged and not judge(likelihood, result).faults
    assert result.loglik == pytest.approx(likelihood.polish(likelihood.truth).loglik, abs=SHORTFALL)


@pytest.mark.parametrize("number", [96, 122])
def test_a_spike_with_no_maximum_beside_it_is_named(number):
    result = fitted("gradient", number)[1]
    assert "initial covariance decides" in result.notes[0]
    assert all(each.low is None for each in result.estimates if each.name.startswith("m"))


def test_the_first_rows_may_settle_a_constant_without_an_alarm():
    """A walk hides the constant from the later rows, so their own top says nothing of it."""
    result = fitted("gradient", 62)[1]
    assert result.converged and not result.notes


@pytest.mark.parametrize("number", [42, 126, 139])
def test_a_narrow_ridge_that_curves_is_followed_in_few_passes(number):
    case = draw(number)
    result = enkfit.fit(case.problem, **case.arguments, standard_errors=False)
    assert result.converged and result.passes < 40
    assert case.likelihood.polish(case.likelihood.truth).loglik < result.loglik + SHORTFALL


def test_gradient_converges():
    """If 1 in 100 fails, three failures among 24 have a chance of 0.2%."""
    failed = [
        number for number in SAMPLE["gradient"] if not fitted("gradient", number)[1].converged
    ]
    assert len(failed) < 3, failed


def test_intervals_end_where_the_exact_profile_has_dropped():
    small = [n for n in SAMPLE["gradient"] if len(draw(n).likelihood.unknowns) <= 6]  # are quick
    verdicts = {n: judge(*fitted("gradient", n), intervals=True) for n in small}
    assert any(Fault.INTERVAL in each.checked for each in verdicts.values())
    # A refit is local. At one end in problem 16 a second ridge, with Q at zero, is 0.16 higher.
    assert {number for number, each in verdicts.items() if each.faults} <= {16}


def test_a_constants_long_tails_lengthen_both_ends_of_its_interval():
    verdict = judge(*fitted("gradient", 7620), intervals=True)
    assert Fault.INTERVAL in verdict.checked and not verdict.faults


def test_an_all_but_flat_maximum_is_reached():
    """It may call an unknown not identified in which the judge still finds some curvature."""
    likelihood, result = fitted("gradient", 1029)
    assert result.converged and set(judge(likelihood, result).faults) <= {Fault.NOT_FLAT}


def test_a_flat_direction_that_leads_to_an_explosive_model_costs_no_fit():
    case = draw(40720)
    result = enkfit.fit(case.problem, **case.arguments, standard_errors=["mu"])
    assert Fault.LOGLIK not in judge(case.likelihood, result).faults and result.notes
