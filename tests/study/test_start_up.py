"""What a command says as it starts, and the work that it spares."""

import json
import subprocess
import sys
from unittest.mock import patch

import pytest

from enkfit.assimilation.dense.smoother import DenseSmoother
from enkfit.assimilation.filter import Filter
from enkfit.fitting import held_runs

LOGGING_MODEL = """\
log = open(__file__ + ".log", "w")  # never closed
def step(x, t, dt, p):
    log.write("step\\n")
    return x
"""

JITTED_MODEL = """\
import numba
halve, double = numba.njit(lambda x: x / 2), numba.njit(lambda x: x * 2)
def step(x, t, dt, p):
    return x * halve(double(1.0))
"""


def test_compiling_is_announced_once_and_not_among_the_results(desk):
    result = desk.run("fit", desk.write(desk.walk(5), JITTED_MODEL, **desk.known()), "--json")
    assert result.stderr.count("Compiling") == 1
    assert json.loads(result.stdout)["rows"] == 5


def test_a_later_run_compiles_nothing_and_closes_the_models_files(desk):
    values = desk.walk(30)
    first = desk.fit(values, LOGGING_MODEL)
    (log := desk.folder / "study.py.log").unlink()
    command = ["-c", "from enkfit.cli import main; main()", "fit", "study.yaml", "--json"]
    later = subprocess.run([sys.executable, *command], cwd=desk.folder, capture_output=True)
    assert (later.returncode, later.stderr) == (0, b"")
    assert json.loads(later.stdout)["loglik"] == pytest.approx(first["loglik"], rel=1e-12)
    assert log.read_text().count("step") >= len(values) * first["passes"]


@pytest.mark.parametrize("writes", [False, True])
def test_one_pass_serves_however_large_and_only_files_need_the_smoother(desk, monkeypatch, writes):
    monkeypatch.setattr(held_runs, "MOST_BYTES_HELD", 0)
    monkeypatch.setattr("enkfit.study.study.write_results", lambda fitted, _: fitted.states())
    out = ["--out", desk.folder / "out"] * writes
    with watched(Filter, "run") as passes, watched(DenseSmoother, "states") as smoothings:
        desk.json("fit", desk.write(desk.walk(20), **desk.known()), *out)
    assert (passes.call_count, smoothings.call_count) == (1, writes)


def watched(owner, name):
    return patch.object(owner, name, autospec=True, side_effect=getattr(owner, name))
