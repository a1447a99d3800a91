"""A compiled tendency against the same one in NumPy."""

import pickle
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm

from enkfit import InputError
from enkfit.models import RK4, Lorenz96
from enkfit.models.codegen.tracing import trace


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
    traced = trace(tendency, 4, {"rate": (), "field": (4,)}) is not None
    assert traced == (tendency is not with_a_branch)


def test_a_tendency_that_cannot_be_compiled_is_refused_with_the_remedy():
    model = RK4(lambda x, t, p: np.apply_along_axis(np.sort, 0, x), dt=0.1, compiled=True)
    with pytest.raises(InputError, match="drop `compiled`"):
        model(np.ones((3, 2)), 0, 1)


def with_einsum(x, t, p):
    return np.einsum("ijm,jm->im", p.A, x) * p.scales[2]


def with_matmul(x, t, p):
    return (np.moveaxis(p.A, -1, 0) @ x.T[..., None])[..., 0].T * p.scales[2]


def with_a_comparison(x, t, p):
    slope = np.zeros(x.shape)
    for i, j, m in np.ndindex(p.A.shape):
        if p.scales[2, m] > 0:
            slope[i, m] += p.A[i, j, m] * x[j, m] * p.scales[2, m]
    return slope


@pytest.mark.parametrize("tendency", [with_einsum, with_matmul, with_a_comparison])
def test_each_member_has_its_own_matrix_and_vector(tendency):
    rng = np.random.default_rng(1)
    x, matrices, scales = rng.normal(size=(2, 9)), rng.normal(size=(2, 2, 9)), rng.random((3, 9))
    model = RK4(tendency, dt=0.002, compiled=True)
    exact = np.transpose([expm(matrices[..., m] * scales[2, m]) @ x[:, m] for m in range(9)])
    for rows in (scales, np.r_[scales, scales]):  # another length is traced again
        assert_allclose(model(x, 0, 1, SimpleNamespace(A=matrices, scales=rows)), exact, atol=1e-9)
    traced = trace(tendency, 2, {"A": (2, 2), "scales": (3,)}) is not None
    assert traced == (tendency is not with_a_comparison)


def draining(x, t, p):
    return -np.sqrt(x * (1 - x)) - 1


def draining_with_a_branch(x, t, p):
    return -np.sqrt(x * (1 - x)) - 1 if t < 9 else x


@pytest.mark.parametrize(
    ("tendency", "compiled"), [(draining, False), (draining, True), (draining_with_a_branch, True)]
)
def test_a_bounded_tendency_never_sees_a_state_outside_its_bounds(tendency, compiled):
    model, x = RK4(tendency, dt=0.1, compiled=compiled), np.array([[0.0, 3.0, np.nan]])
    bounded = model._within(np.zeros(1), np.ones(1))
    assert_allclose(bounded(x, 0, 0.5), x - 0.5)  # at either bound the slope is −1
    assert model._within(np.zeros(1), np.ones(1)) is bounded
    if tendency is draining:
        assert_allclose(pickle.loads(pickle.dumps(bounded))(x, 0, 0.5), x - 0.5)
        with np.errstate(invalid="ignore"):
            assert np.isnan(model(x, 0, 0.5)).all()


def test_a_built_in_model_clips_only_its_bounded_variables():
    low, high = np.array([0, -np.inf, -np.inf, -1]), np.array([np.inf, 1, np.inf, 1])
    x, model = 3 * np.random.default_rng(2).standard_normal((4, 5)), Lorenz96(4, dt=0.01)
    clipped = RK4(lambda x, t, p: model.tendency(x.T.clip(low, high).T, t, p), dt=0.01)
    bounded = model._within(low, high)
    assert isinstance(bounded, Lorenz96)
    assert_allclose(bounded(x, 0, 0.1), clipped(x, 0, 0.1), atol=1e-12)
