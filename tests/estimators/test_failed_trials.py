"""A search that tries values at which the model blows up."""

import numpy as np
import pytest
from linear import Linear, maximum

from enkfit import Parameter, fit

MODEL = Linear(0.5 * np.eye(1), np.eye(1), 0.5 * np.eye(1), 0.1 * np.eye(1))
ROWS = 100
RESPONSE = 2 * (1 - 0.5 ** np.arange(1, ROWS + 1))[:, None]  # of the state, to a unit forcing

# The forcing is gain**POWER. From below, its tangent reaches the true forcing only beyond the wall.
POWER, TRUE_GAIN, WALL = 20, 1.1, 1.105


def overflow():
    return np.inf


def refuse():
    raise ValueError("the gain is out of range")


@pytest.mark.parametrize("fail", [overflow, refuse])
@pytest.mark.parametrize("method", ["nr", "gradient"])
def test_a_trial_that_fails_turns_the_search_back(method, fail):
    failures = []

    def fragile(x, t, dt, p):
        # Failing part of the way through tells a trial from a check of the model's single step.
        if t == 5 and p.gain.max() > WALL:
            failures.append(p.gain.max())
            return x * fail()
        return MODEL.M @ x + p.gain**POWER

    y = MODEL.draw(ROWS) + TRUE_GAIN**POWER * RESPONSE
    top, _, _ = maximum(lambda v: MODEL.loglik(y - v[0] * RESPONSE), [TRUE_GAIN**POWER])
    gain = Parameter(mean=1.06, estimate=True)
    problem = MODEL.problem(model=fragile, parameters={"gain": gain})
    result = fit(problem, y, method=method, members=5, standard_errors=False)
    assert failures
    assert result.converged and result.loglik == pytest.approx(top, abs=0.01)
