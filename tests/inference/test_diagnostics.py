import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats
from statsmodels.stats.diagnostic import acorr_ljungbox

from enkfit.inference.diagnostics import crps, diagnose, jarque_bera, ljung_box
from enkfit.inference.outliers import find_outliers


def test_the_tests_agree_with_statsmodels_and_scipy():
    series = np.random.default_rng(0).standard_t(8, 200)
    assert ljung_box(series)[1] == pytest.approx(acorr_ljungbox(series, [10])["lb_pvalue"].item())
    assert jarque_bera(series) == pytest.approx(stats.jarque_bera(series).pvalue)


def test_whiteness_keeps_its_level_despite_gaps():
    rng = np.random.default_rng(0)
    series = np.where(rng.random((1000, 200)) < 0.4, np.nan, rng.standard_normal((1000, 200)))
    rejected = np.mean([ljung_box(one)[1] < 0.05 for one in series])
    assert rejected == pytest.approx(0.05, abs=3.5 * np.sqrt(0.05 * 0.95 / 1000))


def test_crps_of_a_small_ensemble_is_unbiased():
    scores = crps(np.random.default_rng(0).standard_normal((20_000, 4)), np.full(20_000, 0.7))
    gaussian = 0.7 * (2 * stats.norm.cdf(0.7) - 1) + 2 * stats.norm.pdf(0.7) - np.pi**-0.5
    assert scores.mean() == pytest.approx(gaussian, abs=3.5 * stats.sem(scores))


@pytest.mark.parametrize(("truth", "flat"), [(1.0, True), (2.0, False)])
def test_the_rank_histogram_is_flat_only_for_an_honest_spread(truth, flat):
    rng = np.random.default_rng(0)
    values = rng.normal(0, truth, (2000, 1))
    predicted = rng.normal(0, np.sqrt(0.5), (2000, 1, 9))
    found = diagnose(["y"], values, values, predicted, np.full((2000, 1), 0.5), seed=1)
    assert (stats.chisquare(found.rank_histogram).pvalue > 1e-3) == flat
    assert (not found.warnings) == flat


@pytest.mark.parametrize(
    ("change", "q", "r", "warning"),
    [
        (0.0, 1e-4, 1, "diverged"),
        (0.0, 50, 50, "too large"),
        (np.arange(200) * 2.0, 4, 1, "biased"),
        (8 * np.sin(np.arange(200) / 2), 9, 1, "correlated in time"),
        (30.0 * (np.arange(200) == 90), 1, 1, "outliers"),
    ],
)
def test_a_wrong_model_gets_a_plain_warning(desk, change, q, r, warning):
    values = desk.walk(200) + np.reshape(change, (-1, 1))
    summary = desk.run("fit", desk.write(values, **desk.known(q, r))).stdout
    assert "do not trust" in summary and warning in summary


def test_the_right_model_gets_none(desk):
    assert desk.fit(desk.walk(200, 5), **desk.known())["warnings"] == []


DECAY = "def step(x, t, dt, p):\n    return 0.9 * x\n"


def decaying(rows, q, r):
    steps, errors = np.random.default_rng(0).standard_normal((2, rows))
    return signal.lfilter([q**0.5], [1, -0.9], steps) + r**0.5 * errors


@pytest.mark.parametrize("keys", [{}, {"observation_noise": {"start": 0.05, "fixed": True}}])
def test_spikes_that_inflate_the_noise_are_named_by_row(desk, keys):
    values, rows = decaying(200, 0.3, 0.05), np.arange(7, 200, 16)
    values[rows - 1] += 9 * (-1) ** np.arange(len(rows))
    warnings = desk.fit(values, DECAY, members=5, **keys)["warnings"]
    assert any(f"at rows {', '.join(map(str, rows))}. " in warning for warning in warnings)


def test_an_outlier_is_also_named_by_its_date(desk):
    table = pd.DataFrame({"day": pd.date_range("2020", periods=60), "y": decaying(60, 1, 1)})
    table.loc[31, "y"] += 20
    found = desk.fit(table[::-1], DECAY, observations={"time": "day"}, **desk.known())
    assert "at row 32 (2020-02-01)." in found["warnings"][0]


@pytest.mark.parametrize("count", [15, 200])
def test_normal_values_have_outliers_no_more_often_than_the_level(count):
    samples, level = np.random.default_rng(0).standard_normal((1000, count)), 0.02
    alarms = sum(find_outliers(z, level, trust_spread=True).size > 0 for z in samples)
    assert alarms <= stats.binom.ppf(0.999, len(samples), level)


@pytest.mark.parametrize(("q", "unmoved"), [(1e-5, True), (0.2, False)])
def test_data_that_hardly_move_the_state_are_pointed_out(desk, q, unmoved):
    summary = desk.run("fit", desk.write(decaying(200, q, 1), DECAY, **desk.known(q))).stdout
    assert ("hardly move the state" in summary) == unmoved
    assert ("no plain fault" in summary) != unmoved


def test_a_noiseless_model_that_the_data_have_placed_is_not(desk):
    values = 5 + np.arange(1, 401) + np.random.default_rng(0).standard_normal(400)
    source = "def step(x, t, dt, p):\n    return x + 1\n"
    assert desk.fit(values, source, **desk.known(q=0, p0=100))["warnings"] == []
