"""The integrators against SciPy."""

import pickle
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from enkfit.models import RK4, Lorenz63, Lorenz96, TwoScaleLorenz96


def advection(x):
    return np.roll(x, 1) * (np.roll(x, -1) - np.roll(x, 2))


def lorenz96(t, x):
    return advection(x) - x + 17 - 1.15 * x + 0.04 * x**2


def lorenz63(t, v):
    return [10 * (v[1] - v[0]), v[0] * (28 - v[2]) - v[1], v[0] * v[1] - 8 / 3 * v[2]]


def two_scale(t, v):
    x, y = v[:8], v[8:]
    fast = -100 * np.roll(y, -1) * (np.roll(y, -2) - np.roll(y, 1)) - 10 * y + np.repeat(x, 32)
    return np.r_[advection(x) - x + 18 - y.reshape(8, 32).sum(axis=1), fast]


POLYNOMIAL = SimpleNamespace(a0=17.0, a1=-1.15, a2=0.04)


@pytest.mark.parametrize(
    ("make", "equation", "size"),
    [
        (lambda dt: Lorenz96(8, dt=dt), lorenz96, 8),
        (lambda dt: Lorenz96(50, dt=dt), lorenz96, 50),
        (lambda dt: Lorenz63(dt=dt), lorenz63, 3),
        (lambda dt: TwoScaleLorenz96(dt=dt), two_scale, 264),
    ],
)
def test_models_converge_to_scipys_solution_at_fourth_order(make, equation, size):
    x = np.random.default_rng(0).standard_normal((size, 3)) * (0.2 if size == 264 else 5)
    solve = {"method": "DOP853", "rtol": 1e-13, "atol": 1e-13}
    exact = np.array([solve_ivp(equation, (0, 0.05), each, **solve).y[:, -1] for each in x.T]).T
    coarse, fine = (abs(make(dt)(x, 0, 0.05, POLYNOMIAL) - exact).max() for dt in (0.002, 0.001))
    assert fine < 1e-4
    assert np.log2(coarse / fine) == pytest.approx(4, abs=0.2)


def test_time_reaches_the_tendency_and_an_odd_length_is_covered():
    moved = RK4(lambda x, t, p: 0 * x + t**2, dt=0.1)(np.zeros((1, 1)), 1, 0.25)
    assert_allclose(moved, (1.25**3 - 1) / 3)


def test_a_model_that_has_run_can_be_sent_to_another_process():
    model, x = Lorenz96(), np.arange(8.0)[:, None]
    expected = model(x, 0, 0.05)
    assert (pickle.loads(pickle.dumps(model))(x, 0, 0.05) == expected).all()


def test_a_two_scale_run_reports_its_own_subgrid_term():
    model = TwoScaleLorenz96()
    start = model.random_state(np.random.default_rng(0))
    slow, subgrid, final = model.run(start, 2, 0.05)
    assert_allclose(final, model(start[:, None], 0, 0.1)[:, 0])
    assert_allclose(slow[-1], final[:8])
    assert_allclose(subgrid[-1], 18 - final[8:].reshape(8, 32).sum(axis=1))
