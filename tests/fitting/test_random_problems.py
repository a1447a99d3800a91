"""A sample of random linear problems. `benchmarks/reliability.py --show N` explains a failure."""

from functools import cache

import pytest
from random_problems import draw
from verdicts import SHORTFALL, Fault, judge

import enkfit

# Each method gets problems of its own, and the slower ones get fewer.
SAMPLE = {"gradient": range(24), "em": range(24, 32), "nr": range(32, 36)}
REAL = {"gradient": range(10_001, 10_007), "em": range(10_010, 10_013), "nr": [10_013]}
HARD = [
    ("nr", 1127),  # comes to rest on an explosive model, whose information is overstated
    ("nr", 1275),  # an amplitude is at zero, and would grow at another memory
]
MUST_CONVERGE = [
    ("gradient", 5967),  # Q and R, far too large, turn singular and hide from the observations
    ("em", 5396),  # rounding in the smoother asks for a Q of 1e200
    ("em", 5949),  # and here for one that is not a number
    ("gradient", 7070),  # reaches a spike first, and the ordinary maximum lies beside it
]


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


@pytest.mark.parametrize(
    "number",
    [
        7320,  # its own curvature passes for information
        7787,  # it shows only if an intercept follows its slope
    ],
)
def test_a_spike_with_no_maximum_beside_it_is_named(number):
    result = fitted("gradient", number)[1]
    assert result.status == "stalled" and "narrow spike" in result.message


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
    assert not {number: each.faults for number, each in verdicts.items() if each.faults}


def test_a_constants_long_tails_lengthen_both_ends_of_its_interval():
    verdict = judge(*fitted("gradient", 7620), intervals=True)
    assert Fault.INTERVAL in verdict.checked and not verdict.faults


@pytest.mark.parametrize(
    ("method", "number"),
    [
        ("gradient", 1029),  # a full Q, 1e12 times too large, hides from the observations
        ("nr", 1324),  # a profile leads to where the filter fails
    ],
)
def test_an_all_but_flat_maximum_is_reached(method, number):
    """Both call an unknown not identified in which the judge still finds some curvature."""
    likelihood, result = fitted(method, number)
    assert result.converged and set(judge(likelihood, result).faults) <= {Fault.NOT_FLAT}
