"""What `enkfit fit` prints and writes."""

import errno
import json
import os
import re
import signal
import subprocess
import sys
import termios

import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.statespace.structural import UnobservedComponents

import enkfit
from enkfit.io.tables import read_table
from enkfit.study.folder import RESULTS

COMMAND = [sys.executable, "-c", "from enkfit.cli import main; main()"]


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", *COMMAND[1:], "fit", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--observations" in done.stdout and " click" in done.stderr
    assert not re.search("numpy|pandas|pydantic|numba|tqdm", done.stderr)


def test_a_terminal_shows_progress(desk):
    source = "import time\ndef step(x, t, dt, p):\n    time.sleep(0.06)\n    return x\n"
    screen, terminal = os.openpty()
    termios.tcsetwinsize(terminal, (24, 100))
    command = [*COMMAND, "fit", desk.write(desk.walk(2), source, **desk.known()), "--json"]
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=terminal, check=True)
    shown = os.read(screen, 4096).decode()
    os.close(screen)
    os.close(terminal)
    assert f"pass 1, log-likelihood {json.loads(done.stdout)['loglik']:.3f}" in shown


def test_json_has_the_documented_keys_and_nothing_is_written(desk):
    source = "print('hello')\ndef step(x, t, dt, p):\n    return 0.5 * x + p.a + p.b\n"
    parameters = {"a": {"mean": 0, "sd": 1, "walk": 0.1}, "b": {"mean": 0.25}}
    study = desk.write(desk.walk(40, 2), source, model={"parameters": parameters})
    before = contents(desk.folder)
    result = desk.json("fit", study)
    assert contents(desk.folder) == before
    assert result["converged"] is True and result["model_runs"] >= result["passes"] > 1
    assert {np.shape(result[key]) for key in ("Q", "R", "Q_se", "R_se")} == {(2, 2)}
    assert result["Q_se"][0][1] is None
    assert result["parameters"]["a"]["walk"] > 0 and result["parameters"]["a"]["walk_se"] > 0
    assert [result["parameters"]["b"][key] for key in ("mean", "walk", "walk_se")] == [
        0.25,
        None,
        None,
    ]


def test_observations_can_be_replaced(desk, monkeypatch):
    study = desk.write(desk.walk(3), **desk.known())
    (desk.folder / "elsewhere").mkdir()
    monkeypatch.chdir(desk.folder / "elsewhere")
    pd.DataFrame({"y": [1.0, 2.0]}).to_parquet("other.parquet")
    result = desk.json("fit", study, "--observations", "other.parquet")
    assert result["loglik"] == pytest.approx(desk.exact([[1], [2]], q=1, r=1))


def test_an_unfinished_search_says_so(desk):
    result = desk.fit(desk.walk(40), max_passes=1)
    assert (result["converged"], result["status"]) == (False, "max_passes")
    assert result["warnings"]


def test_the_output_folder(desk):
    name = "<script>alert(1)</script> $\\frac{ per kg_$ 流量"
    values = desk.walk(50)
    frame = pd.DataFrame({"day": pd.date_range("2020", periods=50), name: values[:, 0]})
    study = desk.write(frame, observations={"time": "day"}, initial={"mean": 0, "covariance": 1})
    out = desk.folder / "out"
    assert "no plain fault" in desk.run("fit", study, "--out", out).stdout
    assert sorted(contents(out)) == sorted(RESULTS)

    result = json.loads((out / "fit.json").read_text())
    estimates = pd.read_parquet(out / "estimates.parquet").set_index("name")
    q, r = estimates["value"]["Q"], estimates["value"]["R"]
    assert (q, estimates["se"]["R"]) == (result["Q"][0][0], result["R_se"][0][0])
    assert pd.read_parquet(out / "trace.parquet")["loglik"].max() == result["loglik"]
    assert read_table(out / "trace.parquet").settings["members"] == 50

    oracle = UnobservedComponents(values, "local level")
    oracle.initialize_known([0], [[1 + q]])
    smoothed = oracle.smooth([r, q])
    states = pd.read_parquet(out / "states.parquet")
    assert list(states["time"]) == list(frame["day"])
    np.testing.assert_allclose(states["mean"], smoothed.smoothed_state[0], atol=1e-6)
    np.testing.assert_allclose(states["sd"] ** 2, smoothed.smoothed_state_cov[0, 0], rtol=1e-6)

    page = (out / "report.html").read_text("utf-8")
    assert "<script" not in page and "&lt;script&gt;" in page and "流量" in page
    assert re.findall(r'(?:src|href)="(\w+)', page) == ["data"] * 3  # no heat map of one number


