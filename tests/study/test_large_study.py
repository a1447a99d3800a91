"""The keys `bootstrap` and `localization`, from a study file to its results."""

import numpy as np
import pandas as pd
import pytest

import enkfit

SOURCE = """
import numpy as np

def step(x, t, dt, p):
    return 0.7 * x + 0.25 * np.roll(x, 1, axis=0) + p.push

def observe(x, t, p):
    return (x[::2] + x[1::2]) / 2
"""
KEYS = {
    "model": {"observe": "study.py:observe", "parameters": {"push": {"mean": 0, "sd": 1}}},
    "initial": {"mean": [0] * 16, "covariance": 1},
    "observation_noise": {"start": 0.1, "fixed": True},
    "localization": {
        "half_width": [4, 1],
        "observation_coordinates": [0.5 + 2 * i for i in range(8)],
    },
    "members": 8,
    "tolerance": 0.1,
}
Y = np.random.default_rng(0).standard_normal((12, 8))


def test_the_results_are_those_of_the_python_calls(desk):
    study, out = desk.write(Y, SOURCE, **KEYS, bootstrap=3), desk.folder / "out"
    found = desk.json("fit", study, "--out", out)
    fit = enkfit.load_study(study).fit()
    corrected = fit.bootstrap(3)
    assert found["half_width"] == fit.localization.half_width
    assert found["bootstrap"]["Q"] == corrected.Q.toarray().tolist()
    assert (found["bootstrap"]["twins"], found["bootstrap"]["failed"]) == (3, 0)
    table = pd.read_parquet(out / "bootstrap.parquet")
    assert table["name"].tolist() == [row["name"] for row in found["estimates"]]
    assert table["high"].tolist() == [each.high for each in corrected.estimates]
    assert "Corrected for the filter" in (out / "report.html").read_text(encoding="utf-8")
    assert not any("run a bootstrap" in warning for warning in found["warnings"])
    assert not list(out.glob(".*"))

    plain = desk.json("fit", desk.write(Y, SOURCE, **KEYS), "--out", out)
    assert plain["bootstrap"] is None and not (out / "bootstrap.parquet").exists()
    assert any("run a bootstrap" in warning for warning in plain["warnings"])


def test_each_window_has_its_own(desk):
    found = desk.fit(Y.cumsum(axis=0)[:, :1], window=6, bootstrap=2, members=5)
    first, last = (window["bootstrap"] for window in found["windows"])
    assert found["bootstrap"] == last != first


def test_a_bootstrap_that_fails_does_not_cost_the_fit(desk):
    source = "def step(x, t, dt, p):\n    return x if x.shape[1] > 1 else x * float('nan')\n"
    found = desk.fit(Y.cumsum(axis=0)[:, :1], source, bootstrap=2, members=5)
    assert found["converged"] and found["bootstrap"] is None
    assert any("There is no bootstrap. 2 of 2 twins" in each for each in found["warnings"])


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"bootstrap": 1}, "bootstrap: must be greater than or equal to 2"),
        ({"bootstrap": True}, "bootstrap: expected a finite number"),
        ({"localization": {"half_width": []}}, "the list is empty"),
        ({"localization": {"half_width": [1, -2]}}, "half_width"),
        ({"localization": {"half_width": [1, 3]}}, "reaches round"),
    ],
)
def test_a_mistake_is_named(desk, keys, words):
    assert words in desk.refusal("fit", desk.write(Y, **keys))
