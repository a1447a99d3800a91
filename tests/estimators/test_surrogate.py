"""The linear surrogate, the steps taken on it, and the places where it must not be believed."""

from dataclasses import replace

import numpy as np
import pytest
from linear import Linear, Q, R, symmetric
from numpy.testing import assert_allclose
from scipy.linalg import block_diag
from scipy.stats import sem
from statsmodels.tools.numdiff import approx_fprime

from enkfit import Fixed, Full, Parameter, Problem, Scalar, assimilate, fit, simulate
from enkfit.assimilation.options import FilterOptions
from enkfit.assimilation.setup import make_filter, make_model, read_series
from enkfit.estimators.checkpoint import Journal
from enkfit.estimators.objective import Objective
from enkfit.likelihood.region import Region
from enkfit.models import Lorenz63
from enkfit.timeseries.records import Data

LOWER = np.tril_indices(3)
TRUTH = np.r_[Q[LOWER], R[LOWER]]


def first_surrogate(problem, y):
    options = FilterOptions(members=12)
    filter = make_filter(make_model(*read_series(problem, Data(y)), options), options)
    objective = Objective(filter, Journal(None, None))
    return objective.surrogate(objective.visit(filter.unknowns.start))


def both_unknown(y):
    return first_surrogate(Linear().problem(model_noise=Full(5), observation_noise=Full(0.1)), y)


def test_far_from_its_pass_it_has_the_exact_likelihood_and_slope():
    model = Linear()
    y = model.draw(50, missing=0.2)

    def loglik(v):
        return model.loglik(y, Q=symmetric(v[:6]), R=symmetric(v[6:]))

    found = both_unknown(y)
    assert found.value(TRUTH) == pytest.approx(loglik(TRUTH), abs=1e-8, rel=0)
    assert_allclose(found.slope(TRUTH), approx_fprime(TRUTH, loglik, centered=True), rtol=1e-5)


def test_its_mean_information_is_fishers_for_the_whole_record_as_one_normal_vector():
    model, rows = Linear(), 8
    powers = [np.linalg.matrix_power(model.M, k) for k in range(rows + 1)]
    # The record's response to the initial state and to each cycle's noise.
    response = np.block(
        [[model.H @ powers[k - j] * (j <= k) for j in range(rows + 1)] for k in range(1, rows + 1)]
    )

    def covariance(v, initial):
        sources = block_diag(initial, *[symmetric(v[:6])] * rows)
        return response @ sources @ response.T + np.kron(np.eye(rows), symmetric(v[6:]))

    whole = covariance(TRUTH, model.covariance)
    parts = [np.linalg.solve(whole, covariance(unit, 0 * Q)) for unit in np.eye(12)]
    exact = [[np.trace(a @ b) / 2 for a in parts] for b in parts]
    found = [both_unknown(model.draw(rows, seed)).information(TRUTH) for seed in range(100)]
    assert (np.abs(np.mean(found, axis=0) - exact) < 4 * sem(found)).all()  # of 78 entries


@pytest.mark.parametrize("seed", range(3))
def test_a_step_out_of_the_covariances_ends_at_the_nearest_one(seed):
    """With the Frobenius metric, that is the matrix with its negative eigenvalues cut off."""
    model = Linear()
    unknowns = first_surrogate(model.problem(model_noise=Full()), model.draw(5)).unknowns
    wanted = symmetric(np.random.default_rng(seed).normal(size=6)) - np.diag([3, 0, -3])
    values, vectors = np.linalg.eigh(wanted)
    metric, start = np.diag(2 - np.eye(3)[LOWER]), Q[LOWER]
    step = Region.of(unknowns).best_step(start, metric @ (wanted[LOWER] - start), metric)
    assert_allclose(symmetric(start + step.move), vectors * values.clip(0) @ vectors.T, atol=1e-3)


def sparse_lorenz63(interval, seed=0):
    truth = Problem(
        model=Lorenz63(),
        interval=interval,
        initial_mean=[1, 1, 20],
        initial_covariance=1,
        observe=[[1, 0, 0]],
        model_noise=Fixed(0.5),
        observation_noise=Fixed(2),
    )
    return truth, simulate(truth, 200, seed=seed).observations


def test_at_its_pass_it_has_a_chaotic_models_own_likelihood():
    truth, y = sparse_lorenz63(0.25)
    surrogate = first_surrogate(replace(truth, model_noise=Scalar(0.5)), y)
    value = surrogate.value(surrogate.anchor)
    assert value == pytest.approx(assimilate(truth, y, members=12).loglik, abs=1e-6, rel=0)


def test_where_it_misleads_most_fits_still_end_as_high_as_a_scan_of_the_filter():
    """Chaos gives each kind of processor its own data. One fit in seven ends lower than the scan,
    so five or more of nine do with a probability of 0.5%."""
    shortfalls, messages = [], []
    for seed in range(9):
        truth, y = sparse_lorenz63(0.25, seed)
        noises = map(Fixed, np.geomspace(0.05, 5, 15))
        scan = [assimilate(replace(truth, model_noise=noise), y).loglik for noise in noises]
        result = fit(replace(truth, model_noise=Scalar(50)), y, standard_errors=False)
        shortfalls.append(max(scan) - result.loglik)
        messages.append(result.message)
    allowance = 1.0  # nats, as the verdict has it
    assert np.median(shortfalls) < allowance
    assert sum("partly luck" in message for message in messages) >= 5  # nine in ten say so


def test_a_spike_that_a_wide_prior_makes_is_named_and_gets_no_error_bars():
    one = np.eye(1)
    model = Linear(0 * one, one, one, 0.1 * one, np.zeros(1), 1e12 * one)
    y = replace(model, covariance=one).draw(100)
    assert model.loglik(y) > model.loglik(y, M=0.01 * one) + 5
    problem = model.problem(
        model=lambda x, t, dt, p: p.persistence * x,
        parameters={"persistence": Parameter(mean=0.01, estimate=True)},
    )
    result = fit(problem, y, members=6)
    assert "initial covariance decides" in result.notes[0]
    (estimate,) = result.estimates
    assert (estimate.se, estimate.low, estimate.interval) == (None, None, "withheld")
    for other in ({"initial_covariance": 1}, {"initial_diffuse": True}):
        result = fit(replace(problem, **other), y, members=6)
        assert result.converged and not result.notes
        assert result.estimates[0].se == pytest.approx(0.11, rel=0.2)  # 1.1 over √100


def test_a_steady_state_that_gaps_interrupt_has_the_exact_likelihood_and_slope():
    model = Linear()
    y = model.draw(400)
    y[[150, 151], 0], y[300] = np.nan, np.nan

    def loglik(v):
        return model.loglik(y, Q=symmetric(v[:6]), R=symmetric(v[6:]))

    found = both_unknown(y)
    is_steady = found._filtered(TRUTH)[1].is_steady
    assert is_steady[[149, 299, 399]].all() and not is_steady[[150, 152, 301]].any()
    assert found.value(TRUTH) == pytest.approx(loglik(TRUTH), abs=1e-8, rel=0)
    assert_allclose(found.slope(TRUTH), approx_fprime(TRUTH, loglik, centered=True), rtol=1e-5)
