"""A start of which nothing is known, against statsmodels' exact diffuse filter."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy.linalg import block_diag, null_space
from scipy.optimize import minimize
from statsmodels.tsa.statespace.structural import UnobservedComponents

from enkfit import (
    Diagonal,
    Fixed,
    InputError,
    Localization,
    Multiple,
    Parameter,
    Problem,
    Scalar,
    assimilate,
    fit,
    load_study,
)
from enkfit.cli import main
from enkfit.notes import Topic

RNG = np.random.default_rng(0)
TREND = np.cumsum(np.cumsum(RNG.normal(0, 0.1, 80)) + RNG.normal(0, 0.5, 80)) + RNG.normal(size=80)
SEASONS = np.cumsum(RNG.normal(0, 0.3, 60)) + np.tile([2, -1, 1, -2], 15) + RNG.normal(0, 0.3, 60)


def level(**changes):
    usual = {"model": lambda x, t, dt, p: x, "variables": ["level"], "initial_diffuse": True}
    return Problem(**usual | changes)


def trend(units=(1, 1), **changes):
    rate = units[0] / units[1]
    return Problem(
        model=lambda x, t, dt, p: np.array([x[0] + rate * x[1], x[1]]),
        observe=[[1 / units[0], 0]],
        **{"initial_diffuse": True, "model_noise": Diagonal(np.square(units))} | changes,
    )


def exact_terms(y, variances, **components):
    model = UnobservedComponents(y, **components, use_exact_diffuse=True)
    return model.loglikeobs(variances)


def test_the_nile_has_durbin_and_koopmans_likelihood(examples):
    result = load_study(examples / "nile/study.yaml").fit()
    assert result.loglik == pytest.approx(-632.5456, abs=1e-4)
    assert result.n_observations == 99


@pytest.mark.parametrize(("units", "offset"), [((1, 1), 0), ((1e6, 1e-7), 0), ((1e-8, 1e8), 1e5)])
@pytest.mark.parametrize("gap", [False, True])
def test_the_likelihood_is_that_of_the_later_rows_in_any_units(units, offset, gap):
    y = TREND.copy()
    y[1:4] = np.nan if gap else y[1:4]
    noise = {"model_noise": Fixed(np.square(units) * [0.25, 0.01]), "observation_noise": Fixed(1)}
    found = assimilate(trend(units, **noise), y + offset, members=6)
    exact, given = exact_terms(y, [1, 0.25, 0.01], level="lltrend"), 5 if gap else 2
    assert not found.loglik_terms[:given].any()
    assert found.loglik_terms[given:] == pytest.approx(exact[given:], abs=1e-5)


@pytest.mark.parametrize("method", ["gradient", "em", "nr"])
def test_a_fit_reaches_the_exact_maximum_and_forecasts_from_it(method):
    exact = UnobservedComponents(TREND, "lltrend", use_exact_diffuse=True).fit(disp=False)
    result = fit(trend(), TREND, method=method, members=6)
    assert result.loglik == pytest.approx(exact.llf_obs[2:].sum(), abs=0.01)
    assert result.forecast(3).mean[:, 0] == pytest.approx(exact.forecast(3), abs=0.02)
    assert assimilate(result.problem, TREND, members=6).loglik == pytest.approx(result.loglik)


def test_the_variables_that_are_not_listed_keep_their_prior():
    problem = Problem(
        model=lambda x, t, dt, p: np.array([x[0], 0.6 * x[1]]),
        variables=["level", "anomaly"],
        observe=[[1, 1]],
        initial=lambda p: ([0, 0], [0, 1 / (1 - 0.6**2)]),
        initial_diffuse=["level"],
        model_noise=Fixed([0.2, 1]),
        observation_noise=Fixed(0.5),
    )
    exact = exact_terms(SEASONS, [0.5, 0.2, 1, 0.6], level="llevel", autoregressive=1)
    assert assimilate(problem, SEASONS, members=8).loglik == pytest.approx(
        exact[1:].sum(), abs=1e-5
    )


def test_each_record_spends_its_own_first_row():
    problem = level(model_noise=Fixed(0.3), observation_noise=Fixed(1))
    both = assimilate(problem, np.r_[TREND, 1e3 + SEASONS], series=[0] * 80 + [1] * 60, members=5)
    exact = sum(exact_terms(y, [1, 0.3], level="llevel")[1:].sum() for y in (TREND, SEASONS))
    assert both.loglik == pytest.approx(exact, abs=1e-5)


@pytest.mark.parametrize("guess", [0, 1e-4, 0.5])
def test_a_guess_that_forgets_the_start_still_gives_least_squares(guess):
    """Given its first row, an autoregression's likeliest persistence is a regression's slope."""
    problem = level(
        model=lambda x, t, dt, p: p.phi * x,
        parameters={"phi": Parameter(mean=guess, estimate=True)},
        observation_noise=Fixed(0),
    )
    y = SEASONS + 50 * 0.7 ** np.arange(60)
    phi = fit(problem, y, members=5).parameters["phi"]
    assert phi.mean == pytest.approx(y[1:] @ y[:-1] / (y[:-1] @ y[:-1]), abs=0.02 * phi.mean_se)


def test_a_constant_that_a_diffuse_level_absorbs_is_not_identified():
    offset = {"offset": Parameter(mean=1, estimate=True)}
    result = fit(level(observe=lambda x, t, p: x + p.offset, parameters=offset), TREND, members=5)
    assert result.converged and result.estimates[-1].note == "not identified"
    assert result.loglik == pytest.approx(fit(level(), TREND, members=5).loglik, abs=1e-3)


def test_a_later_window_goes_on_from_the_analysis():
    problem = level(model_noise=Fixed(0.3), observation_noise=Fixed(1))
    first = fit(problem, TREND[:40], members=5)
    total = first.loglik + fit(problem, TREND[40:], members=5, after=first).loglik
    assert total == pytest.approx(fit(problem, TREND, members=5).loglik)


@pytest.mark.parametrize(
    ("attempt", "words"),
    [
        (lambda: level(variables=None), "how many variables"),
        (lambda: level(initial_mean=[0], initial_covariance=1, initial_diffuse=["x"]), "named 'x'"),
        (lambda: fit(level(variables=["a", "b"], observe=[[1, 0]]), TREND), "never show b"),
        (lambda: level(estimate_initial=True), "cannot also be estimated"),
        (lambda: fit(trend(), TREND[:2]), "none is left"),
        (lambda: fit(trend(), TREND, members=2), "more members"),
        (lambda: fit(level(), TREND, localization=Localization(half_width=0.2)), "no localization"),
    ],
)
def test_what_cannot_work_is_refused(attempt, words):
    with pytest.raises(InputError, match=words):
        attempt()


@pytest.mark.parametrize(
    "changes",
    [
        {"model": lambda x, t, dt, p: x + 1e-3 * np.exp(x)},
        {"model": lambda x, t, dt, p: 100 * np.tanh(x / 100)},
        {"variables": {"level": {"low": 0}}, "initial_mean": [20], "initial_at": "first_row"},
        {"transform": "log", "initial_mean": [20]},
        {"transform": "log", "observe": lambda x, t, p: np.exp(x)},
    ],
)
def test_predictions_that_are_not_linear_in_a_diffuse_variable_are_refused(changes):
    with pytest.raises(InputError, match="linear in the diffuse variables"):
        fit(level(**changes), 20 + SEASONS, members=10)


def test_a_nonlinear_model_may_start_at_its_first_row():
    problem = level(model=lambda x, t, dt, p: x + 1e-3 * np.exp(x), initial_at="first_row")
    stated = replace(problem, initial_diffuse=False, initial_covariance=1e4)
    found, near = (fit(each, SEASONS, members=10) for each in (problem, stated))
    assert found.converged and pytest.approx(near.R, abs=0.2 * near.R_se.item()) == found.R


def test_without_a_surrogate_the_given_rows_do_not_pull_on_the_estimates():
    rng = np.random.default_rng(0)
    y = rng.normal(size=(12, 90)) * np.tile([3, 1, 1], 4)[:, None] + rng.normal(size=(12, 1))
    problem = level(observe=np.ones((90, 1)), model_noise=Fixed(1), observation_noise=Scalar(10))
    few, many = (
        fit(problem, y, series=np.repeat(range(4), 3), members=members, standard_errors=False)
        for members in (20, 100)
    )
    assert (few.likelihood, many.likelihood) == ("ensemble", "surrogate")
    assert few.converged and few.loglik == pytest.approx(many.loglik, abs=0.02)


def test_a_random_model_is_caught_behind_a_diffuse_start():
    rng = np.random.default_rng(0)
    problem = level(model=lambda x, t, dt, p: 0.7 * x + 0.003 * rng.normal(size=x.shape))
    for method in ("gradient", "nr"):
        assert not fit(problem, SEASONS, members=10, method=method).converged


@pytest.fixture
def run_on_seasons(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame({"y": SEASONS}).to_csv("y.csv", index=False)
    (tmp_path / "m.py").write_text(
        "import numpy as np\n"
        "def level(x, t, dt, p): return x\n"
        "def seasons(x, t, dt, p): return np.vstack([x[0], -x[1:].sum(axis=0), x[1:-1]])\n"
    )
    models = {
        "level": "model: {step: 'm.py:level'}",
        "seasons": "model: {step: 'm.py:seasons', observe: [[1, 1, 0, 0]]}\n"
        "model_noise: {structure: multiple, matrix: [1, 0, 0, 0]}",
    }

    def run(initial, *words):
        for name, model in models.items():
            text = f"observations: {{path: y.csv}}\ninitial: {initial}\n{model}\n"
            (tmp_path / f"{name}.yaml").write_text(text)
        result = CliRunner().invoke(main, [*words, "--json"])
        return json.loads(result.stdout) if result.stdout else result.stderr

    return run


def test_a_comparison_gives_every_study_the_same_rows(run_on_seasons):
    found = run_on_seasons("{diffuse: true}", "compare", "level.yaml", "seasons.yaml")
    assert found["best"]["aic"] == ["seasons.yaml"]
    exact = UnobservedComponents(SEASONS, "llevel", loglikelihood_burn=4).fit(disp=False)
    assert found["studies"][1]["loglik"] == pytest.approx(exact.llf, abs=0.01)
    assert not any("prior" in note for study in found["studies"] for note in study["notes"])


def test_a_comparison_warns_that_a_wide_prior_has_a_price(run_on_seasons):
    found = run_on_seasons("{mean: 0, covariance: 1e7}", "compare", "level.yaml", "seasons.yaml")
    assert all("far wider than the data" in study["notes"][-1] for study in found["studies"])


@pytest.mark.parametrize("initial", ["{diffuse: true}", "{mean: 0, covariance: 1e12}"])
def test_the_diagnostics_leave_out_the_rows_that_fix_the_state(run_on_seasons, initial):
    assert run_on_seasons(initial, "fit", "seasons.yaml")["warnings"] == []


def test_a_stated_wide_prior_does_not_draw_an_arma_model_onto_its_spike():
    shocks, y = np.random.default_rng(3).normal(size=151), np.zeros(151)
    for k in range(1, 151):
        y[k] = 0.9 * y[k - 1] + shocks[k] - 0.5 * shocks[k - 1]

    def fitted(phi, theta):
        guesses = {"phi": phi, "theta": theta}
        problem = Problem(
            model=lambda x, t, dt, p: np.array([p.phi * x[0], x[0]]),
            observe=lambda x, t, p: (x[0] + p.theta * x[1])[None],
            initial_mean=[0, 0],
            initial_covariance=1e6,
            parameters={k: Parameter(mean=v, estimate=True) for k, v in guesses.items()},
            model_noise=Multiple(matrix=[1, 0]),
            observation_noise=Fixed(0),
        )
        return fit(problem, y[1:], members=6, standard_errors=False)

    assert fitted(0.1, 0.1).loglik == pytest.approx(fitted(0.9, -0.5).loglik, abs=0.01)


@pytest.mark.parametrize("harmonics", [3, 4])
def test_slow_harmonics_that_the_first_rows_hardly_tell_apart(harmonics):
    """Against the likelihood of the contrasts that no level or harmonic changes."""
    rng, t = np.random.default_rng(1), np.arange(200)
    y = np.cumsum(rng.normal(0, 0.1, 200)) + 5 * np.sin(2 * np.pi * t / 52) + rng.normal(size=200)
    rates = 2 * np.pi / 52 * np.arange(1, harmonics + 1)
    waves = [wave(rate * t) for rate in rates for wave in (np.cos, np.sin)]
    contrasts = null_space(np.array([np.ones(200), *waves]))
    walk, axes = np.linalg.eigh(contrasts.T @ np.minimum.outer(t, t) @ contrasts)

    def loglik(variances):
        spreads = variances[0] * walk + variances[1]
        return -np.sum(np.log(spreads) + (y @ contrasts @ axes) ** 2 / spreads) / 2

    top = minimize(lambda logs: -loglik(np.exp(logs)), [-4, 0])
    slopes = np.array([walk, np.ones_like(walk)]) / (np.exp(top.x) @ [walk, np.ones_like(walk)])
    errors = np.sqrt(np.linalg.inv(slopes @ slopes.T / 2).diagonal())
    M = block_diag(1, *([[np.cos(w), np.sin(w)], [-np.sin(w), np.cos(w)]] for w in rates))
    problem = Problem(
        model=lambda x, t, dt, p: M @ x,
        observe=[[1] + [1, 0] * harmonics],
        model_noise=Multiple(matrix=[1] + [0, 0] * harmonics),
        initial_diffuse=True,
    )
    found = fit(problem, y, members=12, standard_errors=[])
    assert found.converged and loglik([each.value for each in found.estimates]) > -top.fun - 0.02
    assert found.estimates[1].se == pytest.approx(errors[1], rel=0.1)


def test_a_start_that_the_data_fix_only_in_part_is_noted():
    two_levels = level(variables=["a", "b"], observe=[[1, 1]], model_noise=Multiple(matrix=[1, 0]))
    partly, wholly = (fit(problem, TREND, members=6).notes for problem in (two_levels, trend()))
    assert Topic.START_NOT_FIXED in [note.topic for note in partly]
    assert Topic.START_NOT_FIXED not in [note.topic for note in wholly]


def test_a_comparison_names_the_study_whose_start_leaves_no_rows(run_on_seasons):
    arguments = "compare", "level.yaml", "seasons.yaml", "--heldout", "0.95"
    assert "seasons.yaml needs 4 rows" in run_on_seasons("{diffuse: true}", *arguments)
