"""Each key of a study file does what the manual says, and a wrong one is named."""

import numpy as np
import pandas as pd
import pytest

import enkfit
from enkfit.study.schema import study_files

STUDY = """\
observations: {path: study.csv}
model:
  step: study.py:step
model_noise: {start: 1e-3}
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_yaml_as_people_save_it(desk, encoding):
    path = desk.write(desk.walk(3))
    path.write_bytes(f"# débit\n{STUDY}initial:\n".replace("\n", "\r\n").encode(encoding))
    assert enkfit.load_study(path).problem.model_noise.start == 0.001


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "model_noise",
            "model_nosie",
            "line 4: model_nosie: unknown key. Did you mean `model_noise`",
        ),
        ("start", "strat", "line 4: model_noise.strat: unknown key. Did you mean `start`"),
        ("model:", "modle:", "line 2: modle: unknown key"),
        ("  step:", "  parameters: {a: {mean: 1, wlak: 1}}\n  step:", "a.wlak: unknown key"),
        ("  step:", "  parameters: {a: {sd: 1}}\n  step:", "a.mean: this key is required"),
        ("  step:", "  parameters: {a: {mean: 1, sd: -1}}\n  step:", "model.parameters.a"),
        ("  step:", "  dt: 0.1\n  step:", "`dt` applies only"),
        ("  step:", "  builtin: lorenz63\n  step:", "exactly one"),
        ("  step:", "  observe: [[1]]\n  step:", "initial.mean"),
        ("  step:", "\tstep:", "Indent with spaces"),
        ("step: study", "tendency: study", "needs `dt`"),
        ("step: study", "dt: 1\n  tendency: study", "is called with (x, t, p)"),
        ("py:step", "py:stpe", "no function 'stpe'"),
        ("py:step", "py", "like model.py:step"),
        ("study.py", "absent.py", "absent.py"),
        ("study.csv", "absent.csv", "absent.csv"),
        ("path: study.csv", "", "--observations"),
        ("study.csv", "study.csv, rows: 9", "has 3 rows"),
        ("start: 1e-3", "fixed: true", "needs `start`"),
        ("start: 1e-3", "bandwidth: 2", "applies only to `structure: banded`"),
        ("start: 1e-3", "structure: multiple", "needs `matrix`"),
        ("start: 1e-3", "start: .nan", "finite number"),
        ("{start: 1e-3}", "0.5", "expected keys"),
        ("model_noise", "method: newton\nmodel_noise", "line 4: method: must be 'em'"),
        ("model_noise", "members: 2.5\nmodel_noise", "line 4: members"),
        ("model_noise", "horizon: 9\nmodel_noise", "method: online"),
        ("model_noise", "initial: {mean: [0, 0]}\nmodel_noise", "2 variables, but there are 1"),
        ("model_noise", "seed: 1\nseed: 2\nmodel_noise", "line 5, column 1"),
        ("model_noise", "seed: !!python/object/apply:abs [-1]\nmodel_noise", "seed"),
        (STUDY, "", "not a study file"),
    ],
)
def test_mistakes_are_named(desk, old, new, message):
    path = desk.write(desk.walk(3))
    path.write_text(STUDY.replace(old, new))
    assert message in desk.refusal("fit", path)


@pytest.mark.parametrize(
    ("section", "names"),
    [
        ({}, "Q"),
        ({"start": [1, 2, 3]}, "00 11 22"),
        ({"structure": "diagonal"}, "00 11 22"),
        ({"start": np.eye(3).tolist()}, "00 10 11 20 21 22"),
        ({"structure": "block-diagonal", "blocks": [1, 2]}, "00 11 21 22"),
        ({"structure": "banded"}, "00 10 11 21 22"),
        ({"structure": "banded", "periodic": True}, "00 10 11 20 21 22"),
        ({"structure": "banded", "uniform": True}, "band0 band1"),
        ({"structure": "multiple", "matrix": [1, 2, 3]}, "Q"),
        ({"structure": "multiple", "matrix": [1, 2, 3], "start": 2, "fixed": True}, ""),
    ],
)
def test_structures(desk, section, names):
    study = enkfit.load_study(
        desk.write(desk.walk(20, 3), **{**desk.known(), "model_noise": section})
    )
    fit = study.fit(max_passes=3, standard_errors=False)
    found = {"".join(filter(str.isalnum, e.name[1:])) or "Q" for e in fit.estimates}
    assert found == set(names.split())
    if not names:
        np.testing.assert_array_equal(fit.Q, np.diag([2, 4, 6]))


def test_gaps_and_irregular_times_scale_the_noise(desk):
    values = desk.walk(6, 2)
    values[2, 0] = np.nan
    times = np.array([10, 10.5, 11, 13, 13.2, 14.45])
    frame = pd.DataFrame(values, columns=["a", "b"]).assign(t=times)
    result = desk.fit(frame[::-1], observations={"time": "t"}, **desk.known(q=0.7))
    expected = desk.exact(values, q=0.7, r=1, cycles=(times - 9.5) / 0.5)
    assert result["loglik"] == pytest.approx(expected, abs=1e-8)


def test_an_absent_month_is_an_empty_one(desk):
    rows = ["m,y", "2020-01,1", "2020-02,3", "2020-03,2", "2020-04,", "2020-05,4"]
    expected = desk.exact([[1], [3], [2], [4]], q=1, r=1, cycles=[1, 2, 3, 5])
    for text in (rows, rows[:4] + rows[5:]):
        result = desk.fit("\n".join(text), observations={"time": "m"}, **desk.known())
        assert result["loglik"] == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("added", [None, 0.5])
def test_known_variances(desk, added):
    values, variances = desk.walk(8), np.arange(1.0, 9)[:, None]
    keys = desk.known(r=added)
    if added is None:
        del keys["observation_noise"]
    result = desk.fit(np.hstack([variances, values]), observations={"variances": "y0"}, **keys)
    expected = desk.exact(values, q=1, r=variances + (added or 0))
    assert result["loglik"] == pytest.approx(expected, abs=1e-8)


def test_builtin_plain_and_compiled_models_agree(desk, examples):
    source = (examples / "lorenz63/model.py").read_text()
    data = pd.read_csv(examples / "lorenz63/observations.csv", nrows=30)
    own = {"tendency": "study.py:tendency", "dt": 0.005}
    logliks = [
        desk.fit(data, source, model=model, observations={"time": "t"}, **desk.known(mean=5))[
            "loglik"
        ]
        for model in ({"builtin": "lorenz63", "dt": 0.005}, own, {**own, "compiled": True})
    ]
    assert np.ptp(logliks) < 1e-8


def test_a_localized_lorenz96_study_is_the_python_call(desk):
    problem = enkfit.Problem(
        model=enkfit.models.Lorenz96(12, forcing=7, dt=0.05),
        initial_mean=np.full(12, 2.0),
        initial_covariance=4,
        model_noise=enkfit.Scalar(0.3),
        observation_noise=enkfit.Fixed(0.5),
        interval=0.05,
    )
    values = enkfit.simulate(problem, 30).observations
    options = {"members": 8, "seed": 3, "method": "em", "max_passes": 3}
    result = desk.fit(
        values,
        model={"builtin": "lorenz96", "size": 12, "forcing": 7, "dt": 0.05},
        observations={"interval": 0.05},
        localization={"half_width": 2},
        **{**desk.known(r=0.5, mean=2, p0=4), "model_noise": {"start": 0.3}},
        **options,
    )
    fit = enkfit.fit(problem, values, localization=enkfit.Localization(half_width=2), **options)
    assert (result["loglik"], result["Q"]) == (fit.loglik, fit.Q.toarray().tolist())


def test_a_setting_and_an_ar1_parameter_are_recovered(desk):
    rng, anomaly, values = np.random.default_rng(0), 0.0, []
    for t in range(250):
        anomaly = 0.7 * anomaly + rng.normal(0, 2 * np.sqrt(1 - 0.7**2))
        values.append([3 + anomaly + 1.5 * np.sin(t) + rng.normal(0, 0.5)])
    source = "import math\ndef step(x, t, dt, p):\n    return 0 * x + p.a + p.b * math.sin(t)\n"
    a, b = {"mean": 0, "sd": 5, "amplitude": 1, "memory": 0.3}, {"mean": 1, "estimate": True}
    keys = desk.known(q=0, r=0.25)
    found = desk.fit(values, source, model={"parameters": {"a": a, "b": b}}, **keys)["parameters"]
    for name, key, truth in [("a", "amplitude", 2), ("a", "memory", 0.7), ("b", "mean", 1.5)]:
        error = found[name][f"{key}_se"]
        assert abs(found[name][key] - truth) < 3.5 * error < truth / 2


def test_overrides(desk):
    path = desk.write(desk.walk(10))
    study = enkfit.load_study(path, overrides={"members": np.int64(7), "observations.rows": 4})
    fit = study.fit(seed=2, max_passes=2)
    assert (fit.members, fit.seed, fit.n_observations) == (7, 2, 4)
    with pytest.raises(enkfit.InputError, match="Did you mean `members`"):
        enkfit.load_study(path, overrides={"membres": 7})


def test_each_study_gets_its_own_neighbouring_modules(desk):
    source = "from rates import RATE\ndef step(x, t, dt, p):\n    return RATE * x\n"
    path = desk.write(desk.walk(3), source)
    for rate in (2, 3):
        (desk.folder / "rates.py").write_text(f"RATE = {rate}\n")
        study = enkfit.load_study(path)
        assert study.problem.model(1, 0, 1, None) == rate
    assert study.files == study_files(path)
    assert sorted(study.files) == sorted(desk.folder.iterdir())
