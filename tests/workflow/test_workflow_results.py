"""What the real workflow makes of the tiny config."""

import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread
from scipy.integrate import solve_ivp

from enkfit.io.tables import read_table


def frame(project, name):
    return pd.read_parquet(project.path / "results" / name)


def lorenz96_cycle(x, forcing):
    def tendency(t, x):
        return np.roll(x, 1) * (np.roll(x, -1) - np.roll(x, 2)) - x + forcing(x)

    return solve_ivp(tendency, (0, 0.05), x, rtol=1e-10, atol=1e-10).y[:, -1]


def assert_variance(sample, variance):
    assert np.mean(sample**2) == pytest.approx(variance, rel=4 * np.sqrt(2 / sample.size))


def test_every_table_records_its_seed_and_no_job_leaves_a_checkpoint(finished_run):
    results = finished_run.path / "results"
    assert {read_table(path).seed for path in results.rglob("*.parquet")} == {0}
    assert [path for path in results.glob("checkpoints/**/*") if path.is_file()] == []


def test_a_job_sees_only_its_slice_of_the_config(finished_run):
    table = finished_run.table("observations/walk/K20_R0.5_r0-0.parquet")
    assert table.settings == {"alpha_r": 0.5, "seed": 0, "system": "walk"}


def test_additive_nature_has_unit_noise_each_cycle_and_is_observed_with_alpha_r(finished_run):
    x = frame(finished_run, "nature/additive/K20_r0-0.parquet").filter(regex=r"^x\d").to_numpy()
    y = frame(finished_run, "observations/additive/K20_R0.5_r0-0.parquet").filter(regex=r"^y\d")
    assert_variance(x[1:] - [lorenz96_cycle(state, lambda x: 17) for state in x[:-1]], 1.0)
    assert_variance(y.to_numpy() - x, 0.5)


def test_walk_nature_follows_its_recorded_coefficients(finished_run):
    nature = frame(finished_run, "nature/walk/K20_r0-0.parquet")
    x, a = (nature.filter(regex=rf"^{prefix}\d").to_numpy() for prefix in "xa")
    forecasts = [lorenz96_cycle(x[k], np.polynomial.Polynomial(a[k])) for k in range(20)]
    np.testing.assert_allclose(x[1:], forecasts, atol=1e-6)
    assert_variance(np.diff(a, axis=0) / [0.5, 0.05, 0.002], 0.05)


def test_a_likelihood_scan_and_nr_see_the_same_function(finished_run):
    # NR's first trial, Q = 0.5 I, and the scan are separate jobs that must share their draws.
    first = frame(finished_run, "summaries/noise_r0-0.parquet").query("method == 'nr'").iloc[0]
    scans = frame(finished_run, "likelihood/r0-0.parquet")
    point = scans.query("scan == 'curve' and alpha_q == 0.5").iloc[0]
    assert first.frobenius == pytest.approx(0.5 * np.sqrt(8))
    assert first.loglik == pytest.approx(point.loglik, abs=1e-6)


def test_em_and_nr_share_their_random_starts(finished_run):
    passes = frame(finished_run, "summaries/identification_r0-0.parquet")
    guesses = passes[passes["pass"] == 1].pivot(index="start", columns="method", values="a1.walk")
    np.testing.assert_allclose(guesses.em, guesses.nr)
    assert guesses.em.nunique() == 2
    assert passes.groupby(["method", "start"]).final.sum().tolist() == [1] * 4


@pytest.mark.parametrize("scheme", ["truth", "deterministic", "em", "nr", "walk"])
def test_densities_count_every_site_of_every_cycle(finished_run, scheme):
    assert frame(finished_run, f"climate/{scheme}.parquet")["count"].sum() == 200 * 8


def verdict_and_reason(row):
    """What a row's own numbers call for. In the tiny run only general statements get that far."""
    if row.test == "none":
        return "not comparable", "The paper (gives neither|does not show)"
    if row.replicates < 2:
        return "not comparable", "at least two replicates"
    bounds = {side: float(at) for side, at in re.findall(r"(above|below) (\S+)", row.test)}
    passing = pd.Interval(bounds.get("above", -np.inf), bounds.get("below", np.inf), "neither")
    if row.low in passing and row.high in passing:
        return "reproduced", "^$"
    if passing.overlaps(pd.Interval(row.low, row.high, "both")):
        return "not comparable", "both sides of the bound"
    return "differs", "whole interval fails"


def test_each_row_of_the_scorecard_has_the_verdict_and_the_reason_of_its_numbers(finished_run):
    card = frame(finished_run, "scorecard.parquet")
    assert list(card)[:8] == ["claim", "section", "paper", "ours", "low", "high", "verdict", "note"]
    assert len(card) > 20 and card.claim.is_unique
    assert set(card.verdict) == {"reproduced", "differs", "not comparable"}
    page = (finished_run.path / "results" / "scorecard.md").read_text(encoding="utf-8")
    for row in card.itertuples():
        verdict, reason = verdict_and_reason(row)
        assert row.verdict == verdict and re.search(reason, row.note), row
        [line] = [line for line in page.splitlines() if f"| {row.claim} |" in line]
        assert line.endswith(f"| {verdict} | {row.note} |")


def test_the_sweep_has_a_row_for_each_method(finished_run):
    fits = frame(finished_run, "sweep.parquet")
    assert fits.method.tolist() == ["em", "gradient", "nr"]
    assert fits.sampling.tolist() == ["random", "exact", "random"]
    assert fits.passes[0] == 3 and np.isfinite(fits.frobenius).all()


def test_a_diverged_cell_is_recorded_counted_and_drawn(project):
    # Observations this poor give a prior so wide that the first forecast overflows.
    project.snakemake("sweeps", config=["sweep={methods: [em], alpha_r: [0.5, 1e12]}"])
    good, bad = frame(project, "sweep.parquet").itertuples()
    assert np.isfinite(good.frobenius) and np.isnan(bad.frobenius)
    assert bad.status == "diverged" and "cycle" in bad.message
    cells = frame(project, "sweep_summary.parquet")
    assert (cells.replicates.tolist(), cells.diverged.tolist()) == ([1, 1], [0, 1])
    pixels = imread(project.path / "results" / "figures" / "sweep.png")[..., :3]
    second_row = pixels[int(0.4 * len(pixels)) : int(0.8 * len(pixels))]
    assert (np.ptp(second_row, axis=-1) > 0.2).any()  # only the crosses there have colour


def test_a_truncated_input_stops_the_job_with_its_name(project):
    summary = project.path / "results" / "summaries" / "identification_r0-0.parquet"
    summary.write_bytes(summary.read_bytes()[:500])
    done = project.snakemake("fig8", "--allowed-rules", "fig8", check=False)
    assert done.returncode != 0
    assert "results/summaries/identification_r0-0.parquet is truncated" in done.stdout
