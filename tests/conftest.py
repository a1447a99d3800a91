"""The tests' order, the mark `slow`, and a folder in which to write a study and fit it."""

import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from ruamel.yaml import YAML
from scipy.stats import multivariate_normal
from threadpoolctl import threadpool_limits

from enkfit.cli import main

STILL = "def step(x, t, dt, p):\n    return x\n"

SLOW = ("fitting/test_random_problems.py", "workflow/")

# One worker compiles the kernels while the other takes the tests that need none. The long files
# come next, so that neither worker ends alone.
FIRST = (
    "workflow/test_figures.py",
    "estimators/test_searches.py",
    "io/",
    "install/",
    "models/test_command.py",
    "test_tutorial.py",
    *SLOW,
)


def pytest_configure():
    """The workers fill the cores, so BLAS's own threads would only spin."""
    threadpool_limits(1, "blas")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # for the processes that tests start


@pytest.hookimpl(tryfirst=True)  # before -m reads the marks
def pytest_collection_modifyitems(items):
    def file(item):
        return Path(os.path.relpath(item.path, Path(__file__).parent)).as_posix()

    def place(item):
        return next((k for k, each in enumerate(FIRST) if file(item).startswith(each)), len(FIRST))

    for item in items:
        if file(item).startswith(SLOW):
            item.add_marker("slow")
    items.sort(key=place)


def refuse_constant(name):
    raise AssertionError(f"{name} is not JSON")


class Desk:
    def __init__(self, folder):
        self.folder = folder

    def write(self, data, source=STILL, name="study", **keys):
        """`data` is CSV text, a DataFrame or an array; `keys` are those of the study file."""
        if not isinstance(data, str):
            frame = pd.DataFrame(data).rename(
                columns=lambda c: c if isinstance(c, str) else f"y{c}"
            )
            data = frame.to_csv(index=False, na_rep="NA")
        (self.folder / f"{name}.csv").write_text(data, encoding="utf-8")
        (self.folder / f"{name}.py").write_text(source, encoding="utf-8")
        model = keys.get("model", {})
        if not {"tendency", "builtin"} & set(model):
            model = {"step": f"{name}.py:step", **model}
        observations = {"path": f"{name}.csv", **keys.get("observations", {})}
        path = self.folder / f"{name}.yaml"
        YAML().dump({**keys, "observations": observations, "model": model}, path)
        return path

    def run(self, *arguments):
        return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)

    def json(self, *arguments):
        result = self.run(*arguments, "--json")
        assert result.exit_code == 0, result.stderr
        return json.loads(result.stdout, parse_constant=refuse_constant)

    def fit(self, data, source=STILL, **keys):
        return self.json("fit", self.write(data, source, **keys))

    def refusal(self, *arguments):
        """The short message with which a command fails."""
        result = self.run(*arguments)
        assert (result.exit_code, result.stdout) == (1, "")
        assert "Traceback" not in result.stderr and len(result.stderr) < 700
        return result.stderr

    @staticmethod
    def walk(rows, columns=1, q=1.0, r=1.0, seed=0):
        """Noisy observations of random walks from 0."""
        rng = np.random.default_rng(seed)
        steps, errors = rng.standard_normal((2, rows, columns))
        return np.sqrt(q) * steps.cumsum(axis=0) + np.sqrt(r) * errors

    @staticmethod
    def exact(values, *, q, r, mean=0.0, p0=1.0, cycles=None):
        """The log-likelihood of independent walks, from their joint density and not a filter."""
        values = np.asarray(values, dtype=float)
        cycles = np.arange(1, len(values) + 1) if cycles is None else np.asarray(cycles)
        total = 0.0
        for column, noise in zip(values.T, np.broadcast_to(r, values.shape).T, strict=True):
            if (seen := np.isfinite(column)).any():
                joint = p0 + q * np.minimum.outer(cycles[seen], cycles[seen]) + np.diag(noise[seen])
                total += multivariate_normal(cov=joint).logpdf(column[seen] - mean)
        return total

    @staticmethod
    def known(q=1.0, r=1.0, mean=0.0, p0=1.0):
        """The keys of a study with nothing to estimate."""
        return {
            "initial": {"mean": mean, "covariance": p0},
            "model_noise": {"start": q, "fixed": True},
            "observation_noise": {"start": r, "fixed": True},
        }


@pytest.fixture
def desk(tmp_path):
    return Desk(tmp_path)


@pytest.fixture(scope="session")
def examples():
    return Path(__file__).parents[1] / "examples"
