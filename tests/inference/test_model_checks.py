"""Slips in a model that raise nothing."""

import numpy as np
import pytest
from linear import Linear

from enkfit import (
    Parameter,
    fit,
)

MODEL = Linear()
Y = MODEL.draw(20)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (lambda x, t, dt, p: p.gain * x - 0.3 * (x - x.mean(axis=0)), None),
        (lambda x, t, dt, p: p.gain * x - 0.3 * (x - x.mean()), "axis=0"),
        (lambda x, t, dt, p: p.gain * x + np.random.default_rng().random(x.shape), "two answers"),
        (lambda x, t, dt, p: 0.5 * x, "never responds to gain"),
    ],
)
def test_a_quiet_slip_in_a_model_gets_a_note(model, words):
    notes = fit(MODEL.problem(model=model, parameters={"gain": Parameter(mean=1, sd=0.1)}), Y).notes
    assert [words in note for note in notes] == ([True] if words else [])
