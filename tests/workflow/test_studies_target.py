"""Studies listed in the config, fitted and swept by the workflow."""

import json

import numpy as np
import pytest

NILE_MAXIMUM = -641.5239  # of the exact Kalman likelihood
SWEEP = "studies={sweep: {rows: [], members: [6, 10], replicates: 2}}"

# Records how many members come at once, and fails with 6, whole or in halves.
MODEL = """\
def step(x, t, dt, p):
    with open("widths", "a") as widths:
        widths.write(f"{x.shape[1]}\\n")
    return x * (float("inf") if x.shape[1] in (3, 6) else 1.0)
"""


@pytest.fixture(scope="module")
def swept(pristine, tmp_path_factory):
    project = pristine.copy(tmp_path_factory.mktemp("swept") / "project")
    nile = project.path / "examples/nile"
    (nile / "model.py").write_text(MODEL)
    # A diffuse start would also call the model with a few members of its own.
    stated = "{mean: [1120], covariance: 1e7}"
    study = (nile / "study.yaml").read_text().replace("{diffuse: true}", stated)
    (nile / "study.yaml").write_text(study + "workers: 5\n")
    project.snakemake("studies", config=[SWEEP])
    return project


def test_a_study_is_fitted_and_swept_past_a_cell_that_diverges(swept):
    results = swept.path / "results/studies/nile"
    assert abs(json.loads((results / "fit.json").read_text())["loglik"] - NILE_MAXIMUM) < 1e-3
    assert (results / "report.html").exists() and (results / "sweep.png").exists()

    fits = swept.table("studies/nile/sweep.parquet").to_pandas()
    assert fits.status[fits.members == 6].tolist() == ["diverged"] * 2
    assert fits["name"][fits.members == 10].tolist() == ["Q", "R"] * 2
    cells = swept.table("studies/nile/sweep_summary.parquet").to_pandas()
    cells = cells[cells["name"] == "loglik"]
    assert cells[["rows", "members", "replicates", "diverged"]].to_numpy().tolist() == [
        [100, 6, 2, 2],
        [100, 10, 2, 0],
    ]
    np.testing.assert_allclose(cells["mean"], [np.nan, NILE_MAXIMUM], atol=1e-3)


def test_a_new_value_adds_a_cell_and_new_data_rerun_them_all(swept, tmp_path):
    project = swept.copy(tmp_path / "project")
    nile = project.path / "examples/nile"
    after_cells = {"study_summary": 1, "study_figure": 1}
    longer = SWEEP.replace("[6, 10]", "[6, 10, 12]")
    assert project.planned("studies", config=[longer]) == {"study_cell": 1} | after_cells
    (nile / "flow.csv").write_text((nile / "flow.csv").read_text() + "1971,800\n")
    assert project.planned("studies", config=[SWEEP]) == {"study": 1, "study_cell": 2} | after_cells


def test_a_study_runs_its_model_on_the_threads_of_its_job(swept):
    # Two cores halve the study's 50 members, and the 10 of its sweep.
    calls = (swept.path / "widths").read_text().split().count
    assert calls("25") > calls("50") and calls("5") > calls("10")


def test_a_mistake_in_a_study_is_named_before_any_job(empty_project):
    study = empty_project.path / "examples/nile/study.yaml"
    study.write_text(study.read_text() + "membres: 20\n")
    done = empty_project.snakemake("studies", check=False)
    assert done.returncode != 0 and "Did you mean `members`?" in done.stdout
    assert not (empty_project.path / "results").exists()
