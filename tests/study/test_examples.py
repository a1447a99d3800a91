import runpy

import numpy as np
import pandas as pd
import pytest
from extended import Extended, pendulum_errors, rk4
from linear import symmetric

import enkfit


@pytest.mark.parametrize("method", ["gradient", "em", "nr"])
def test_the_nile_reaches_the_known_maximum(examples, method):
    fit = enkfit.load_study(examples / "nile/study.yaml").fit(method=method)
    assert fit.converged and fit.loglik == pytest.approx(-632.54563, abs=0.001)
    # Durbin and Koopman (2012). A shortfall of 0.001 nats allows 0.045 standard errors.
    assert fit.Q.item() == pytest.approx(1469.1, abs=0.05 * 1280)
    assert fit.R.item() == pytest.approx(15099, abs=0.05 * 3146)
    assert [fit.Q_se.item(), fit.R_se.item()] == pytest.approx([1280, 3146], rel=0.05)


def test_lorenz63_matches_dreano_et_al(examples):
    states, observations = runpy.run_path(str(examples / "lorenz63/twin.py"))["nature"]()
    study = enkfit.load_study(examples / "lorenz63/study.yaml")
    np.testing.assert_allclose(study.observations, observations, atol=0.0051)
    fit = study.fit(standard_errors=False)
    blocks = ((fit.assimilate().smoothed.mean - states) ** 2).reshape(20, -1).mean(axis=1)
    rmse = np.sqrt(blocks.mean())
    error = blocks.std(ddof=1) / np.sqrt(20) / (2 * rmse)
    # Their 0.39 is rounded, and comes from another record of the same length.
    assert rmse == pytest.approx(0.39, abs=0.005 + 3 * np.sqrt(2) * error)

    tendency = runpy.run_path(str(examples / "lorenz63/model.py"))["tendency"]
    Q, R, lower = 0.05 * np.eye(3), 2 * np.eye(3), np.tril_indices(3)
    oracle = Extended.along(
        observations.to_numpy(),
        step=rk4(lambda x: tendency(x, 0, None), 0.01, 1),
        observe=lambda x: x,
        mean=states[0],
        covariance=R,
        Q=Q,
        R=R,
    )
    errors = oracle.errors(lambda v: (symmetric(v), R), Q[lower])
    assert (np.abs(fit.Q - Q)[lower] < 3 * errors).all()


def test_the_pendulum_is_recovered_through_its_camera(desk, examples):
    result = desk.json("fit", examples / "pendulum/study.yaml")
    camera = pd.read_csv(examples / "pendulum/camera.csv", index_col="seconds", na_values=-999)
    errors = pendulum_errors(
        camera.reindex(np.arange(1, 301) / 10).to_numpy(),
        observe=lambda x: np.array([np.sin(x[0]), -np.cos(x[0])]),
        damping=0.2,
        mean=[1.2, 0],
        q=0.02,
        r=0.0025,
    )
    found = [result["parameters"]["gravity"]["mean"], result["Q"][1][1], result["R"][0][0]]
    assert (np.abs(np.subtract(found, [9.81, 0.02, 0.0025])) < 3 * errors).all()
    assert result["Q"][0] == [0, 0] and result["warnings"] == []


def test_the_factual_world_explains_the_warming(desk, examples):
    worlds = [examples / f"attribution/{name}.yaml" for name in ("counterfactual", "factual")]
    assert desk.json("compare", *worlds)["best"]["aic"] == [str(worlds[1])]


def test_the_catchment_is_recovered_from_its_rain_and_flow(desk, examples):
    result = desk.json("fit", examples / "runoff/study.yaml")
    truth = {"R": 0.01, "share": 0.6, "drainage": 0.08, "rain_error": 0.1}
    for row in result["estimates"]:
        assert abs(row["value"] - truth.pop(row["name"])) < 3 * row["se"]
    assert not truth and result["warnings"] == []
    assert result["forecast"]["times"][0].startswith("2021-01-01")
