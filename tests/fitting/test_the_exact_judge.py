"""The judge of the random problems is right itself, and finds each fault that it looks for."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from exact_likelihood import Likelihood, Unknown
from linear import maximum
from random_problems import draw
from regions import Cone, RingOfFour, Semidefinite
from scipy.optimize import brentq
from square_root_filter import System
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter
from verdicts import DROP, Fault, judge


def by_statsmodels(exact, values):
    s = System(*(each[..., 0] for each in exact.systems(values[None])))
    ((y, known, *_),) = exact.records
    kalman = KalmanFilter(k_endog=len(s.H), k_states=len(s.M), tolerance=0)
    kalman.bind(np.ascontiguousarray(y))
    kalman["design"], kalman["obs_intercept"] = s.H, s.bias
    kalman["transition"], kalman["state_intercept"] = s.M, s.drift
    kalman["selection"], kalman["state_cov"] = np.eye(len(s.M)), s.Q
    kalman["obs_cov"] = np.dstack([s.R + np.diag(row) for row in known])
    kalman.initialize_known(s.M @ s.mean + s.drift, s.M @ s.prior @ s.M.T + s.Q)
    return exact.constant + kalman.loglike()


def test_the_likelihood_is_that_of_statsmodels():
    """Its filter subtracts covariances, so it is asked only about moderate priors."""
    problems = [draw(number).likelihood for number in range(40)]
    moderate = [exact for exact in problems if exact.base.prior.max() < 1e4]
    assert len(moderate) >= 10
    for exact in moderate:
        values = 0.9 * exact.truth
        assert exact(values[None])[0] == pytest.approx(by_statsmodels(exact, values), abs=1e-6)


def level(y, *, memory, prior=0.0):
    """One variable seen directly, with Q and R unknown."""
    one, zero = np.ones((1, 1)), np.zeros(1)
    base = System(memory * one, zero, 0 * one, one, zero, 0 * one, zero, prior * one, zero)
    unknowns = [Unknown(name, 1.0, {name: one}, bounds=(0, np.inf)) for name in "QR"]
    return Likelihood(base, unknowns, [Cone(), Cone()], records=[(y[:, None], 0 * y[:, None])])


def test_a_wide_prior_costs_no_accuracy():
    y, prior = 3 + np.random.default_rng(0).normal(size=200), 1e12
    spread = 1 + len(y) * prior  # a constant in unit noise has a likelihood in closed form
    squares = len(y) * (y.var() + y.mean() ** 2 / spread)
    expected = -(len(y) * np.log(2 * np.pi) + np.log(spread) + squares) / 2
    found = level(y, memory=1, prior=prior)(np.array([[0.0, 1.0]]))[0]
    assert found == pytest.approx(expected, abs=1e-8)


@pytest.fixture(scope="module")
def walk():
    rng = np.random.default_rng(0)
    return level(rng.normal(size=200).cumsum() + rng.normal(size=200), memory=1)


@pytest.mark.parametrize("start", [(1, 1), (0, 1), (1, 1e-12), (1e12, 1e-12)])
def test_the_climb_finds_the_maximum_and_errors_of_statsmodels(walk, start):
    height, values, errors = maximum(lambda v: by_statsmodels(walk, v), np.ones(2))
    top = walk.polish(np.array(start, dtype=float))
    assert top.loglik == pytest.approx(height, abs=1e-5)
    assert top.values == pytest.approx(values, rel=1e-3)
    assert top.errors == pytest.approx(errors, rel=2e-3)


APART = np.abs(np.subtract.outer(range(4), range(4)))


@pytest.mark.parametrize(
    "region", [Semidefinite(APART >= 0), Semidefinite(APART <= 1), RingOfFour(APART != 2)]
)
@pytest.mark.parametrize("least", [0, 0.3])
def test_a_chart_holds_every_covariance_of_its_pattern_and_nothing_else(region, least):
    rng = np.random.default_rng(0)
    for C in region.matrices(rng.normal(size=(20, region.size))):
        values = (C + (least - np.linalg.eigvalsh(C)[0]) * np.eye(4))[region.entries]
        start, values_at = region.chart(values)
        assert values_at(start[None])[0] == pytest.approx(values, abs=1e-9)
    assert region.margins(values_at(rng.normal(size=(200, region.size)))).min() > -1e-12


def claim(exact, values, loglik=0.0, constants=(), **fields):
    """A fit that says converged at these values, with the right loglik unless that is shifted."""
    blank = {"se": [None] * 2, "low": [None] * 2, "high": [None] * 2, "note": [""] * 2} | fields
    estimates = [
        SimpleNamespace(name=name, value=values[i], **{key: each[i] for key, each in blank.items()})
        for i, name in enumerate("QR")
    ]
    loglik += exact(np.array([values]))[0]
    problem = SimpleNamespace(parameters=constants)
    return SimpleNamespace(estimates=estimates, loglik=loglik, converged=True, problem=problem)


def test_each_fault_is_found(walk):
    top = walk.polish(np.ones(2))
    values, se = top.values, top.errors

    def faults(values=values, se=se, **fields):
        return set(judge(walk, claim(walk, values, se=se, **fields), intervals=True).faults)

    def above_the_end(Q):
        best = max(walk(np.column_stack([np.full(500, Q), np.linspace(0.1, 3, 500)])))
        return best - top.loglik + DROP

    low, high = brentq(above_the_end, 0.1, values[0]), brentq(above_the_end, values[0], 5)
    assert not faults(low=[low, None], high=[high, None])
    assert faults(high=[high + 0.2 * se[0], None]) == {Fault.INTERVAL}
    assert faults(low=[low + 0.2 * se[0], None]) == {Fault.INTERVAL}
    assert faults(loglik=0.01) == {Fault.LOGLIK}
    assert faults(values + 0.4 * se) == {Fault.CONVERGED}
    assert faults(se=1.06 * se) == {Fault.WRONG_SE}
    assert faults(se=[se[0], None]) == {Fault.MISSING_SE}
    assert faults(note=["not identified", ""]) == {Fault.NOT_FLAT}
    assert not faults(constants=["Q"], low=[low, None], high=[high, None])
    assert Fault.FAR_OFF in faults(constants=["Q"], low=values - se / 100, high=values + se / 100)


def test_a_ridge_and_a_boundary_are_no_faults(walk):
    y = np.random.default_rng(0).normal(size=200)
    white = level(y, memory=0)  # only Q + R shows
    for share in (0, 0.5):
        values = np.mean(y**2) * np.array([share, 1 - share])
        assert not judge(white, claim(white, values, note=["not identified"] * 2)).faults
    y = np.abs(y) * (-1) ** np.arange(200)  # the opposite of a walk
    zigzag = replace(walk, records=level(y, memory=1).records)
    assert not judge(zigzag, claim(zigzag, [0.0, np.mean(y**2)])).faults
