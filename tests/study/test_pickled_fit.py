"""A study's fit can be stored, and used in another process."""

import pickle
import subprocess
import sys

import pytest

from enkfit import InputError, load_study

SOURCE = """
from rates import DECAY
BALLAST = bytes(10**6)
def tendency(x, t, p):
    return -DECAY * x + 0 * len(BALLAST)
def observe(x, t, p):
    return 2 * x
"""
MODEL = {"tendency": "study.py:tendency", "dt": 0.5, "observe": "study.py:observe"}


@pytest.fixture
def fit(desk):
    (desk.folder / "rates.py").write_text("DECAY = 0.1\n")
    path = desk.write(desk.walk(40), SOURCE, model=MODEL, members=6, **desk.known())
    return load_study(path).fit()


def test_it_is_small_and_runs_in_another_process(fit):
    stored = pickle.dumps(fit)
    assert len(stored) < 20_000
    script = "import pickle, sys; print(pickle.load(sys.stdin.buffer).assimilate().loglik)"
    done = subprocess.run([sys.executable, "-c", script], input=stored, capture_output=True)
    assert float(done.stdout) == fit.loglik, done.stderr


@pytest.mark.parametrize("file", ["study.py", "rates.py"])
def test_it_opens_after_an_edit_but_does_not_run_the_new_model(fit, desk, file):
    with (desk.folder / file).open("a") as source:
        source.write("DECAY = 0.2\n")
    copy = pickle.loads(pickle.dumps(fit))
    assert copy.summary() == fit.summary()
    with pytest.raises(InputError, match="has changed since the study was loaded"):
        copy.assimilate()
