"""The localized filter, likelihood, smoother and score."""

import tracemalloc
from dataclasses import replace

import numba
import numpy as np
import pytest
import scipy.stats
from etkf import hunt_etkf
from linear import Linear
from numpy.testing import assert_allclose
from scipy.linalg import circulant
from scipy.sparse import csr_array

from enkfit import (
    Banded,
    Diagonal,
    Fixed,
    Localization,
    Parameter,
    Problem,
    Scalar,
    assimilate,
    fit,
    simulate,
)
from enkfit.assimilation.local import solvers
from enkfit.assimilation.local.patterns import rows_of
from enkfit.assimilation.local.taper import gaspari_cohn, site_taper
from enkfit.assimilation.local.transforms import transform_sites
from enkfit.assimilation.options import FilterOptions
from enkfit.assimilation.setup import make_filter, make_model, read_series
from enkfit.models import Lorenz96
from enkfit.numerics.linalg import centre
from enkfit.timeseries.records import Data


def tridiagonal(size, diagonal, beside):
    return circulant([diagonal, beside, *np.zeros(size - 3), beside])


def ring(size):
    M = 0.6 * np.eye(size) + 0.25 * np.roll(np.eye(size), 1, axis=1)
    return Linear(
        M,
        np.eye(size),
        tridiagonal(size, 0.3, 0.09),
        0.5 * np.eye(size),
        np.zeros(size),
        np.eye(size),
    )


def test_the_taper_is_gaspari_and_cohns():
    z = np.array([1.2, 1.5, 1.9])
    published = z**5 / 12 - z**4 / 2 + 5 * z**3 / 8 + 5 * z**2 / 3 - 5 * z + 4 - 2 / (3 * z)
    assert_allclose(gaspari_cohn(z), published, atol=1e-14)
    assert_allclose(gaspari_cohn(np.array([0, 0.5, 1, 2, 3])), [1, 263 / 384, 5 / 24, 0, 0])


def test_distances_are_on_a_ring_or_between_given_coordinates():
    around = site_taper(Localization(half_width=2), 10).toarray()
    assert_allclose(around[0], gaspari_cohn(np.array([0, 1, 2, 3, 4, 5, 4, 3, 2, 1]) / 2))
    plane = Localization(half_width=5, coordinates=[[0, 0], [3, 4], [30, 0], [0, 0]])
    assert_allclose(site_taper(plane, 4).toarray()[0], [1, 5 / 24, 0, 1])


@pytest.mark.parametrize("noisy", [False, True])
@pytest.mark.parametrize("observed", [slice(None), slice(1, None, 2)])
def test_one_cycle_is_its_dense_statement(noisy, observed):
    model = ring(12)
    H, Q = np.eye(12)[observed], model.Q * noisy
    y = np.random.default_rng(0).standard_normal((1, len(H)))
    y[0, 2] = np.nan
    problem = model.problem(observe=H, model_noise=Fixed(Q), observation_noise=Fixed(0.5))
    options = FilterOptions("exact", 5, 0, Localization(half_width=2), 1, False)
    filter = make_filter(make_model(*read_series(problem, Data(y)), options), options)
    run = filter.run(filter.unknowns.statistics(filter.unknowns.start), keep=True)

    H, y = np.delete(H, 2, axis=0), np.delete(y, 2)
    taper = site_taper(options.localization, 12).toarray()
    mean, P = run.propagated[0].mean(axis=1), taper * np.cov(run.propagated[0]) + Q
    D, forecast = H @ P @ H.T + 0.5 * np.eye(len(y)), run.forecast[0, :12]
    assert run.loglik == pytest.approx(scipy.stats.multivariate_normal(H @ mean, D).logpdf(y))
    expected = np.empty_like(forecast)
    for site, weights in enumerate(taper @ H.T):
        near = weights > 0
        expected[site] = hunt_etkf(
            forecast, H[near] @ forecast, y[near], np.diag(0.5 / weights[near])
        )[site]
    if noisy:
        expected += (mean + P @ H.T @ np.linalg.solve(D, y - H @ mean) - expected.mean(axis=1))[
            :, None
        ]
    assert_allclose(run.last, expected, atol=1e-10)


@pytest.mark.parametrize("method", ["gradient", "em"])
def test_a_small_ensemble_finds_a_banded_q_and_r(method):
    model = ring(40)
    y = model.draw(150, missing=0.1)
    structure = Banded(1, periodic=True, uniform=True)
    problem = model.problem(observe=None, model_noise=structure, observation_noise=Scalar(1))
    local = fit(
        problem,
        y,
        method=method,
        members=20,
        localization=Localization(half_width=3),
        standard_errors=False,
        tolerance=0.01,
    )
    exact = fit(problem, y, members=90, tolerance=0.01)
    assert local.converged
    for ours, kalman in zip(local.estimates, exact.estimates, strict=True):
        assert ours.value == pytest.approx(kalman.value, abs=2 * kalman.se)
    assert_allclose(
        local.Q.toarray(), tridiagonal(40, *(each.value for each in local.estimates[:2]))
    )


def test_the_smoother_comes_close_to_the_exact_one():
    model = ring(40)
    y = model.draw(60)
    ours = assimilate(
        model.problem(observe=None), y, members=20, localization=Localization(half_width=3)
    )
    exact = model.exact(y).smooth().smoothed_state.T
    filtered, smoothed = (np.std(each.mean - exact) for each in (ours.analysis, ours.smoothed))
    assert smoothed < filtered / 2


