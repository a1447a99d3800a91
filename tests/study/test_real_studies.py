"""Inputs, names, bounds, logs, arrays, functions, records and forecasts, from a study file."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_normal, norm

import enkfit
from enkfit.study.report import figures, page

RAINED = "def step(x, t, dt, p):\n    return x + p.rain\n"
RAIN = np.arange(12.0) % 5
MONTHS = pd.date_range("2019-06-30", periods=12, freq="ME")


def wet(desk, rows=9):
    """A walk that the rain drives, with no observations after `rows`."""
    y = desk.walk(12)[:, 0] + RAIN.cumsum()
    return pd.DataFrame(
        {"when": MONTHS, "rain": RAIN, "y": np.where(range(12) < np.r_[rows], y, np.nan)}
    )


def future(desk, y, cycles):
    """Mean and sd of the next observations of a walk, by conditioning their joint density."""
    k, seen = np.arange(1, len(y) + cycles + 1), len(y)
    joint = 1 + np.minimum.outer(k, k) + np.eye(len(k))
    gain = np.linalg.solve(joint[:seen, :seen], joint[:seen, seen:]).T
    return gain @ y, np.sqrt(np.diag(joint[seen:, seen:] - gain @ joint[:seen, seen:]))


@pytest.mark.parametrize("dated", [True, False])
@pytest.mark.parametrize("apart", [True, False])
def test_inputs_drive_the_fit_and_its_forecast(desk, dated, apart):
    table = wet(desk) if dated else wet(desk).drop(columns="when")
    inputs = {"columns": ["rain"]}
    if apart:
        rain = table.drop(columns="y").rename(columns={"rain": "Rain (mm)"})
        rain.to_csv(desk.folder / "rain.csv", index=False)
        table, inputs = (
            table.drop(columns="rain")[:9],
            {"path": "rain.csv", "columns": {"rain": "Rain (mm)"}},
        )
    keys = {"observations": {"time": "when"} if dated else {}, "inputs": inputs, "forecast": 3}
    study = enkfit.load_study(desk.write(table, RAINED, **keys, **desk.known()))
    assert (desk.folder / "rain.csv" in study.files) == apart
    found, y = json.loads(study.run().json()), desk.walk(12)[:9]
    assert found["loglik"] == pytest.approx(desk.exact(y, q=1, r=1), abs=1e-9)
    mean, sd = future(desk, y[:, 0], 3)
    np.testing.assert_allclose(found["forecast"]["mean"], np.c_[mean + RAIN.cumsum()[9:]])
    np.testing.assert_allclose(found["forecast"]["sd"], np.c_[sd])
    times = [month.isoformat() for month in MONTHS[9:]] if dated else [10, 11, 12]
    assert found["forecast"]["times"] == times


def test_the_forecast_has_a_table_and_a_chart_until_a_fit_has_none(desk):
    keys = {"observations": {"time": "when"}, "inputs": {"columns": "rain"}, **desk.known()}
    study, out = desk.write(wet(desk), RAINED, forecast=3, **keys), desk.folder / "out"
    found = desk.json("fit", study, "--out", out)["forecast"]
    table = pd.read_parquet(out / "forecast.parquet")
    assert table["time"].tolist() == MONTHS[9:].tolist() and set(table["name"]) == {"y"}
    np.testing.assert_allclose(table[["mean", "sd"]], np.c_[found["mean"], found["sd"]])
    assert "<h2>Forecast</h2>" in (out / "report.html").read_text()
    desk.json("fit", desk.write(wet(desk), RAINED, **keys), "--out", out)
    assert not (out / "forecast.parquet").exists()


def test_records_in_logs_with_inputs_of_their_own_or_shared(desk, monkeypatch):
    source = RAINED + "import numpy as np\ndef observe(x, t, p):\n    return np.exp(x)\n"
    walks = desk.walk(12, 2)
    parts = {"b": walks[:8, 0], "a": walks[:5, 1]}
    table = pd.concat(
        pd.DataFrame({"trial": k, "t": range(len(y)), "y": np.exp(y + RAIN.cumsum()[: len(y)])})
        for k, y in parts.items()
    )
    pd.DataFrame({"t": range(12), "rain": RAIN}).to_csv(desk.folder / "rain.csv", index=False)
    study = desk.write(
        table.sort_values("t", kind="stable"),
        source,
        observations={"time": "t", "series": "trial", "transform": "log"},
        inputs={"path": "rain.csv", "columns": ["rain"]},
        model={"observe": "study.py:observe", "variables": ["level"]},
        forecast=2,
        **desk.known(),
    )
    fitted = enkfit.load_study(study).run()
    exact = sum(desk.exact(np.c_[y], q=1, r=1) for y in parts.values()) - np.log(table["y"]).sum()
    assert fitted.loglik == pytest.approx(exact, abs=1e-8)
    assert fitted.states()["series"].tolist() == ["b"] * 8 + ["a"] * 5
    assert set(fitted.states()["name"]) == {"level"}
    ahead = fitted.forecasts()
    assert ahead[["series", "time"]].to_numpy().tolist() == [["b", 8], ["b", 9], ["a", 5], ["a", 6]]
    mean, sd = future(desk, parts["a"], 2)
    high = np.exp(norm.ppf(0.975, mean + RAIN.cumsum()[5:7], sd))
    np.testing.assert_allclose(ahead["high"][2:], high, rtol=1e-4)
    (line, *_) = (
        each for each in figures.fan_chart(fitted).axes[0].lines if each.get_marker() != "."
    )
    np.testing.assert_allclose(line.get_ydata(), ahead["mean"][:2])
    monkeypatch.setattr(page, "_embed", lambda figure: None)  # drawing is slow
    assert "of the logarithm" in page.render(fitted)


def test_compare_ranks_logs_against_raw_errors(desk):
    rng = np.random.default_rng(1)
    y = 5 * rng.lognormal(0, 0.8, (60, 1))
    keys = {
        "model": {
            "observe": "study.py:observe",
            "parameters": {"m": {"mean": 4, "estimate": True}},
        },
        "initial": {"mean": 0, "covariance": 0},
        "model_noise": {"start": 0, "fixed": True},
        "members": 4,
    }
    source = "def step(x, t, dt, p): return x\ndef observe(x, t, p): return 0 * x + p.m\n"
    raw = desk.write(y, source, **keys)
    logs = desk.write(y, source, "logs", observations={"transform": "log"}, **keys)
    found = [each["loglik"] for each in desk.json("compare", raw, logs)["studies"]]
    top = [norm.logpdf(v, v.mean(), v.std()).sum() for v in (np.log(y), y)]
    assert found == pytest.approx([top[0] - np.log(y).sum(), top[1]], abs=0.02)


FUNCTIONS = """
def step(x, t, dt, p): return x
def initial(p): return [p.start], 0.0
def Q(t, dt, p): return p.q * t * dt
def R(t, p): return p.gauge
"""


def test_functions_give_the_noise_and_a_prior_at_the_first_row(desk):
    y, t = desk.walk(10)[:, 0], np.arange(1.0, 11)
    study = desk.write(
        pd.DataFrame({"t": t, "y": y, "gauge": 1 + t % 2}),
        FUNCTIONS,
        observations={"time": "t"},
        inputs={"columns": ["gauge"]},
        model={"parameters": {"q": {"mean": 0.3}, "start": {"mean": 0.5}}},
        initial={"function": "study.py:initial", "at": "first_row"},
        model_noise={"function": "study.py:Q"},
        observation_noise={"function": "study.py:R"},
    )
    spread = np.r_[0, 0.3 * t[:-1]].cumsum()
    joint = np.minimum.outer(spread, spread) + np.diag(1 + t % 2)
    fit = pickle.loads(pickle.dumps(enkfit.load_study(study).fit()))
    assert fit.assimilate().loglik == pytest.approx(multivariate_normal(cov=joint).logpdf(y - 0.5))


def test_arrays_and_the_initial_state_are_listed_entry_by_entry(desk):
    drift = {"mean": [0, 0], "sd": [1, 2], "low": [None, -50], "high": [float("inf"), 50]}
    keys = desk.known() | {"model": {"variables": ["u", "v"], "parameters": {"drift": drift}}}
    y, k = desk.walk(20, 2), np.arange(1, 21)
    source = "def step(x, t, dt, p):\n    return x + p.drift\n"
    found = desk.fit(pd.DataFrame(y[:, ::-1], columns=["v", "u"]), source, **keys)
    weights = np.linalg.solve(1 + np.minimum.outer(k, k) + np.eye(20), k)
    precision = weights @ k + np.array([1, 1 / 4])
    rows = pd.DataFrame(found["estimates"])
    assert rows["name"].tolist() == ["drift[0].mean", "drift[1].mean"]
    np.testing.assert_allclose(rows[["value", "se"]].T, [weights @ y / precision, precision**-0.5])

    initial = {"mean": 0, "covariance": 1, "estimate": True}
    found = desk.fit(y[:, :1], model={"variables": "u"}, initial=initial, method="em", max_passes=3)
    assert found["estimates"][-1]["name"] == "initial[u]"


def test_a_column_is_matched_to_the_variable_of_its_name(desk):
    y, keys = desk.walk(8), desk.known(mean=[50, 0]) | {"model": {"variables": ["hidden", "seen"]}}
    found = desk.fit(pd.DataFrame(y, columns=["seen"]), **keys)
    assert found["loglik"] == pytest.approx(desk.exact(y, q=1, r=1))
    crossed = pd.DataFrame(desk.walk(8, 2), columns=["seen", "other"])
    assert "taken for the variable hidden" in desk.refusal("fit", desk.write(crossed, **keys))


def test_an_integrator_of_the_users_own_keeps_to_the_bounds(desk):
    source = (
        "from enkfit.models import RK4\n"
        "def drain(x, t, p):\n    assert x.min() >= 0\n    return -3 * x**0.5\n"
        "step = RK4(drain, dt=1.0)\n"
    )
    found = desk.fit(desk.walk(8), source, model={"variables": {"s": {"low": 0}}}, **desk.known())
    assert found["bounds_acted"]["s"] > 0.1


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"forecast": 4}, "2020-06-30, which cycle 4 of the forecast needs"),
        (
            {"inputs": {"columns": ["y"]}, "observations": {"columns": ["rain"]}},
            "y is missing in row 10",
        ),
        ({"inputs": {"columns": ["rain", "rain"]}}, "named twice"),
        ({"initial": {"function": "study.py:step"}}, "called with (p)"),
        ({"initial": {"function": "study.py:step", "mean": 0}}, "`mean` applies only"),
        ({"model_noise": {"function": "study.py:step", "start": 1}}, "`start` applies only"),
        ({"observations": {"series": "rain"}, "window": 5}, "`window` applies only"),
        ({"model": {"variables": {"s": {"low": 1, "high": 0}}}}, "Variable s"),
        ({"model": {"parameters": {"k": {"mean": 2, "high": 1}}}}, "parameters.k"),
    ],
)
def test_what_cannot_work_is_refused_before_the_model_runs(desk, keys, words):
    observations = {"time": "when", **keys.get("observations", {})}
    keys = {"inputs": {"columns": ["rain"]}, **keys, "observations": observations}
    study = desk.write(wet(desk), "def step(x, t, dt, p):\n    raise SystemExit\n", **keys)
    assert words in desk.refusal("fit", study)
