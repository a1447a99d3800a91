"""The targets on public data, run on small synthetic files of the same layout."""

import hashlib
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from types import SimpleNamespace

import netCDF4
import numpy as np
import pandas as pd
import pytest
import yaml
from downloads import download
from enso.fit import from_time
from scipy.integrate import quad_vec
from scipy.linalg import expm
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

import enkfit

BOXES = {"gamma": 3, "C1": 4, "C2": 10, "C3": 70, "kappa1": 0.8, "kappa2": 2.5, "kappa3": 0.7}
BOXES |= {"epsilon": 1.2, "sigma_eta": 0.5, "sigma_xi": 0.6, "F_4xCO2": 7.2}


def three_boxes(years):
    """A record of tas and rndt, and its log-likelihood by statsmodels, with Q by quadrature."""
    g, c1, c2, c3, k1, k2, k3, e, eta, xi, forcing = BOXES.values()
    rows = [[-g, 0, 0, 0], [1, -k1 - k2, k2, 0], [0, k2, -k2 - e * k3, e * k3], [0, 0, k3, -k3]]
    A, white = np.array(rows) / np.c_[[1, c1, c2, c3]], np.diag([eta, xi / c1, 0, 0]) ** 2
    Q, prior = (quad_vec(lambda t: expm(A * t) @ white @ expm(A.T * t), 0, T)[0] for T in (1, 4000))
    M, H = expm(A), np.array([[0, 1, 0, 0], [1, -k1, (1 - e) * k3, -(1 - e) * k3]])
    drift, start = np.linalg.solve(A, M - np.eye(4))[:, 0] * g * forcing, np.r_[forcing, 0, 0, 0]
    x, y = start, []
    for noise in np.random.default_rng(0).multivariate_normal(np.zeros(4), Q, years):
        y.append(H @ (x := M @ x + drift + noise))
    kalman = KalmanFilter(k_endog=2, k_states=4, tolerance=0)
    kalman.bind(np.array(y))
    kalman["design"], kalman["transition"], kalman["state_intercept"] = H, M, drift
    kalman["selection"], kalman["state_cov"] = np.eye(4), Q
    kalman.initialize_known(M @ start + drift, prior)
    return np.array(y), kalman.loglike()


def write_runs(folder, y):
    run = {"climate_model": "ESM $1$", "member_id": "r1"}
    wide = pd.DataFrame(np.c_[y, y[:, 0]].T, columns=[f"X{1850 + k}" for k in range(len(y))])
    wide.assign(**run, variable=["tas", "rndt", "rlut"]).to_csv(folder / "cmip6_runs", index=False)
    fit = {"model": "ESM $1$", "run": "r1", "conv": "TRUE", "nit": 4000, **BOXES}
    pd.DataFrame([fit]).to_csv(folder / "cmip6_fits", index=False)


def write_indices(folder, months):
    noise = np.random.default_rng(1).normal(size=(2, months))
    indices = {"Nino34": np.sin(np.arange(months) / 7) + 0.1 * noise[0], "WWV": 3 * noise[1]}
    days = pd.date_range("2010", periods=months, freq="MS") - pd.Timestamp("2010")
    with netCDF4.Dataset(folder / "enso_indices", "w") as file:
        file.createDimension("time", months)
        for name, values in {"time": days.days.to_numpy(), **indices}.items():
            file.createVariable(name, "f4", "time")[:] = values
        file["time"].units = "days since 2010-01-01"
    return indices["Nino34"]


def test_both_targets_run_from_local_copies(empty_project):
    folder, (y, loglik) = empty_project.path, three_boxes(30)
    write_runs(folder, y)
    nino = write_indices(folder, 32)
    for name in ("energy_balance/study.yaml", "enso/constant_additive.yaml"):
        study = yaml.safe_load((path := folder / "examples" / name).read_text())
        path.write_text(yaml.safe_dump(study | {"starts": 1, "max_passes": 2}))
    local = (
        f"{n}: {{path: {n}, sha256: null}}" for n in ("cmip6_runs", "cmip6_fits", "enso_indices")
    )
    config = [f"downloads={{{', '.join(local)}}}", "energy_balance={jobs: 1}"]
    config += ["enso={studies: [examples/enso/constant_additive.yaml], leads: 3, members: 20}"]
    empty_project.snakemake("energy_balance", "enso", config=config)

    (fit,) = empty_project.table("energy_balance/fits.parquet").to_pandas().itertuples()
    assert fit.published_loglik == pytest.approx(loglik, abs=1e-5)
    assert fit.published_sensitivity == pytest.approx(4.5)
    skill = empty_project.table("enso/skill.parquet").to_pandas()
    assert skill.forecasts.tolist() == [7, 6, 5]  # the first starts from January 2012
    persistence = [np.sqrt(np.mean((nino[24 + k :] - nino[24:-k]) ** 2)) for k in (1, 2, 3)]
    np.testing.assert_allclose(skill.persistence_rmse, persistence, rtol=1e-5)


def test_a_forecast_keeps_the_season():
    nothing = {"model_noise": enkfit.Fixed(0), "observation_noise": enkfit.Fixed(0)}
    clock = enkfit.Problem(
        model=lambda x, t, dt, p: 0 * x + t + dt, initial_mean=[0], initial_covariance=0, **nothing
    )
    assert enkfit.simulate(from_time(clock, 30.0), 2).states.ravel().tolist() == [31, 32]


def test_a_download_is_kept_only_if_it_is_the_right_file(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    (tmp_path / "served").write_bytes(b"1,2\n")
    kept, right = tmp_path / "kept.csv", hashlib.sha256(b"1,2\n").hexdigest()
    with HTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)
    ) as host:
        threading.Thread(target=host.serve_forever, args=[0.01], daemon=True).start()

        def fetch(name, sha256):
            url = f"http://127.0.0.1:{host.server_port}/{name}"
            files = {"input": SimpleNamespace(local=[]), "output": SimpleNamespace(file=kept)}
            download.main(
                SimpleNamespace(**files, settings={"name": "x", "url": url, "sha256": sha256})
            )

        with pytest.raises(enkfit.InputError, match=r"404.*downloads\.x\.path"):
            fetch("absent", right)
        with pytest.raises(enkfit.InputError, match=right):
            fetch("served", "0" * 64)
        assert not kept.exists()
        fetch("served", right)
        host.shutdown()
    assert kept.read_bytes() == b"1,2\n"
