"""The integrators against SciPy, and simulation against the laws it should obey."""

import pickle
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from enkfit import Diverged, Fixed, InputError, Parameter, Problem, simulate
from enkfit.models import RK4, Lorenz63, Lorenz96, TwoScaleLorenz96
from enkfit.models.codegen.tracing import trace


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


def with_roll(x, t, p):
    return np.roll(x, 1, axis=0) * (np.roll(x, -1, axis=0) - x) - x**3 / 9 + p.field * np.sin(t)


def with_loops(x, t, p):
    slope = np.empty(x.shape)
    for i in range(x.shape[0]):
        for m in range(x.shape[1]):
            slope[i, m] = -p.rate[m] * np.exp(-abs(x[i - 1, m])) + 1 / (2 + x[i, m] ** 2)
    return slope


def with_a_branch(x, t, p):
    x *= 2
    return np.where(x > 0, -x, p.field) * p.rate


@pytest.mark.parametrize("tendency", [with_roll, with_loops, with_a_branch])
def test_compiling_a_tendency_changes_nothing(tendency):
    x, field = np.random.default_rng(0).standard_normal((2, 4, 11))
    p, before = SimpleNamespace(rate=np.linspace(1, 2, 11), field=field), x.copy()
    compiled = RK4(tendency, dt=0.01, compiled=True)
    assert_allclose(compiled(x, 0.3, 0.2, p), RK4(tendency, dt=0.01)(x, 0.3, 0.2, p), atol=1e-12)
    assert (x == before).all()
    traced = trace(tendency, 4, {"rate": False, "field": True}) is not None
    assert traced == (tendency is not with_a_branch)


def test_a_tendency_that_cannot_be_compiled_is_refused_with_the_remedy():
    model = RK4(lambda x, t, p: np.apply_along_axis(np.sort, 0, x), dt=0.1, compiled=True)
    with pytest.raises(InputError, match="drop `compiled`"):
        model(np.ones((3, 2)), 0, 1)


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


STILL = Problem(
    model=lambda x, t, dt, p: x,
    initial_mean=[0, 0],
    initial_covariance=0,
    parameters={
        "w": Parameter(mean=3, walk=0.5),
        "e": Parameter(mean=1, amplitude=2, memory=0.6, per_site=True),
    },
    model_noise=Fixed([[1, 0.5], [0.5, 2]]),
    observation_noise=Fixed(0.3),
)


def test_simulated_noise_has_the_stated_moments():
    n = 20_000
    run, error = simulate(STILL, n), 4 * np.sqrt(2 / n)  # four sd of a relative variance
    assert_allclose(np.cov(np.diff(run.states, axis=0).T), [[1, 0.5], [0.5, 2]], atol=2 * error)
    assert np.var(run.observations - run.states) == pytest.approx(0.3, rel=error)
    assert np.diff(run.parameters["w"]).var() == pytest.approx(0.25, rel=error)
    e = run.parameters["e"] - 1
    assert np.mean(e**2) == pytest.approx(4, rel=error * np.sqrt(1.36 / 0.64 / 2))
    assert np.mean(e[1:] * e[:-1]) / np.mean(e**2) == pytest.approx(
        0.6, abs=4 * 0.8 / np.sqrt(2 * n)
    )


def test_simulation_is_seeded_clipped_and_can_start_from_an_ensemble():
    first, again, other = (simulate(STILL, 50, seed=seed).states for seed in (1, 1, 2))
    assert (first == again).all() and (first != other).all()
    walk = simulate(STILL, 500, limits={"w": (2, 4)}).parameters["w"]
    assert (walk.min(), walk.max()) == (2, 4)
    start = np.arange(15.0).reshape(5, 3)
    assert (
        simulate(replace(STILL, model_noise=Fixed(0)), 4, start=start).states == start[:2]
    ).all()


def test_a_simulation_that_blows_up_names_the_cycle_and_member():
    problem = replace(STILL, model=lambda x, t, dt, p: x * [1, np.nan if t == 6 else 1])
    with pytest.raises(Diverged, match="cycle 7, member 2"):
        simulate(problem, 10, members=2)
