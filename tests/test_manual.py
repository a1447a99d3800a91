"""The example on the Python page runs, and finds what it simulated."""

import re
from pathlib import Path

import numpy as np
from extended import pendulum_errors


def test_the_pendulum_example():
    page = (Path(__file__).parents[1] / "docs" / "reference" / "python.md").read_text()
    names = {}
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], names)
    result = names["result"]
    y = np.asarray(names["observations"])
    errors = pendulum_errors(y, observe=lambda x: x[:1], damping=0, mean=[1, 0], q=0.01, r=0.005)
    found = [result.parameters["gravity"].mean, result.Q[1, 1], result.R[0, 0]]
    assert result.converged
    assert (np.abs(np.subtract(found, [9.8, 0.01, 0.005])) < 3 * errors).all()
