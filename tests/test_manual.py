"""The manual's Python examples run, and the messages that it quotes exist."""

import ast
import re
from pathlib import Path

import numpy as np
from extended import pendulum_errors


def first_block(page):
    text, names = (Path(__file__).parents[1] / "docs" / page).read_text(encoding="utf-8"), {}
    exec(re.search(r"```python\n(.*?)```", text, re.DOTALL)[1], names)
    return names


def test_the_pendulum_example():
    names = first_block("reference/python.md")
    result = names["result"]
    y = np.asarray(names["observations"])
    errors = pendulum_errors(y, observe=lambda x: x[:1], damping=0, mean=[1, 0], q=0.01, r=0.005)
    found = [result.parameters["gravity"].mean, result.Q[1, 1], result.R[0, 0]]
    assert result.converged
    assert (np.abs(np.subtract(found, [9.8, 0.01, 0.005])) < 3 * errors).all()


def test_the_grid_example():
    result = first_block("guides/large-models.md")["result"]
    assert result.converged
    assert abs(result.Q[0, 0] - 0.3) < 3 * result.Q_se[0, 0]


def test_the_messages_that_troubleshooting_quotes_exist():
    root = Path(__file__).parents[1]
    trees = (ast.parse(file.read_bytes()) for file in (root / "lib").rglob("*.py"))
    strings = (
        node.value for tree in trees for node in ast.walk(tree) if type(node) is ast.Constant
    )
    said = "\n".join(map(str, strings)).lower()
    page = (root / "docs/guides/troubleshooting.md").read_text(encoding="utf-8")
    assert [quote for quote in re.findall("“(.*?)”", page) if quote.lower() not in said] == []
