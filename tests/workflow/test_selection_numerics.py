"""The numerical helpers of the selection, accuracy and scaling stages, against closed forms."""

import mmap
import time
from collections import Counter
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from accuracy.bound import frobenius_bound
from accuracy.summary import against_newuoa
from brajard.skill import relative_rmse
from brajard.summary import targets as brajard_targets
from scaling.meter import meter
from scaling.ring import observe_ring
from scipy import signal, stats
from selection.candidates import regress_offline
from selection.climate import climate_scores, free_run
from selection.stencil import library, regress_on_terms
from selection.summary import in_twins, of_pruning, of_the_stencil
from selection.unbroken import unbroken_runs
from selection.verification import autocorrelation, forecast_scores
from selection.weather import forecast
from support import systems
from support.density import count_bins, edges
from support.estimates import estimate_rows, with_truth
from support.job import Job
from support.targets import target

from enkfit import Fixed, Full, InputError, Problem, fit, simulate
from enkfit.inference.estimates import Estimate

MODEL = {"size": 8, "dt": 0.01, "interval": 0.05}
MEANS = {"a0.mean": 17.0, "a1.mean": -1.2, "a2.mean": 0.046}


@pytest.fixture
def job():
    settings = {"seed": 0, "model": MODEL, "replicate": 0, "spin_up": 100, "cycles": 8000}
    settings |= {"limit": 4.0, "autocorrelation": {"cycles": 8000, "lags": 3}}
    stencil = {"library": {"radius": 1, "degree": 1}, "centre": 3.5, "scale": 4.5}
    settings |= {"stencil": stencil, "prior_mean": [18.0]}
    return Job(None, None, settings, Path())


def ar1(amplitude, memory, shape, rng):
    kicks = amplitude * np.sqrt(1 - memory**2) * rng.standard_normal(shape)
    return signal.lfilter([1], [1, -memory], kicks, axis=0)


def assert_is_ar1(amplitude, memory, true_amplitude, true_memory, count):
    """Within four standard errors, as Bartlett's formulas give them."""
    spread = np.sqrt((1 + true_memory**2) / (1 - true_memory**2) / (2 * count))
    assert amplitude == pytest.approx(true_amplitude, rel=4 * spread)
    assert memory == pytest.approx(true_memory, abs=4 * np.sqrt((1 - true_memory**2) / count))


def residual_of(x, subgrid):
    return subgrid - np.polynomial.polynomial.polyval(x, list(MEANS.values()))


def test_the_offline_fit_recovers_a_polynomial_and_its_ar1():
    rng = np.random.default_rng(0)
    x = rng.normal(3.7, 4.5, (20_000, 8))
    subgrid = 17 - 1.2 * x + 0.046 * x**2 + ar1(1.7, 0.5, x.shape, rng)
    found = regress_offline(x, subgrid)
    design = np.vander(x.ravel(), 3, increasing=True)
    # A memory of 0.5 triples a coefficient's variance at most.
    errors = 1.7 * np.sqrt(3 * np.diag(np.linalg.inv(design.T @ design)))
    assert (abs(np.array([found[key] - MEANS[key] for key in MEANS])) < 4 * errors).all()
    assert_is_ar1(found["a0.amplitude"], found["a0.memory"], 1.7, 0.5, x.size)


def test_the_autocorrelation_is_that_of_statsmodels():
    from statsmodels.tsa.stattools import acf

    series = 5 + ar1(1.0, 0.7, 300, np.random.default_rng(1))
    np.testing.assert_allclose(autocorrelation(series, 9), acf(series, nlags=9))
    np.testing.assert_allclose(autocorrelation(np.c_[series, series], 9), acf(series, nlags=9))
    with pytest.raises(InputError, match="lag 300"):
        autocorrelation(series, 300)


