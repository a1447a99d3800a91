"""Follow the tutorial as a reader would, and check what it quotes against statsmodels."""

import json
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from statsmodels.tsa.statespace.mlemodel import MLEModel

from enkfit.cli import main

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
NUMBER = re.compile(r"(?<![\w.-])-?\d+\.\d+(?:e-?\d+)?")
YEAR = 365.25 / 7


def run(line, patch):
    program, *arguments = shlex.split(line)
    if program == "cd":
        patch.chdir(*arguments)
        return ""
    if program == "enkfit":  # in this process, which saves starting it four times
        result = CliRunner().invoke(main, arguments, catch_exceptions=False)
        assert result.exit_code == 0, result.stderr
        return result.stdout
    line = shlex.join([sys.executable, *arguments]) if program == "python" else line
    return subprocess.check_output(line, shell=True, text=True)


@pytest.fixture(scope="module")
def followed(tmp_path_factory):
    """The reader's folder, and each quoted output with the real one."""
    checkout = tmp_path_factory.mktemp("checkout", numbered=False)
    shutil.copytree(ROOT / "examples" / "co2", checkout / "examples" / "co2")
    _installation, *blocks = re.findall(r"```(\w+)\n(.*?)```", PAGE, re.DOTALL)
    outputs = []
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(checkout)
        for language, text in blocks:
            if language == "sh":
                printed = "".join(run(line, patch) for line in text.splitlines())
            elif language == "text":
                outputs.append((text, printed))
            else:
                Path(re.match(r"# (\S+)\n", text)[1]).write_text(text, encoding="utf-8")
        return Path.cwd(), outputs


def test_the_quoted_output_is_what_the_commands_print(followed):
    _, outputs = followed
    assert len(outputs) == PAGE.count("```text") > 0
    for quoted, printed in outputs:
        pieces = [NUMBER.split(" ".join(piece.split())) for piece in quoted.split("...")]
        pattern = ".*?".join(f"({NUMBER.pattern})".join(map(re.escape, each)) for each in pieces)
        found = re.fullmatch(pattern, " ".join(printed.split()))
        assert found, f"The page quotes\n{quoted}\nbut the command prints\n{printed}"
        for shown, real in zip(NUMBER.findall(quoted), found.groups(), strict=True):
            # The last digit may differ on another processor, and all those of a variance at zero.
            last_digit = 10.0 ** -len(shown.partition(".")[2])
            assert float(real) == pytest.approx(float(shown), abs=max(1.5 * last_digit, 1e-6))


def kalman(data, Q, R, walk=None, ahead=0):
    """The exact filter of the level, the growth and the four waves. Without `walk`, the level."""
    table = pd.read_csv(data, index_col="date", parse_dates=True, date_format="%Y%m%d")
    y = np.r_[table["co2"].asfreq("7D"), np.full(ahead, np.nan)]
    angle = 2 * np.pi * np.arange(len(y) + 2) / YEAR
    waves = np.array([wave(k * angle) for k in (1, 2) for wave in (np.sin, np.cos)])
    steps = np.repeat(np.eye(6)[:, :, None], len(y) + 1, axis=2)
    if walk is not None:
        steps[0, 1], steps[0, 2:] = 1 / YEAR, np.diff(waves)
    noise = np.diag([Q, (walk or 0) ** 2, 0, 0, 0, 0])
    model = MLEModel(y, k_states=6)
    model["design"], model["obs_cov"] = np.eye(1, 6), [[R]]
    model["selection"], model["state_cov"] = np.eye(6), noise
    model["transition"] = steps[:, :, 1:]
    # The prior holds one week before the first row.
    first, prior = steps[:, :, 0], np.diag([np.nanvar(y), 1, 9, 9, 9, 9])
    model.ssm.initialize_known(first @ [y[0], 1, 0, 0, 0, 0], first @ prior @ first.T + noise)
    return model.ssm.filter()


def fitted(folder, name):
    result = json.loads((folder / name / "fit.json").read_text())
    values = {"Q": result["Q"][0][0], "R": result["R"][0][0]}
    if growth := result["parameters"].get("growth"):
        values["walk"] = growth["walk"]
    return result, values


@pytest.mark.parametrize(
    ("name", "data"), [("walk", "co2.csv"), ("seasons", "co2.csv"), ("trimmed", "trimmed.csv")]
)
def test_each_fit_is_the_maximum_of_the_exact_likelihood(followed, name, data):
    folder, _ = followed
    result, values = fitted(folder, name)
    top = kalman(folder / data, **values).llf
    assert result["loglik"] == pytest.approx(top, abs=0.002)
    for key, value in values.items():
        for other in (0.95 * value, 1.05 * value + 1e-4):
            assert kalman(folder / data, **values | {key: other}).llf < top + 0.001


def test_the_forecast_is_that_of_the_exact_filter(followed):
    folder, _ = followed
    exact = kalman(folder / "trimmed.csv", **fitted(folder, "trimmed")[1], ahead=104)
    forecast = pd.read_parquet(folder / "trimmed" / "forecast.parquet")
    np.testing.assert_allclose(forecast["mean"], exact.forecasts[0, -104:], atol=1e-3)
    np.testing.assert_allclose(forecast["sd"] ** 2, exact.forecasts_error_cov[0, 0, -104:], 1e-3)


def test_the_prose_agrees_with_the_fits(followed):
    folder, _ = followed
    (walk, naive), (seasons, better) = fitted(folder, "walk"), fitted(folder, "seasons")
    for key in "QR":
        assert f"√{key} = {better[key] ** 0.5:.2f} ppm" in PAGE
    assert better["Q"] / naive["Q"] == pytest.approx(0.1, abs=0.005)
    assert 600 < seasons["loglik"] - walk["loglik"] < 700
    assert not any("correlated" in warning for warning in seasons["warnings"])
    trimmed, values = fitted(folder, "trimmed")
    assert all(abs(values[key] - better[key]) < trimmed[f"{key}_se"][0][0] for key in "QR")
    (first,), *_, (last,) = trimmed["forecast"]["sd"]
    assert values["R"] > first**2 / 2 and 104 * values["Q"] > last**2 / 2
