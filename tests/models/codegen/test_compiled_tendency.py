"""A compiled tendency against the same one in NumPy."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from enkfit import InputError
from enkfit.models import RK4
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
    traced = trace(tendency, 4, {"rate": False, "field": True}) is not None
    assert traced == (tendency is not with_a_branch)


def test_a_tendency_that_cannot_be_compiled_is_refused_with_the_remedy():
    model = RK4(lambda x, t, p: np.apply_along_axis(np.sort, 0, x), dt=0.1, compiled=True)
    with pytest.raises(InputError, match="drop `compiled`"):
        model(np.ones((3, 2)), 0, 1)
