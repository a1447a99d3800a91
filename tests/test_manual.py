"""The example on the Python page runs, and finds what it simulated."""

import re
from pathlib import Path

import pytest


def test_the_pendulum_example():
    page = (Path(__file__).parents[1] / "docs" / "python.md").read_text()
    names = {}
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], names)
    result = names["result"]
    gravity = result.parameters["gravity"]
    assert result.converged
    assert gravity.mean == pytest.approx(9.8, abs=3 * gravity.mean_se)
    assert result.Q[1, 1] == pytest.approx(0.01, abs=3 * result.Q_se[1, 1])
    assert result.R[0, 0] == pytest.approx(0.005, abs=3 * result.R_se[0, 0])
