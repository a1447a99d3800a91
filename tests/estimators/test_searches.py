"""Every search against the exact maximum of a linear model, on one table of structures."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from linear import Linear, Q, R, maximum, symmetric
from numpy.testing import assert_allclose
from scipy.linalg import block_diag, circulant, toeplitz
from statsmodels.tools.numdiff import approx_fprime

from enkfit import (
    Banded,
    BlockDiagonal,
    Diagonal,
    Full,
    Multiple,
    Scalar,
    fit,
)
from enkfit.assimilation.options import FilterOptions
from enkfit.assimilation.setup import make_filter, make_model, read_series
from enkfit.estimators.checkpoint import Journal
from enkfit.estimators.ensemble import EnsembleLikelihood
from enkfit.estimators.objective import Objective
from enkfit.timeseries.records import Data

RING = 0.6 * np.eye(4) + 0.25 * np.roll(np.eye(4), 1, axis=1)


def ring_matrix(v):
    beside = np.roll(np.diag(v[4:]), 1, axis=0)
    return np.diag(v[:4]) + beside + beside.T


# The structure; the matrix as a function of its estimates, in their order; their true values.
STRUCTURES = {
    "scalar": (Scalar(0.3), lambda v: v[0] * np.eye(3), [1.0]),
    "diagonal": (Diagonal(2), np.diag, [1, 0.6, 1.5]),
    "full": (Full(), symmetric, Q[np.tril_indices(3)]),
    "blocks": (
        BlockDiagonal(blocks=[2, 1]),
        lambda v: block_diag(symmetric(v[:3]), v[3]),
        [1, 0.4, 0.8, 1],
    ),
    "multiple": (Multiple(3, matrix=R), lambda v: v[0] * R, [1.5]),
    "banded": (
        Banded(),
        lambda v: np.diag(v[:3]) + np.diag(v[3:], 1) + np.diag(v[3:], -1),
        [1, 1.2, 1, 0.5, -0.4],
    ),
    "uniform": (Banded(uniform=True), lambda v: toeplitz([*v, 0]), [1, 0.3]),
    "periodic": (Banded(periodic=True), ring_matrix, [1, 1.2, 1, 0.9, 0.3, 0.2, -0.3, 0.25]),
    "periodic uniform": (
        Banded(periodic=True, uniform=True),
        lambda v: circulant([*v, 0, v[1]]),
        [1, 0.3],
    ),
}
KEYS = {"Q": "model_noise", "R": "observation_noise"}


@cache
def case(name, which):
    structure, build, truth = STRUCTURES[name]
    model = Linear()
    if name.startswith("periodic"):
        model = Linear(RING, np.eye(4), 0.3 * np.eye(4), 0.3 * np.eye(4))
    model = replace(model, **{which: build(np.array(truth))})
    y = model.draw(200, missing=0.1)
    top = maximum(lambda v: model.loglik(y, **{which: build(v)}), truth)
    return model, model.problem(**{KEYS[which]: structure}), y, top


@pytest.mark.parametrize("method", ["gradient", "em", "nr"])
@pytest.mark.parametrize("which", ["Q", "R"])
@pytest.mark.parametrize("name", STRUCTURES)
def test_each_method_finds_the_exact_maximum_and_its_errors(name, which, method):
    model, problem, y, (loglik, _, errors) = case(name, which)
    result = fit(problem, y, method=method, members=12, standard_errors=method == "gradient")
    assert result.converged
    assert result.loglik == pytest.approx(loglik, abs=0.01)
    assert result.loglik == pytest.approx(model.loglik(y, Q=result.Q, R=result.R), abs=1e-8, rel=0)
    # `gradient` finishes for the others, so each must have come near the top by itself.
    assert (result.own_passes is None) == (method == "gradient")
    assert result.trace["loglik"][: result.own_passes].max() == pytest.approx(loglik, abs=0.02)
    found, fixed = (result.Q, "R") if which == "Q" else (result.R, "Q")
    assert_allclose(found, STRUCTURES[name][1](np.array([e.value for e in result.estimates])))
    assert (found == found.T).all() and np.linalg.eigvalsh(found)[0] > 0
    assert (getattr(result, fixed) == getattr(model, fixed)).all()
    assert fit(result.problem, y, max_passes=1, standard_errors=False).loglik == pytest.approx(
        result.loglik
    )
    if method == "gradient":
        assert_allclose([each.se for each in result.estimates], errors, rtol=0.05)


@cache
def joint():
    model = Linear()
    y = model.draw(500)
    start = np.r_[Q[np.tril_indices(3)], R[np.tril_indices(3)]]
    top = maximum(lambda v: model.loglik(y, Q=symmetric(v[:6]), R=symmetric(v[6:])), start)
    return model.problem(model_noise=Full(), observation_noise=Full()), y, top


@pytest.mark.parametrize("method", ["gradient", "em", "nr"])
def test_full_q_and_r_together(method):
    problem, y, (loglik, _, errors) = joint()
    result = fit(problem, y, method=method, members=8)
    assert result.loglik == pytest.approx(loglik, abs=0.01)
    assert result.trace["loglik"][: result.own_passes].max() == pytest.approx(loglik, abs=0.1)
    assert_allclose(result.Q_se, symmetric(errors[:6]), rtol=0.05)
    assert_allclose(result.R_se, symmetric(errors[6:]), rtol=0.05)


def test_the_score_is_the_slope_of_the_exact_likelihood():
    model = Linear()
    y, known = model.draw(60, missing=0.2), np.random.default_rng(0).random((60, 3))
    problem = model.problem(model_noise=Full(2 * Q), observation_noise=Full(R / 2))
    read, options = read_series(problem, Data(y, variances=known)), FilterOptions(members=10)
    filter = make_filter(make_model(*read, options), options)

    def loglik(theta):
        values = filter.unknowns.values(theta)
        return model.loglik(y, known, Q=symmetric(values[:6]), R=symmetric(values[6:]))

    theta = filter.unknowns.start
    ours = EnsembleLikelihood(Objective(filter, Journal(None, None))).at(theta).gradient
    assert_allclose(ours, approx_fprime(theta, loglik, centered=True), rtol=1e-6)


@pytest.mark.parametrize("name", ["full", "banded", "periodic", "multiple"])
@pytest.mark.parametrize("initial", [False, True])
def test_plain_em_never_loses_likelihood(name, initial):
    _, problem, y, _ = case(name, "Q")
    problem = replace(problem, observation_noise=Full(), estimate_initial=initial)
    trace = fit(
        problem, y, method="em", accelerate=False, max_passes=20, tolerance=0, standard_errors=False
    ).trace
    assert len(trace["loglik"]) == 20
    assert (np.diff(trace["loglik"]) > 0).all()


def test_em_moves_the_initial_distribution_to_the_smoothed_one():
    model = Linear()
    y = model.draw(30)
    result = fit(model.problem(estimate_initial=True), y, method="em", max_passes=2)
    # A first row with nothing in it, after a step that changes nothing, exposes the initial state.
    kalman = model.exact(np.vstack([np.full(3, np.nan), y]))
    kalman.initialize_known(model.mean, model.covariance)
    exact = kalman.smooth()
    assert_allclose(result.problem.initial_mean, exact.smoothed_state[:, 0])
    assert_allclose(result.problem.initial_covariance, exact.smoothed_state_cov[:, :, 0])


@pytest.mark.parametrize("method", ["em", "nr"])
@pytest.mark.parametrize("which", ["Q", "R"])
def test_the_papers_methods_land_within_sampling_error_of_the_maximum(method, which):
    _, problem, y, (_, place, errors) = case("diagonal", which)
    result = fit(
        problem,
        y,
        method=method,
        sampling="random",
        members=500,
        standard_errors=False,
        max_passes=60,
    )
    # 500 members add far less error than the 200 rows do, so one standard error is ample.
    assert (np.abs(getattr(result, which).diagonal() - place) < errors).all()


@pytest.mark.parametrize("method", ["gradient", "em", "nr"])
@pytest.mark.parametrize("factor", [1e-6, 1e6])
def test_rescaling_the_data_rescales_the_answer(method, factor):
    model = Linear()
    y = model.draw(150)

    def fitted(unit):
        scaled = replace(model, mean=model.mean * unit, covariance=model.covariance * unit**2)
        problem = scaled.problem(model_noise=Diagonal(), observation_noise=Scalar())
        return fit(problem, y * unit, method=method, members=8)

    plain, scaled = fitted(1), fitted(factor)
    assert scaled.loglik + y.size * np.log(factor) == pytest.approx(plain.loglik, abs=1e-3)
    own = [each.trace["loglik"][: each.own_passes].max() for each in (plain, scaled)]
    assert own == pytest.approx([plain.loglik, scaled.loglik], abs=0.02)
    assert_allclose(scaled.Q / factor**2, plain.Q, rtol=0.01)
    assert_allclose(scaled.R_se / factor**2, plain.R_se, rtol=0.01)


@pytest.mark.parametrize("start", [1e-8, 1e-2, 1e2, 1e8])
@pytest.mark.parametrize("method", ["gradient", "em"])
def test_a_far_first_guess_is_not_mistaken_for_the_top(method, start):
    _, problem, y, (loglik, _, _) = case("scalar", "Q")
    result = fit(replace(problem, model_noise=Scalar(start)), y, method=method, members=8)
    assert result.converged
    assert result.loglik == pytest.approx(loglik, abs=0.01)


@pytest.mark.parametrize(("method", "passes"), [("gradient", 1), ("em", 3), ("nr", 3)])
def test_running_out_of_passes_is_said_and_the_best_iterate_returned(method, passes):
    problem, y, _ = joint()
    result = fit(problem, y, method=method, max_passes=passes, standard_errors=False)
    assert (result.status, result.converged, result.passes) == ("max_passes", False, passes)
    assert result.loglik == result.trace["loglik"].max()
    assert "Not converged" in result.summary()


def test_a_fixed_problem_takes_one_pass():
    model = Linear()
    result = fit(model.problem(), model.draw(10))
    assert (result.passes, result.converged, result.n_parameters) == (1, True, 0)
    assert np.isnan(result.Q_se).all()


@pytest.mark.parametrize("structure", [Scalar(0.2), Full(3)])
def test_online_em_agrees_with_the_batch_estimate(structure):
    model = Linear(Q=np.eye(3), R=0.3 * np.eye(3))
    problem, y = model.problem(model_noise=structure), model.draw(5000)
    batch, online = fit(problem, y, members=8), fit(problem, y, members=8, method="online")
    assert (online.passes, online.status, online.trace["cycle"][-1]) == (1, "one_pass", 5000)
    # The last weight, 500^-0.6, averages over 2·500^0.6 of the 500 blocks.
    widening = np.sqrt(500 / (2 * 500**0.6))
    assert (np.abs(online.Q - batch.Q) <= 3 * widening * np.nan_to_num(batch.Q_se)).all()


def test_online_em_follows_a_q_that_doubles():
    calm, rough = (Linear(Q=q * np.eye(3), R=0.3 * np.eye(3)) for q in (1, 2))
    y = np.vstack([calm.draw(3000), rough.draw(3000, seed=1)])
    trace = fit(
        calm.problem(model_noise=Scalar()), y, method="online", horizon=300, members=8
    ).trace
    relative_error = 1.5 * np.sqrt(2 / (3 * 600))  # 3 variables, 600 cycles, seen through R
    assert trace["Q"][trace["cycle"] == 3000] == pytest.approx(1, rel=3 * relative_error)
    assert trace["Q"][-1] == pytest.approx(2, rel=3 * relative_error)


def test_with_fewer_members_than_variables_em_stands_in_and_gives_no_error_bars():
    _, problem, y, _ = case("scalar", "Q")
    result = fit(problem, y, members=3)
    assert result.method == "em" and "em was used instead of gradient" in result.notes[-1]
    assert result.loglik > result.trace["loglik"][0]
    assert np.isnan(result.Q_se).all()