def test_earlier_output_survives_a_mistake_and_a_full_disk(desk, monkeypatch):
    out = desk.folder / "out"
    out.mkdir()
    for name in RESULTS:
        (out / name).write_text("earlier")
    before = contents(out)
    desk.refusal("fit", desk.write(desk.walk(5), model_noise={"start": -1}), "--out", out)
    assert contents(out) == before

    def fill_up(descriptor, calls=iter([0, 0, 1]), sync=os.fsync):  # noqa: B008
        if next(calls):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        sync(descriptor)

    monkeypatch.setattr(os, "fsync", fill_up)
    message = desk.refusal("fit", desk.write(desk.walk(5), **desk.known()), "--out", out)
    assert "states.parquet" in message and "No space" in message
    assert {name: contents(out)[name] for name in RESULTS} == before


def test_an_unusable_folder_is_refused_before_the_fit(desk):
    study = desk.write(desk.walk(5), "def step(x, t, dt, p):\n    raise AssertionError\n")
    assert "Cannot write" in desk.refusal("fit", study, "--out", study)
    data = desk.folder / "states.parquet"
    pd.DataFrame({"y": [1.0]}).to_parquet(data)
    assert "overwrite" in desk.refusal("fit", study, "--observations", data, "--out", desk.folder)


MORTAL = """\
import os, signal
from rates import RATE
passes = 0

def step(x, t, dt, p):
    global passes
    if t == 0:
        passes += 1
        os.write(1, b"pass\\n")
        if str(passes) == os.environ.get("DIE_AT"):
            os.kill(os.getpid(), signal.SIGKILL)
    return RATE * x
"""


def test_a_killed_fit_resumes_unless_its_code_has_changed(desk, capfd, monkeypatch):
    monkeypatch.setattr("enkfit.study.report.page.render", lambda outcome: "")
    study = desk.write(desk.walk(30), MORTAL, method="em", sampling="random", max_passes=12)
    rates, out, copy = (desk.folder / name for name in ("rates.py", "out", "copy"))
    rates.write_text("RATE = 1.0\n")
    command = [*COMMAND, "fit", study, "--json", "--out", out]
    killed = subprocess.run(command, env={**os.environ, "DIE_AT": "9"}, capture_output=True)
    assert (killed.returncode, killed.stdout) == (-signal.SIGKILL, b"")
    copy.mkdir()
    for name, content in contents(out).items():
        (copy / name).write_bytes(content)

    def fit(*arguments):
        return desk.json("fit", study, *arguments), capfd.readouterr().err.count("pass")

    (unbroken, all_passes), (resumed, fewer_passes) = fit(), fit("--out", out)
    assert resumed == unbroken and fewer_passes < all_passes
    assert sorted(contents(out)) == sorted(RESULTS)
    rates.write_text("RATE = 0.9\n")
    assert fit("--out", copy) == fit()


def test_windows_continue_one_another(desk):
    values = desk.walk(45, 2)
    values[10:20] = np.nan
    days = pd.date_range("2020", periods=48).delete([20, 21, 33])
    frame = pd.DataFrame(values).assign(day=days)
    result = desk.fit(frame, observations={"time": "day"}, window=10, **desk.known())
    expected = desk.exact(values, q=1, r=1, cycles=days.day_of_year)
    assert len(result["windows"]) == 4
    assert result["loglik"] == pytest.approx(expected, abs=1e-8)


def test_windows_follow_a_changing_q(desk):
    values = np.vstack([first := desk.walk(150, r=0), first[-1] + desk.walk(150, q=9, r=0, seed=1)])
    path = desk.write(values, window=150, **{**desk.known(r=0), "model_noise": {"start": 3}})
    study, out = enkfit.load_study(path), desk.folder / "out"
    outcome = study.run(out=out)
    table = pd.read_parquet(out / "estimates.parquet")
    assert table[["start", "end"]].to_numpy().tolist() == [[1, 150], [151, 300]]
    assert (abs(table["value"] / [1, 9] - 1) < 3.5 * np.sqrt(2 / 150)).all()
    assert outcome.windows[1].fit.trace["Q"][0] == pytest.approx(table["value"][0])
    assert "2 windows" in outcome.summary()
    assert "in each window" in (out / "report.html").read_text("utf-8")
    with pytest.raises(enkfit.InputError, match="fit_windows"):
        study.fit()


@pytest.mark.parametrize("method", ["gradient", "em", "nr"])
def test_a_variance_comes_back_after_windows_at_zero(desk, method):
    quiet = np.tile([[1.0], [-1.0]], (150, 1)) * (1 + 0.1 * desk.walk(300, q=0))
    values = np.vstack([quiet, desk.walk(100, q=4, seed=1)])
    result = desk.fit(values, window=50, method=method, initial={"mean": 0, "covariance": 1})
    alone = desk.fit(values[-50:], method=method)
    assert result["windows"][5]["Q"][0][0] < 1e-3
    assert abs(result["Q"][0][0] - alone["Q"][0][0]) < alone["Q_se"][0][0]


def test_online(desk):
    keys = {**desk.known(), "model_noise": {"start": 10}}
    result = desk.fit(desk.walk(600), method="online", horizon=200, **keys)
    # The batch estimate from 200 such rows has an sd of 0.2.
    assert result["status"] == "one_pass" and abs(result["Q"][0][0] - 1) < 3.5 * 0.2