def test_a_reliable_gaussian_forecast_has_the_known_scores():
    rng, sds, members, cases = np.random.default_rng(2), np.array([1.0, 3.0]), 4, 40_000
    draws = sds[:, None, None, None] * rng.standard_normal((2, 8, cases // 8, members + 1))
    scores = forecast_scores(draws[..., 1:], draws[..., 0])
    tolerance = 4 / np.sqrt(cases)  # no score's relative sd exceeds 1 for a single case
    for name in ("rmse", "spread"):
        np.testing.assert_allclose(scores[name], sds * np.sqrt(1 + 1 / members), rtol=tolerance)
    np.testing.assert_allclose(scores["crps"], sds / np.sqrt(np.pi), rtol=tolerance)


def test_hellinger_distances_are_those_of_two_gaussians(job):
    rng = np.random.default_rng(3)
    x, subgrid = rng.normal(0.0, 4.0, (2, 25_000, 8, 1))
    bins = np.diff(stats.norm(0, 4).cdf(edges(1.0)))
    found, *_ = climate_scores(job, (x + 3, subgrid + 4), np.outer(bins, bins))
    # Binning adds 1/12 to each variance. Sampling adds (occupied bins) / 8n to H², under 0.001.
    for name, shift in (("hellinger_x", 3), ("hellinger_joint", 5)):
        expected = 1 - np.exp(-(shift**2) / (8 * (16 + 1 / 12)))
        assert found[name] ** 2 == pytest.approx(expected, abs=0.001 + 4 * 0.5 / np.sqrt(x.size))


def test_a_local_free_run_is_unbroken_and_has_its_own_ar1_at_each_site(job):
    numbers = MEANS | {"a0.amplitude": 1.7, "a0.memory": 0.5}
    others = {1: numbers | {"a2.mean": 1.0}, 2: MEANS | {"a0.amplitude": 0.5, "a0.memory": 0.0}}
    with np.errstate(all="ignore"):
        (x, subgrid), blown_up, last = unbroken_runs(job, "local_ar1", {0: numbers} | others)
    assert x.shape == (8000, 8, 1) and blown_up is None
    np.testing.assert_array_equal(last, unbroken_runs(job, "local_ar1", {2: others[2]})[0])
    e = residual_of(x, subgrid)[..., 0]
    assert_is_ar1(e.std(), np.mean(e[1:] * e[:-1]) / e.var(), 1.7, 0.5, e.size)
    assert abs(np.corrcoef(e[:, 0], e[:, 1])[0, 1]) < 4 * np.sqrt(1.25 / 0.75 / len(e))


@pytest.mark.parametrize("name", ["stencil", "stencil_sloped"])
def test_a_stencils_subgrid_term_is_what_moved_its_run(job, name):
    job.settings.update(cycles=2400, model=MODEL | {"dt": 1e-5, "interval": 1e-5})
    noise = {"Q": 1e-10} if name == "stencil" else {"a0.amplitude": 1.7, "a0.memory": 0.5}
    numbers = {"a0.mean": 18.0, "1.mean": -4.5, "z[n+1].mean": 2.0, "slope": 0.3} | noise
    if name == "stencil":
        (x, subgrid), _ = unbroken_runs(job, name, {0: numbers, 1: numbers | {"z[n].mean": 1.0}})
    else:
        x, subgrid = free_run(job, name, numbers)
    resolved = np.roll(x, 1, axis=1) * (np.roll(x, -1, axis=1) - np.roll(x, 2, axis=1)) - x
    np.testing.assert_allclose(np.diff(x, axis=0) / 1e-5, (resolved + subgrid)[:-1], atol=0.01)


def test_the_offline_stencil_recovers_its_terms(job):
    x = np.random.default_rng(4).normal(3.5, 4.5, (50, 8))
    subgrid = 18 - 4.5 + 2 * (np.roll(x, -1, axis=1) - 3.5) / 4.5
    found = regress_on_terms(library(job.settings, "stencil"), 18.0, x, subgrid)
    means = [found[f"{term}.mean"] for term in ("1", "z[n-1]", "z[n]", "z[n+1]")]
    np.testing.assert_allclose(means, [-4.5, 0, 0, 2], atol=1e-10)


def test_pruning_counts_only_if_it_keeps_just_the_true_terms():
    rows = [(0, 1.0, True), (1, 1.0, True), (1, 0.0, True), (2, 1.0, False), (3, 1.0, True)]
    terms = pd.DataFrame(rows, columns=["replicate", "truth", "kept"]).assign(covered=True)
    exact, kept, false, _ = of_pruning(terms)
    assert (exact["measured"], exact["verdict"]) == (50, "missed")
    assert (kept["measured"], false["measured"]) == (75, 0.25)


def test_the_stencil_is_judged_by_its_means_and_by_its_least_stable_run():
    columns = ["candidate", "heldout_loglik", "hellinger_x", "hellinger_joint", "stable"]
    rows = [("local_ar1", -100.0, 0.5, 0.5, True)] * 2
    rows += [("stencil", -60.0, 0.01, 0.1, True), ("stencil", -30.0, 0.03, 0.12, False)]
    scores = pd.DataFrame(rows, columns=columns)
    forecasts = scores.assign(lead=[10, 9, 10, 9], crps=[0.5, 0.1, 0.4, 0.9])
    found = list(of_the_stencil(scores, forecasts, 10**6))
    assert [row["measured"] for row in found] == pytest.approx([55, 0.02, 0.11, 0.11, 0, 20])
    assert [row["verdict"] == "met" for row in found] == [True, False, True, False, False, True]


def test_brajards_target_is_missed_if_no_forecast_reaches_its_lead():
    skill = pd.DataFrame({"closure": "stencil", "time": [1.95, 40 * 0.05], "by_model": [0.9, 0.2]})
    skill = skill.assign(by_truth=0.3)
    assert [row["verdict"] for row in brajard_targets(skill)][:2] == ["met", "missed"]
    assert next(brajard_targets(skill[:1]))["verdict"] == "missed"


def test_bins_are_counted_alike_however_far_the_values_lie():
    x, subgrid = np.random.default_rng(5).normal(0, 1, (2, 2000, 4))
    for outlier in (0.0, 1e12):
        x[0, 0] = outlier
        (block,) = count_bins(x, subgrid, parts=1)
        centres = ((np.floor(each.ravel() * 4) + 0.5) / 4 for each in (x, subgrid))
        found = zip(block["x"], block["subgrid"], block["count"], strict=True)
        assert {(a, b): count for a, b, count in found} == Counter(zip(*centres, strict=True))


def test_an_unrelated_forecast_has_a_relative_rmse_of_one():
    truth, forecasts = np.random.default_rng(6).normal(2, 3, (2, 1, 8, 5000))
    assert relative_rmse(forecasts, truth, 9.0) == pytest.approx(1, abs=4 / np.sqrt(2 * truth.size))


def test_a_walk_is_clipped_and_additive_noise_counts_as_a_forcing(job):
    walked = residual_of(*free_run(job, "shared_walk", MEANS | {"a0.walk": 0.5}))
    assert abs(walked).max() == pytest.approx(4 * 0.5)
    assert np.ptp(walked, axis=1).max() < 1e-12
    kicks = residual_of(*free_run(job, "additive", MEANS | {"Q": 0.01}))
    assert kicks.std() == pytest.approx(0.1 / 0.05, rel=4 / np.sqrt(2 * kicks.size))


def test_a_free_run_that_blows_up_is_recorded(job):
    numbers = MEANS | {"a2.mean": 1.0, "Q": 0.01}
    found, *_ = climate_scores(job, free_run(job, "additive", numbers), np.ones((100, 100)))
    assert found == {"stable": False, "hellinger_x": 1.0, "hellinger_joint": 1.0}


def test_each_forecast_continues_its_own_start():
    problem = systems.one_scale(MODEL, np.arange(8.0), systems.coefficients([17.0]))
    path = simulate(problem, 12).states
    analyses = np.repeat(path[[0, 5], :, None], 3, axis=2)
    forecasts = forecast(problem, analyses, 4, seed=0)
    np.testing.assert_allclose(forecasts[..., 2], np.stack([path[:5], path[5:10]], axis=2))


def test_the_bound_on_q_is_wisharts_for_a_model_with_no_memory():
    """The rows are independent N(0, S), so S's entries have variances (S_ii S_jj + S_ij²) / K."""
    y = np.random.default_rng(0).normal(size=(100, 2)) @ [[2, 1], [0, 1]]
    problem = Problem(
        model=lambda x, t, dt, p: 0 * x,
        initial_mean=[0, 0],
        initial_covariance=1,
        model_noise=Full(1),
        observation_noise=Fixed(0.1),
    )
    s = y.T @ y / len(y)
    bound = np.sqrt((np.trace(s) ** 2 + np.sum(s**2)) / len(y))
    assert frobenius_bound(fit(problem, y, members=10)) == pytest.approx(bound, rel=0.01)


@pytest.mark.parametrize(
    ("measured", "bounds", "verdict"),
    [
        (90, (90, 98), "met"),
        (98.1, (90, 98), "missed"),
        (89.9, (90,), "missed"),
        (np.nan, (90,), "missed"),
        (5, (), "reported"),
    ],
)
def test_verdicts(measured, bounds, verdict):
    assert target("", measured, *bounds)["verdict"] == verdict


def test_an_interval_covers_with_or_without_a_standard_error():
    estimates = [
        Estimate("both", 1.1, se=0.1, low=0.9, high=1.3),
        Estimate("beside", 1.3, se=0.1, low=1.1, high=1.5),
        Estimate("interval alone", 0.0, low=0.0, high=1.2, note="at zero"),
        Estimate("neither", 1.0, note="not identified"),
    ]
    rows = [with_truth(row, 1.0) for row in estimate_rows(SimpleNamespace(estimates=estimates))]
    assert [row["covered"] for row in rows] == [True, False, True, False]

    scores = {"truth": "additive", "candidate": "additive", "selected": True, "n_parameters": 1}
    twins = pd.DataFrame([scores | {"loglik": 0.0, "true_loglik": 0.0}])
    targets = in_twins(twins, pd.DataFrame(rows).assign(candidate="additive", name="Q"))
    measured = {row["quantity"]: row["measured"] for row in targets}
    assert measured["Twin additive: % of Q covered"] == 50
    assert measured["Twin additive: % with no error bar"] == 25


def test_a_search_is_judged_by_its_slowest_replicate():
    logliks = {
        ("nr", "usual", 0): [-9, -4, 0, -1],
        ("nr", "usual", 1): [1, 10],
        ("gradient", "usual", 0): [-9, -0.5],
        ("gradient", "usual", 1): [1, -np.inf, 8, 9.25],
        ("gradient", "large", 0): [0],
        ("gradient", "large", 1): [-np.inf],
    }
    passes = pd.concat(
        pd.DataFrame({"method": method, "start": start, "replicate": replicate, "loglik": values})
        for (method, start, replicate), values in logliks.items()
    )
    rows = against_newuoa(passes.assign(runs=4 + passes.replicate), "4.1", nats=1, most=3)
    assert [(row["measured"], row["verdict"]) for row in rows] == [
        (0.75, "met"),
        (4, "missed"),
        (5, "missed"),
        (np.inf, "missed"),
        (np.inf, "reported"),
        (5, "missed"),
        (3, "reported"),
    ]


def test_the_ring_is_given_its_banded_q():
    # So short a cycle that the state moves by its noise alone, and is seen almost exactly.
    ring = {"forcing": 8.0, "dt": 1e-6, "interval": 1e-6, "spin_up": 1, "alpha_r": 1e-12}
    steps = np.diff(observe_ring(ring | {"bands": [0.3, 0.09]}, 8, 4000, 0).T)
    beside = np.roll(np.eye(8), 1, axis=0)
    expected = 0.3 * np.eye(8) + 0.09 * (beside + beside.T)
    np.testing.assert_allclose(np.cov(steps), expected, atol=4 * 0.3 * np.sqrt(2 / 4000))


def test_the_meter_sees_memory_that_is_freed_before_the_end():
    with meter() as reading, mmap.mmap(-1, 50_000_000) as pages:
        pages[:: mmap.PAGESIZE] = bytes(len(pages[:: mmap.PAGESIZE]))
        for _ in range(1000):
            if reading["peak_mb"] > reading["baseline_mb"] + 45:
                break
            time.sleep(0.01)
    assert reading["peak_mb"] - reading["baseline_mb"] == pytest.approx(50, abs=5)
