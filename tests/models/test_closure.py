"""A closure's terms, and its step against one written out by hand."""

import pickle
from types import SimpleNamespace

import numpy as np
import pytest

from enkfit import InputError
from enkfit.models import RK4, Closure, Lorenz63, Lorenz96

BASIS = {"centre": 3.5, "scale": 4.5}


def by_hand(terms, coefficients, x):
    z = (x - 3.5) / 4.5
    products = [np.prod([z**0, *(np.roll(z, -o, axis=0) for o in term)], axis=0) for term in terms]
    return sum(c * product for c, product in zip(coefficients, products, strict=True))


def forced(x, t, p):
    return np.roll(x, 1, axis=0) * (np.roll(x, -1, axis=0) - np.roll(x, 2, axis=0)) + p.push * t


def branching(x, t, p):
    return np.where(x > 0, -x, p.push)


def test_a_library_has_each_product_once():
    small = Closure(Lorenz96(), radius=1, degree=1, own_degree=3)
    assert small.names == ["1", "z[n]", "z[n]^2", "z[n]^3", "z[n-1]", "z[n+1]"]
    large = Closure(Lorenz96(), radius=3, degree=2, own_degree=4)
    assert len(set(large.terms)) == 1 + 7 + 7 * 8 // 2 + 2


def test_under_the_prior_each_term_adds_about_its_width():
    closure = Closure(Lorenz96(), radius=1, degree=2, own_degree=3)
    x = np.random.default_rng(0).standard_normal((8, 50_000))
    for coefficients in np.diag(closure.prior(0.3).sd):
        squares = closure.evaluate(x, coefficients)[0] ** 2
        assert squares.mean() == pytest.approx(0.09, abs=1e-12 + 4 * squares.std() / 50_000**0.5)


@pytest.mark.parametrize(
    ("tendency", "compiled", "members"),
    [(forced, False, 3), (forced, True, 11), (forced, True, 1), (branching, True, 3)],
)
def test_the_step_is_that_of_the_sum_written_out(tendency, compiled, members):
    terms = [(2, -1), (), (0, 0, 0), (1,), (-1, 2, 2), (-2,)]
    closure = Closure(RK4(tendency, dt=0.01, compiled=compiled), terms=terms, **BASIS)
    plain = RK4(lambda x, t, p: tendency(x, t, p) + by_hand(terms, p.closure, x), dt=0.01)
    rng = np.random.default_rng(1)
    x = rng.normal(3, 4, (5, members))
    p = SimpleNamespace(push=rng.normal(size=x.shape), closure=rng.normal(size=(6, members)))
    np.testing.assert_allclose(closure(x, 2.0, 0.05, p), plain(x, 2.0, 0.05, p), rtol=1e-11)

    bounds = np.array([-np.inf, 0, 1, 2, 3]), np.array([1, 2, np.inf, 4, 5])
    clipped = [step._within(*bounds)(x, 2.0, 0.05, p) for step in (closure, plain)]
    np.testing.assert_allclose(*clipped, rtol=1e-11)
    x[0, 0] = np.nan
    moved = pickle.loads(pickle.dumps(closure))(x, 2.0, 0.05, p)
    assert np.isnan(moved[:, 0]).all() and np.isfinite(moved[:, 1:]).all()


def test_the_equation_rounds_each_number_to_its_error():
    closure = Closure(Lorenz96(), terms=[(), (0, -1, 0), (2,)], centre=-1, scale=2)
    assert closure.equation([-4.4567, 0.01234, 1], [0.35, 0.0021, np.nan]).splitlines() == [
        "closure[n] =",
        "  - (4.46 ± 0.35)",
        "  + (0.0123 ± 0.0021) z[n-1] z[n]^2",
        "  + 1 z[n+2]",
        "where z = (x + 1) / 2",
    ]
    assert closure.equation([1, 1, 1]).splitlines()[1] == "  + 1"


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda: Closure(Lorenz96(8), radius=4), "Lower it to 3"),
        (lambda: Closure(Lorenz96(80), radius=30), "at most 400 terms"),
        (lambda: Closure(Lorenz96(), own_degree=10**9), "degree up to 10"),
        (lambda: Closure(Lorenz96(), radius=1.5), "whole number"),
        (lambda: Closure(Lorenz96(), scale=0), "above 0"),
        (lambda: Closure(Lorenz96(), terms=[(0, 1), (1, 0)]), "each once"),
        (lambda: Closure(Lorenz96(), terms=[0, 1]), "tuples of whole offsets"),
        (lambda: Closure(lambda x, t, dt, p: x), "RK4"),
        (lambda: Closure(Closure(Lorenz96())), "once"),
        (lambda: Closure(Lorenz63(), radius=2).evaluate(np.ones(3), np.ones(21)), "ring of 3"),
        (lambda: Closure(Lorenz96())(np.ones((8, 2)), 0, 0.1), "needs a parameter `closure`"),
        (lambda: Closure(Lorenz96()).evaluate(np.ones(8), [1, 2]), "each of the 10 terms"),
        (lambda: Closure(Lorenz96()).equation([1, 2]), "each of the 10 terms"),
    ],
)
def test_a_mistake_is_named(mistake, words):
    with pytest.raises(InputError, match=words):
        mistake()
