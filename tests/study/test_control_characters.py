"""Names cannot steer the terminal, and stay as they are in JSON and in files."""

import json
import unicodedata

import pandas as pd
import pytest

from enkfit import Diagonal, InputError, Problem, fit, load_study
from enkfit.terminal import printable

NAME = "a\x1b]0;title\x07\x9b2J\u202eb"
SHOWN = r"a\x1b]0;title\x07\x9b2J\u202eb"


def assert_safe(text):
    assert {c for c in text if unicodedata.category(c) in ("Cc", "Cf")} <= {"\n"}
    assert SHOWN in text


def test_a_fit_and_a_comparison(desk, monkeypatch):
    monkeypatch.setattr("enkfit.study.report.page.render", lambda fitted: "")
    data = pd.DataFrame({NAME: desk.walk(30)[:, 0], "y": desk.walk(30, seed=1)[:, 0]})
    study = desk.write(
        data,
        observation_noise={"structure": "diagonal"},
        forecast=2,
        model={"variables": ["u", "v"]},
    )
    study, out = study.rename(study.with_stem(NAME)), desk.folder / NAME
    result = desk.run("fit", study, "--out", out)
    assert_safe(result.stdout)
    assert_safe(result.stderr)
    assert_safe(load_study(study).run().summary())
    assert_safe(str(load_study(study).fit()))
    assert_safe(desk.run("compare", study).stdout)
    assert NAME in set(pd.read_parquet(out / "forecast.parquet")["name"])
    for found in json.loads((out / "fit.json").read_text()), desk.json("fit", study):
        assert f"R[{NAME},{NAME}]" in [each["name"] for each in found["estimates"]]


def test_the_traceback_of_a_model(desk):
    study = desk.write(desk.walk(5), f"def step(x, t, dt, p):\n    raise ValueError({NAME!r})\n")
    assert_safe(desk.run("fit", study).stderr)


def test_a_refusal_and_the_readers_warning(desk, caplog):
    assert_safe(desk.refusal("fit", desk.folder / NAME))
    with pytest.raises(InputError) as caught:
        load_study(desk.folder / NAME)
    assert_safe(str(caught.value))
    (data := desk.folder / f"{NAME}.csv").write_text("1.5\n2.5\n0.5\n")  # it has no header
    load_study(desk.write(desk.walk(5)), observations=data)
    assert_safe(caplog.messages[0])


def test_a_newline_in_a_name_makes_no_row(desk):
    problem = Problem(
        model=lambda x, t, dt, p: x,
        variables=["u", "v"],
        initial_mean=[0, 0],
        initial_covariance=1,
        observation_noise=Diagonal(),
    )
    found = fit(problem, pd.DataFrame(desk.walk(20, 2), columns=["a\nQ 1", "b"]))
    assert r"R[a\nQ 1,a\nQ 1]" in str(found)


def test_every_script_is_left_alone():
    text = "débit 流量 می\u200cرود זרימה\n\t1"
    assert printable(text) == text
