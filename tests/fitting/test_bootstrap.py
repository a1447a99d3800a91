"""The bootstrap, against biases and errors that are known in closed form."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import chi2

import enkfit
from enkfit import (
    Banded,
    Diverged,
    Fixed,
    Full,
    InputError,
    Localization,
    Parameter,
    Problem,
    Scalar,
    fit,
)
from enkfit.fitting.bootstrap.twins import beginnings, simulate_twin

QUICK = {"members": 8, "standard_errors": False}


def still(x, t, dt, p):
    return x


def noise_about_a_mean(size=1):
    """Maximum likelihood finds (n − 1) / n of this variance."""
    return Problem(
        model=lambda x, t, dt, p: 0 * x + p.level,
        initial_mean=np.zeros(size),
        initial_covariance=0,
        parameters={"level": Parameter(mean=np.full(size, 1e4), estimate=True)},
        model_noise=Fixed(0),
        observation_noise=Scalar(1.0),
    )


def test_it_restores_the_degrees_of_freedom_that_a_fit_uses_up():
    rows, size, twins = 3, 12, 40
    y = 1e4 + 1e-2 * np.random.default_rng(0).standard_normal((rows, size))
    found = fit(noise_about_a_mean(size), y, members=size + 2, standard_errors=False)
    corrected = found.bootstrap(twins)
    unbiased, freedom = y.var(axis=0, ddof=1).mean(), size * (rows - 1)
    assert found.R[0, 0] == pytest.approx(unbiased * (rows - 1) / rows, rel=1e-2)
    error = np.sqrt(2 / freedom)  # of one estimate, as a share of it
    assert corrected.R[0, 0] == pytest.approx(unbiased, rel=3 * error / np.sqrt(0.75 * twins))
    variance = corrected.estimates[0]
    assert variance.se == pytest.approx(unbiased * error, rel=3 / np.sqrt(2 * twins))
    exact = unbiased * freedom / chi2.ppf([0.975, 0.025], freedom)
    assert_allclose([variance.low, variance.high], exact, rtol=0.25)
    assert (corrected.twins, corrected.failed) == (twins, 0)


def ring(size, model_noise):
    return Problem(
        model=lambda x, t, dt, p: 0.7 * x + 0.25 * np.roll(x, 1, axis=0),
        initial_mean=np.zeros(size),
        initial_covariance=1,
        model_noise=model_noise,
        observation_noise=Fixed(0.5),
    )


@pytest.mark.parametrize(
    ("size", "options"),
    [
        (200, {"members": 4, "localization": Localization(half_width=3)}),
        (20, {"members": 15, "max_passes": 30}),
    ],
    ids=["localized", "too few members"],
)
def test_it_removes_a_small_ensembles_bias(size, options):
    y = enkfit.simulate(ring(size, Fixed(0.3)), 40).observations
    found = fit(ring(size, Scalar(0.6)), y, tolerance=0.1, standard_errors=False, **options)
    assert any("bootstrap" in note for note in found.notes)
    (Q,) = found.bootstrap(8).estimates
    assert Q.low < 0.3 < Q.high
    assert abs(Q.value - 0.3) < abs(found.Q[0, 0] - 0.3) - Q.se / 2


def twins_of(found, count):
    resolved = found._resolved
    filter, statistics = resolved.rebuild()
    given = filter, resolved.theta, None, np.zeros(filter.size), beginnings(filter, statistics)
    return [simulate_twin(*given, np.random.default_rng(seed)) for seed in range(count)]


def test_a_twin_has_the_records_times_gaps_inputs_and_known_errors():
    times, rain = np.array([1.0, 2, 2.5, 5.5, 1, 2]), np.arange(1.0, 13)
    y = pd.DataFrame({"a": [50, 51, np.nan, 60, -70, -71]})
    known = np.array([[0.0], [4], [0], [1], [0], [9]])
    problem = Problem(
        model=lambda x, t, dt, p: x + dt * p.rain,
        initial_mean=[0],
        initial_covariance=1e8,
        model_noise=Fixed(2.0),
        observation_noise=Fixed(1e-6),
        interval=1,
    )
    inputs = pd.DataFrame({"rain": rain}, pd.Index(rain / 2, name="t"))
    data = {"times": times, "series": [0, 0, 0, 0, 1, 1], "variances": known, "inputs": inputs}
    count = 400
    twins = np.hstack([each.raw for each in twins_of(fit(problem, y, **data, **QUICK), count)])
    assert np.isnan(twins[2]).all()
    means = 50 + np.array([0, 4, 4 + 2.5 + 7 + 9 + 11, -120, -120 + 4])
    variances = np.array([0, 2 + 4, 2 * 4.5 + 1, 0, 2 + 9]) + 2e-6
    twins = np.delete(twins, 2, axis=0)
    assert (abs(twins.mean(axis=1) - means) < 4 * np.sqrt(variances / count)).all()
    assert_allclose(twins.var(axis=1), variances, rtol=4 * np.sqrt(2 / count))


def test_a_twin_follows_the_models_functions_and_logarithms():
    problem = Problem(
        model=still,
        initial=lambda p: ([3.0], 0.25),
        initial_at="first_row",
        observe=lambda x, t, p: np.exp(x),
        transform="log",
        model_noise=lambda t, dt, p: 0.1 * t,
        observation_noise=lambda t, p: 0.01 * t,
    )
    count = 400
    twins = twins_of(fit(problem, [1.0, 2, 3], times=[1, 2, 3], **QUICK), count)
    logs = np.log(np.hstack([each.raw for each in twins]))
    assert_allclose(logs.mean(axis=1), 3, atol=4 * np.sqrt(0.6 / count))
    assert_allclose(logs.var(axis=1), [0.26, 0.37, 0.58], rtol=4 * np.sqrt(2 / count))


def test_a_constant_that_the_filter_tracks_gets_its_interval():
    problem = Problem(
        model=lambda x, t, dt, p: 0 * x + p.level,
        initial_mean=[0],
        initial_covariance=0,
        parameters={"level": Parameter(mean=0, sd=100)},
        model_noise=Fixed(0),
        observation_noise=Fixed(1.0),
    )
    y, twins = 5 + np.random.default_rng(1).standard_normal(25), 40
    (level,) = fit(problem, y, **QUICK).bootstrap(twins).estimates
    assert level.value == pytest.approx(y.mean(), abs=3 * 0.2 / np.sqrt(0.75 * twins))
    assert level.se == pytest.approx(0.2, rel=3 / np.sqrt(2 * twins))


@pytest.mark.parametrize(
    ("structure", "options"),
    [
        (Full(), {}),
        (Banded(periodic=True, uniform=True), {"localization": Localization(half_width=1)}),
    ],
    ids=["full", "banded"],
)
def test_a_nearly_singular_matrix_stays_a_covariance(structure, options):
    shared = np.random.default_rng(2).standard_normal((30, 1)).cumsum(axis=0)
    y = shared + 0.7 * np.random.default_rng(3).standard_normal((30, 4))
    found = fit(replace(ring(4, structure), model=still), y, members=12, **options)
    corrected = found.bootstrap(8)
    Q = corrected.Q.toarray() if options else corrected.Q
    assert np.linalg.eigvalsh(Q)[0] > -1e-12
    assert corrected.estimates[0].value == pytest.approx(Q[0, 0])


def test_what_the_data_cannot_tell_apart_gets_no_narrow_interval():
    problem = replace(noise_about_a_mean(), model_noise=Scalar(1.0))
    found = fit(problem, 1e4 + np.random.default_rng(0).standard_normal(50), members=8)
    assert found.estimates[0].note == "not identified"
    assert found.bootstrap(4).estimates[:2] == found.estimates[:2]


class Killed(BaseException):
    pass


WALK = replace(ring(1, Scalar(1.0)), model=still)
STEPS = np.random.default_rng(0).standard_normal(30).cumsum()


def test_neither_workers_nor_a_kill_change_the_result(tmp_path):
    calls = []

    def counted(x, t, dt, p):
        calls.append(t)
        return x

    def kill(stage, passes, loglik):
        if stage.startswith("twin 7 of 8"):
            raise Killed

    found = fit(replace(WALK, model=counted), STEPS, **QUICK)
    calls.clear()
    whole, cost = found.bootstrap(8), len(calls)
    with pytest.raises(Killed):
        found.bootstrap(8, checkpoint=tmp_path / "saved", progress=kill)
    calls.clear()
    assert found.bootstrap(8, checkpoint=tmp_path / "saved").estimates == whole.estimates
    assert len(calls) < cost / 2
    assert [file.name for file in tmp_path.iterdir()] == ["saved-twins"]
    assert found.bootstrap(8, workers=2).estimates == whole.estimates


def test_twins_that_blow_up_are_counted():
    def fragile(x, t, dt, p):
        return np.where(abs(x) > limit, np.inf, x)

    limit = np.inf
    found = fit(replace(WALK, model=fragile), STEPS, **QUICK)
    limit = 8.0
    corrected = found.bootstrap(16)
    assert 0 < corrected.failed < 16
    assert f"{corrected.failed} of 16 twins failed" in corrected.notes[0]
    assert "blew up" in corrected.summary()


def test_too_few_twins_are_no_bootstrap():
    def only_in_ensembles(x, t, dt, p):
        return x if x.shape[1] > 1 else x * np.nan

    found = fit(replace(WALK, model=only_in_ensembles), STEPS, **QUICK)
    with pytest.raises(Diverged, match="3 of 3 twins failed"):
        found.bootstrap(3)
    with pytest.raises(InputError, match="at least 2"):
        found.bootstrap(1)
    with pytest.raises(InputError, match="estimated nothing"):
        fit(replace(WALK, model_noise=Fixed(1)), STEPS, **QUICK).bootstrap(4)


def test_a_priors_pull_is_not_taken_for_bias():
    problem = replace(noise_about_a_mean(), observation_noise=Fixed(1.0))
    problem = replace(problem, parameters={"level": Parameter(mean=0, sd=0.2)})
    y, twins = np.full(25, 2.0), 16
    (level,) = fit(problem, y, **QUICK).bootstrap(twins).estimates
    # The prior weighs as much as the data, so the posterior is 1 ± 0.14, and twins vary by 0.1.
    assert level.value == pytest.approx(1, abs=3 * 0.1 / np.sqrt(0.75 * twins))
    assert level.se == pytest.approx(0.2 / np.sqrt(2), rel=0.2)


def test_a_fit_that_follows_the_truth_slowly_is_not_trusted():
    y = enkfit.simulate(replace(WALK, model_noise=Fixed(0.02)), 200).observations
    corrected = fit(WALK, y, method="em", accelerate=False, max_passes=2, **QUICK).bootstrap(20)
    assert corrected.estimates[0].low <= 0.02
    assert any("first guesses" in note for note in corrected.notes)
