"""The default fit of a full Q with its error bars, against the released one and cuthbert's Q."""

import sys
import tempfile
from pathlib import Path
from typing import Any

import apart
import numpy as np
import work
from apart import require
from scipy import stats
from targets import Target, table
from work import Array

import enkfit

RELEASED = "5cf54ee"
MOST_RUNS, MOST_OF_RELEASED, LEAST_LEAD = 4, 0.2, 30  # the targets
Answer = dict[str, Any]


def compare(
    problem: enkfit.Problem, y: Array, *, released: bool, cuthbert: Path | None
) -> list[str]:
    """The lines of the report. `cuthbert` is the interpreter of its environment."""
    ours = default_fit(problem, y, apart.LIBRARY)
    times = [("enkfit, with error bars", ours["seconds"], runs(ours))]
    most = max(ours["runs"].values())
    targets = [Target("Runs of the model", most, most=MOST_RUNS)]
    if released:
        with tempfile.TemporaryDirectory() as folder:
            old = default_fit(problem, y, apart.library_at(RELEASED, Path(folder)))
        # Each search ends within about 0.01 standard errors of the top.
        require(np.abs(in_errors(old["Q"], ours)).max() < 0.1, f"{RELEASED}: Q")
        require(np.allclose(old["Q_se"], ours["Q_se"], rtol=0.05, atol=0), f"{RELEASED}: errors")
        times.append((f"enkfit at {RELEASED}, with error bars", old["seconds"], runs(old)))
        share = ours["seconds"] / old["seconds"]
        targets.append(Target(f"Our time over that at {RELEASED}", share, most=MOST_OF_RELEASED))
    if cuthbert:
        theirs = apart.run(cuthbert, "autodiff.py", problem.initial_mean, y)
        check_cuthbert(theirs, ours, problem, y)
        spent = f"{theirs['gradients']} gradients (from {work.FIRST_Q:g} I)"
        times.append(("cuthbert, without error bars", theirs["seconds"], spent))
        lead = theirs["seconds"] / ours["seconds"]
        targets.append(Target("cuthbert's time over ours", lead, least=LEAST_LEAD))
    guesses = ", ".join(f"{guess} I" for guess in ours["runs"])
    return [
        f"| A full Q | Seconds of CPU | Runs of the model from {guesses} |\n|---|---|---|",
        *(f"| {name} | {seconds:.3g} | {spent} |" for name, seconds, spent in times),
        table(targets),
    ]


def default_fit(problem: enkfit.Problem, y: Array, library: Path) -> Answer:
    answer = apart.run(sys.executable, "default_fit.py", problem.initial_mean, y, library)
    assert Path(answer["library"]).is_relative_to(library), "another enkfit was imported"
    require(answer["converged"] and np.isfinite(answer["Q_se"]).all(), f"{library}: no maximum")
    return answer


def check_cuthbert(theirs: Answer, ours: Answer, problem: enkfit.Problem, y: Array) -> None:
    """It draws its noise at random, which inflates its Q but leaves the pattern.

    The inverse of a sample covariance is too large by (n + 1)/(members − n − 2). The likelihood
    makes up for at most that share of the innovations' variance, which is about Q + 2 R.
    """
    require(theirs["converged"], "cuthbert: no maximum")
    forecast = problem.model(y[: work.MEMBERS].T.copy(), 0, work.INTERVAL, None).T
    require(np.allclose(theirs["forecast"], forecast, atol=1e-10, rtol=0), "cuthbert: forecast")
    inflations = [np.trace(Q) / np.trace(ours["Q"]) for Q in theirs["Qs"]]
    inflation = np.mean(inflations)
    most = (work.SIZE + 1) / (work.MEMBERS - work.SIZE - 2) * (1 + 2 * work.R / work.TRUE_Q)
    require(abs(inflation - 1) < most, f"cuthbert: Q is {inflation:.2f} times ours")
    one, other = (
        in_errors(np.array(Q) / factor, ours)[np.tril_indices(work.SIZE)]
        for Q, factor in zip(theirs["Qs"], inflations, strict=True)
    )
    # If its two seeds scatter about our Q, their sum and their difference are equally large.
    ratio = np.sum((one + other) ** 2) / np.sum((one - other) ** 2)
    require(stats.f.sf(ratio, len(one), len(one)) > 0.001, "cuthbert: the pattern of Q")
    print(f"cuthbert's Q is {inflation:.2f} times ours, and otherwise differs as its seeds do.\n")


def in_errors(Q: Any, ours: Answer) -> Array:
    return (np.array(Q) - ours["Q"]) / ours["Q_se"]


def runs(answer: Answer) -> str:
    return ", ".join(f"{count:.4g}" for count in answer["runs"].values())