def test_a_field_of_parameters_is_localized_with_its_sites():
    def problem(amplitude):
        return Problem(
            model=Lorenz96(48, dt=0.05),
            initial_mean=8 + np.sin(np.arange(48.0) ** 2),
            initial_covariance=0.1,
            parameters={"a0": Parameter(mean=8, amplitude=amplitude, memory=0.7, per_site=True)},
            model_noise=Fixed(0),
            observation_noise=Fixed(0.1),
            interval=0.05,
        )

    y = simulate(problem(2), 100).observations
    options = {"members": 20, "localization": Localization(half_width=3)}
    truth = assimilate(problem(2), y, smooth=False, **options).loglik
    assert truth > assimilate(problem(4), y, smooth=False, **options).loglik + 10
    found = fit(problem(4), y, standard_errors=False, tolerance=0.1, max_passes=15, **options)
    assert found.loglik > truth - 1


def large(size):
    return Problem(
        model=lambda x, t, dt, p: 0.6 * x + 0.25 * np.roll(x, 1, axis=0),
        initial_mean=np.zeros(size),
        initial_covariance=1,
        model_noise=Banded(0.3, periodic=True),
        observation_noise=Diagonal(0.5),
    )


def test_threads_change_nothing(monkeypatch):
    y, results = simulate(large(300), 3).observations, []
    for threads in (1, 3):
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", threads)
        results.append(
            assimilate(large(300), y, members=8, localization=Localization(half_width=2))
        )
    assert (results[0].ensembles == results[1].ensembles).all()


@pytest.mark.parametrize("method", ["gradient", "em", "online"])
def test_no_dense_matrix_is_formed(method):
    def run(size):
        y = simulate(large(size), 2).observations
        options = {"members": 5, "localization": Localization(half_width=1), "max_passes": 2}
        fit(large(size), y, method=method, standard_errors=False, **options).assimilate()

    run(3000)  # compiling allocates too, and a smaller problem would not reach every kernel
    tracemalloc.start()
    run(3000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3000**2 * 8 / 4


@pytest.mark.parametrize("sharpness", [1e-3, 30.0, 1e6, np.inf])
def test_each_sites_transform_is_the_etkf_however_sharp_the_observations(sharpness):
    rng, sites = np.random.default_rng(0), 53  # a batch and a part of one
    taper, x = site_taper(Localization(half_width=1.5), sites), rng.standard_normal((sites, 12))
    y, variances = rng.standard_normal(sites), np.where(np.arange(sites) % 9, 1, 1 / sharpness)
    (mean, A), fields = centre(x), np.arange(sites)[:, None]
    shift, analysed = transform_sites(rows_of(taper), fields, A, A, y - mean, variances)
    for site, weights in enumerate(taper.toarray()):
        near = np.flatnonzero(weights)
        P = np.cov(x)[:, near]
        gain = P[site] @ np.linalg.inv(P[near] + np.diag(variances[near] / weights[near]))
        assert shift[site] == pytest.approx(gain @ (y - mean)[near], abs=1e-9)
        left = x[site].var(ddof=1) - gain @ P[site]
        assert analysed[site] @ analysed[site] == pytest.approx(left, abs=1e-9)


@pytest.mark.parametrize("iterations", [solvers.MOST_ITERATIONS, 1])
def test_a_wide_band_is_solved_by_iteration_or_else_by_its_factor(iterations, monkeypatch):
    monkeypatch.setattr(solvers, "MOST_ITERATIONS", iterations)
    points, rng = np.indices((30, 30)).reshape(2, -1).T, np.random.default_rng(0)
    taper = site_taper(Localization(half_width=0.7, coordinates=points, period=30), 900)
    units = 10.0 ** rng.uniform(-4, 4, (900, 1))
    P = csr_array(taper * np.cov(units * rng.standard_normal((900, 5))))
    solver, x = solvers.Ordering(P).solver(P), rng.standard_normal((900, 2)) * [1, 1e-9] / units
    assert isinstance(solver, solvers.Iterative)
    assert_allclose(solver.solve(P @ x) * units / [1, 1e-9], x * units / [1, 1e-9], atol=1e-5)


def test_the_likelihood_chooses_among_half_widths(tmp_path):
    problem = large(24)
    y, widths = simulate(problem, 15).observations, [6, 0.4, 2]
    problem = replace(problem, model_noise=Scalar(1), observation_noise=Fixed(0.5))
    options = {"members": 6, "standard_errors": False, "tolerance": 0.1}
    each = {w: fit(problem, y, localization=Localization(half_width=w), **options) for w in widths}
    best, listed = max(each, key=lambda w: each[w].loglik), Localization(half_width=widths)
    chosen = fit(problem, y, localization=listed, checkpoint=tmp_path / "saved", **options)
    assert (chosen.localization.half_width, chosen.loglik) == (best, each[best].loglik)
    assert chosen.model_runs == sum(one.model_runs for one in each.values())
    assert f"{chosen.loglik - each[6].loglik:.1f} lower at 6" in chosen.notes[-1]
    assert assimilate(chosen.problem, y, members=6, localization=listed).loglik == chosen.loglik
