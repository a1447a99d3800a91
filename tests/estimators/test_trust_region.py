"""The maximiser on a table of textbook problems, whose tops are known."""

from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import least_squares
from statsmodels.tools.numdiff import approx_fprime

from enkfit.estimators.trust_region import maximise
from enkfit.likelihood.interface import Likelihood, Springs
from enkfit.likelihood.region import Region

TIMES = np.linspace(0, 4, 20)
DECAY = 3 * np.exp(-TIMES) + np.random.default_rng(0).normal(0, 0.1, 20)


@dataclass
class Squares(Likelihood):
    """Independent unit errors, so that Fisher scoring is the method of Gauss and Newton."""

    residuals: object

    def value(self, point):
        return float(np.nan_to_num(-np.sum(self.residuals(point) ** 2) / 2, nan=-np.inf))

    def slope(self, point):
        return -self.residuals(point) @ self._jacobian(point)

    def information(self, point):
        return self._jacobian(point).T @ self._jacobian(point)

    def _jacobian(self, point):
        return approx_fprime(point, self.residuals, centered=True)


def box(low=(-np.inf, -np.inf), high=(np.inf, np.inf)):
    return Region(np.full(2, True), np.array(low), np.array(high), np.zeros((0, 0, 2)))


def rosenbrock(steepness):
    return lambda v: np.array([steepness * (v[1] - v[0] ** 2), 1 - v[0]])


PROBLEMS = {
    "a curved valley": (rosenbrock(10), [-1.2, 1]),
    "a far narrower one": (rosenbrock(1000), [-1.2, 1]),
    "a decay, from far off": (lambda v: (v[0] * np.exp(-v[1] * TIMES) - DECAY) / 0.1, [100, 0.01]),
    "a domain with an edge": (lambda v: np.array([10 * np.log(v[0]), v[1] - v[0]]), [50, 0]),
    "large residuals": (lambda v: np.array([v[0] + 1, v[0] - 1 - 2 * v[0] ** 2, v[1]]), [3, 1]),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_it_reaches_the_top_that_scipy_finds(name):
    residuals, start = PROBLEMS[name]
    with np.errstate(all="ignore"):
        best = least_squares(residuals, start, max_nfev=10_000, xtol=1e-14, ftol=1e-14)
        found = maximise(Squares(residuals), box(), np.array(start, float), 1e-7)
    assert found.value == pytest.approx(-best.cost, abs=1e-5)
    assert found.predicted_gain < 1e-5


def test_it_ends_on_a_bound_that_is_in_the_way():
    found = maximise(Squares(rosenbrock(10)), box(high=[0.5, np.inf]), np.array([-1.2, 1]), 1e-7)
    assert_allclose(found.point, [0.5, 0.25], atol=1e-3)


def test_a_spring_holds_one_coordinate_and_its_force_is_the_profiles_slope():
    springs = Springs(np.array([1e6, 0]), np.array([-2.0, 0]))
    found = maximise(Squares(rosenbrock(10)), box(), np.ones(2), 1e-9, springs=springs)
    assert_allclose(found.point, [-2, 4], atol=1e-3)
    assert -springs.force(found.point + found.next.move)[0] == pytest.approx(3, rel=1e-3)


def test_a_slope_that_points_downhill_is_not_taken_for_convergence():
    class Misled(Squares):
        def slope(self, point):
            return -super().slope(point)

    found = maximise(Misled(lambda v: v - 5), box(), np.ones(2), 1e-4)
    assert (found.point == 1).all() and found.predicted_gain > 1
