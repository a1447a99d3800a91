"""Slips in a model that raise nothing."""

import numpy as np
import pytest
from linear import Linear

from enkfit import Fixed, Parameter, Problem, Scalar, fit, simulate
from enkfit.fitting.compare import Candidate, compare
from enkfit.models import Lorenz63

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


def lorenz63(interval):
    problem = Problem(
        model=Lorenz63(dt=0.01),
        initial_mean=[1, 1, 20],
        initial_covariance=2,
        model_noise=Scalar(0.3),
        observation_noise=Fixed(2.0),
        interval=interval,
    )
    return problem, simulate(problem, 100).observations


@pytest.mark.parametrize("standard_errors", [True, False])
@pytest.mark.parametrize(("interval", "is_flagged"), [(0.05, False), (0.4, True)])
def test_a_strongly_nonlinear_model_is_sent_to_the_bootstrap(interval, is_flagged, standard_errors):
    found = fit(*lorenz63(interval), members=30, standard_errors=standard_errors)
    assert ("run a bootstrap" in " ".join(found.notes)) == is_flagged


@pytest.mark.parametrize("options", [{"starts": 2}, {"method": "nr"}, {"checkpoint": "journal"}])
def test_every_kind_of_search_warns_of_it_without_error_bars(options, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for _ in range(2 if "checkpoint" in options else 1):  # the second fit only replays the first
        found = fit(*lorenz63(0.4), members=30, standard_errors=False, **options)
        assert "strongly nonlinear" in " ".join(found.notes)


def test_a_comparison_warns_of_it_too():
    (score,) = compare({"only": Candidate(*lorenz63(0.4), {"members": 30})}).scores
    assert "strongly nonlinear" in " ".join(score.notes)
