import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.diagnostic import acorr_ljungbox

from enkfit.inference.diagnostics import crps, diagnose, jarque_bera, ljung_box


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
