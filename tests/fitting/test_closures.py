"""The evidence for a closure's priors against closed forms, and its choice in twins."""

import re
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from enkfit import Fixed, InputError, Parameter, Problem, assimilate, fit_closure, simulate
from enkfit.inference.reduction import FACTORS, Reduction
from enkfit.models import RK4, Closure, Lorenz96


@pytest.fixture(scope="module")
def regression():
    """y = X c + ε, as the filter's reduction and as the exact evidence for any prior."""
    rng, sd = np.random.default_rng(0), np.array([3.0, 1.0, 2.0, 0.5, 1.0])
    X = rng.normal(size=(40, 5)) + rng.normal(size=(40, 1))
    y = X @ [2.0, 0.0, -1.0, 0.0, 0.1] + rng.normal(size=40)
    problem = Problem(
        model=lambda x, t, dt, p: X[None, round(t)] @ p.c,
        initial_mean=[0.0],
        initial_covariance=0.0,
        parameters={"c": Parameter(mean=0 * sd, sd=sd)},
        model_noise=Fixed(0.0),
        observation_noise=Fixed(1.0),
    )

    def exact(factors):
        covariance = np.eye(40) + X * (sd * factors) ** 2 @ X.T
        return multivariate_normal(cov=covariance).logpdf(y) - multivariate_normal(0 * y).logpdf(y)

    posterior = assimilate(problem, y, members=12, smooth=False).ensembles[-1, 1:]
    return Reduction.of(posterior, sd), exact


def test_one_pass_gives_the_exact_evidence_for_other_priors(regression):
    reduction, exact = regression
    for factors in np.array([[1, 1, 1, 1, 1], [0.5, 0, 2, 0.1, 0], [0, 0, 0, 0, 0]]):
        assert reduction.evidence(factors) == pytest.approx(exact(factors), abs=1e-7)


def test_widths_and_subsets_are_those_that_trying_them_all_finds(regression):
    reduction, exact = regression
    first, kept = np.arange(5) < 3, np.full(5, True)
    grid = (np.where(first, *pair) for pair in product(FACTORS, FACTORS))
    factors = reduction.best_widths(kept, [first, ~first])
    np.testing.assert_array_equal(factors, max(grid, key=reduction.evidence))
    path = reduction.subsets(kept, [first, ~first])
    assert len(path) == 4
    for before, after in zip([factors, *path], path, strict=False):
        without = [before * (np.arange(5) != j) for j in np.flatnonzero(before)]
        np.testing.assert_array_equal(after > 0, max(without, key=exact) > 0)


def test_the_example_of_the_manual_finds_its_terms():
    page = (Path(__file__).parents[2] / "docs" / "guides" / "closures.md").read_text()
    code = re.search(r"```python\n(.*?)```", page, re.DOTALL)[1]
    exec(code.replace("compiled=True", "compiled=False"), names := {})  # which is sooner done
    result = names["result"]
    assert result.closure.terms == ((0, 0), (-1, 1))
    assert (abs(result.coefficients - [-1.0, 1.5]) < 3 * result.errors).all()
    assert result.fit.converged and result.fit.Q_se[0, 0] > 0
    (best,) = [trial for trial in result.trials if trial.name == "pruned"]
    assert result.fit.aic == pytest.approx(2 - 2 * best.evidence, abs=1.1)  # rounded to a number
    assert result.equation() in str(result) and not result.fit.notes


def ring(width=1.0):
    closure = Closure(RK4(lambda x, t, p: -x, dt=0.2), radius=1, degree=1)
    return Problem(
        model=closure,
        interval=0.2,
        initial_mean=np.zeros(4),
        initial_covariance=1.0,
        parameters={"closure": closure.prior(width)},
        model_noise=Fixed(0.3),
        observation_noise=Fixed(0.1),
    )


def observed(*coefficients):
    truth = replace(ring(), parameters={"closure": Parameter(mean=coefficients)})
    return simulate(truth, 150, seed=0).observations


@pytest.mark.parametrize(("neighbour", "radius"), [(0.0, 0), (0.8, 1)])
def test_neighbours_are_kept_only_if_they_matter(neighbour, radius, tmp_path):
    y, stages = observed(1.0, -1.0, neighbour, -neighbour), set()
    options = {"checkpoint": tmp_path / "fit", "progress": lambda stage, *_: stages.add(stage)}
    result = fit_closure(ring(), y, prune=False, **options)
    assert result.closure.radius == radius
    assert [trial.name for trial in result.trials] == ["radius 0", "radius 1"]
    assert result.fit.loglik == pytest.approx(assimilate(result.fit.problem, y).loglik)
    assert (tmp_path / "fit.radius_1").exists() and any("radius 1" in stage for stage in stages)


@pytest.mark.parametrize(("width", "words"), [(0.02, "Widen it"), (0.002, "toward zero")])
def test_a_prior_that_holds_the_coefficients_back_is_noted(width, words):
    result = fit_closure(ring(width), observed(2.0, -1.0, 0, 0), standard_errors=False)
    assert words in " ".join(result.fit.notes)


@pytest.mark.parametrize(
    ("changes", "options", "words"),
    [
        ({"model": Lorenz96(4)}, {}, "models.Closure"),
        ({"parameters": {}}, {}, "prior"),
        ({"parameters": {"closure": Parameter(mean=[1, 0, 0, 0], sd=1)}}, {}, "mean of zero"),
        ({"parameters": {"closure": Parameter(mean=[0] * 4, sd=1, low=-1)}}, {}, "unbounded"),
        ({"parameters": {"closure": Parameter(mean=[0] * 4, sd=[1, 0, 1, 1])}}, {}, "sd above"),
        ({"estimate_initial": True}, {}, "estimate_initial"),
        ({}, {"sampling": "random"}, "random"),
        ({}, {"members": 9}, "members=16"),
    ],
)
def test_what_has_no_evidence_is_refused(changes, options, words):
    with pytest.raises(InputError, match=words):
        fit_closure(replace(ring(), **changes), np.ones((5, 4)), **options)
