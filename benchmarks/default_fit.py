"""The default fit, by whichever enkfit is on the path: `default_fit.py DATA ANSWERS`."""

import json
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import work
from work import Array

import enkfit

FIRST_GUESSES = (work.TRUE_Q / 10, work.FIRST_Q, work.TRUE_Q * 10)


def count_runs(problem: enkfit.Problem, y: Array) -> float:
    """Every call of the model that a fit makes, in runs over the record."""
    calls = 0

    def counted(*arguments: Any) -> Array:
        nonlocal calls
        calls += 1
        return problem.model(*arguments)

    fit = enkfit.fit(replace(problem, model=counted), y)
    if not fit.converged:
        sys.exit(f"From Q = {problem.model_noise.start} I, the fit ended as {fit.status}.")
    return calls / len(y)


def main(data: Path, answers: Path) -> None:
    given = np.load(data)
    y = given["y"]
    problem = enkfit.Problem(
        model=enkfit.models.Lorenz96(work.SIZE, forcing=work.FORCING, dt=work.DT),
        initial_mean=given["start"],
        initial_covariance=1,
        model_noise=enkfit.Full(work.FIRST_Q),
        observation_noise=enkfit.Fixed(work.R),
        interval=work.INTERVAL,
    )
    # Counting comes first, so that everything is compiled before the timing.
    runs = {
        f"{guess:g}": count_runs(replace(problem, model_noise=enkfit.Full(guess)), y)
        for guess in FIRST_GUESSES
    }
    seconds, fit = work.timed(lambda: enkfit.fit(problem, y), budget=5)
    answer = {
        "library": enkfit.__file__,
        "seconds": seconds,
        "converged": fit.converged,
        "Q": fit.Q.tolist(),
        "Q_se": fit.Q_se.tolist(),
        "runs": runs,
    }
    answers.write_text(json.dumps(answer))


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
