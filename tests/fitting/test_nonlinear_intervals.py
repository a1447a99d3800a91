"""A sample of nonlinear problems. `benchmarks/nonlinear_intervals.py --show N` explains one."""

from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from random_nonlinear_problems import draw
from true_profiles import DROP, judge

import enkfit


@cache
def fitted(number):
    case = draw(number)
    return case, enkfit.fit(case.problem, **case.arguments)


@pytest.mark.parametrize("number", [5, 6, 7])
def test_intervals_end_where_the_filters_profile_has_dropped(number):
    case, fit = fitted(number)
    verdict = judge(case, fit)
    assert fit.converged and verdict.mismatch < 1e-3 and verdict.shortfall < 0.05
    assert len(verdict.ends) == 2 * len(case.truth) and not verdict.wrong


def test_a_halved_interval_is_found():
    case, fit = fitted(7)
    first, *others = fit.estimates
    halved = replace(first, low=(first.low + first.value) / 2, high=(first.high + first.value) / 2)
    others = [replace(each, low=None, high=None) for each in others]
    wrong = judge(case, replace(fit, estimates=(halved, *others))).wrong
    assert [(end.name, end.side) for end in wrong] == [(first.name, "low"), (first.name, "high")]
    assert [end.fall for end in wrong] == pytest.approx([DROP / 4] * 2, abs=0.2)


def test_a_curved_ridge_is_followed_and_a_low_fit_is_found(monkeypatch):
    """On this banana, the profile of a is a unit normal's, and b follows a² within 0.02."""

    def banana(values, smooth):
        a, b = values["a"], values["b"]
        return SimpleNamespace(loglik=-((a - 1) ** 2 + ((b - a**2) / 0.02) ** 2) / 2)

    monkeypatch.setattr(enkfit, "assimilate", banana)
    bounds = dict.fromkeys("ab", (-np.inf, np.inf))
    case = SimpleNamespace(pose=dict, arguments={}, truth={"a": 1, "b": 1}, bounds=bounds)

    def claim(a, low=None, high=None):
        estimates = [SimpleNamespace(name="a", value=a, low=low, high=high)]
        estimates += [SimpleNamespace(name="b", value=a**2, low=None, high=None)]
        return judge(case, SimpleNamespace(estimates=estimates, loglik=-((a - 1) ** 2) / 2))

    assert [end.fall for end in claim(1, -0.96, 4).ends] == pytest.approx([DROP, 4.5], abs=0.01)
    assert [end.side for end in claim(1, -0.96, np.inf).wrong] == ["high"]
    assert claim(2).shortfall == pytest.approx(0.5, abs=0.01)
