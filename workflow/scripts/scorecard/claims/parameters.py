"""Section 4.2: coefficients and their walks, in a twin experiment (figure 6)."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from support.paper import TWIN_NR_WALKS
from support.units import per_cycle

from scorecard.claims.verdicts import Finding, holds, matches, untestable

MEANS = ["a0.mean", "a1.mean", "a2.mean"]
WALKS = ["a0.walk", "a1.walk", "a2.walk"]
WALK_STEPS = [0.01, 0.001, 0.0001]  # the last digit to which the paper prints each σ
NO_SCALE = "The paper gives neither the constant nor the scale of its log-likelihood."
WEAK = "One window determines σ only loosely, as the spread of NR's estimates shows."


def findings(passes: pd.DataFrame, settings: dict[str, Any]) -> Iterator[Finding]:
    passes = passes.set_index("replicate")
    em, nr = (passes[passes.final & (passes.method == method)] for method in ("em", "nr"))
    unit = per_cycle(settings["walk"]["walk_per"], settings["interval"])
    true_walks = unit * np.array(settings["walk"]["walks"])

    errors = [abs(em[f"a{j}.mean"] / em[f"a{j}.true_mean"] - 1) for j in range(3)]
    for j, error in enumerate(errors):
        claim = f"EM's a{j} is rather accurate (relative error of its time mean)"
        yield holds(claim, error, below=0.1)
    yield holds(
        "a2 is the least well determined (its relative error less the larger of the others')",
        errors[2] - np.maximum(errors[0], errors[1]),
        above=0,
    )
    # The paper calls NR's 25% only "reasonable", so "rather precisely" must be better than that.
    for j, name in enumerate(WALKS):
        claim = f"EM's σ{j} converges rather precisely to the truth (relative error)"
        yield holds(claim, abs(em[name] / true_walks[j] - 1), below=0.25, why=WEAK)
    at_80 = passes[(passes.method == "em") & (passes["pass"] == 81)]
    yield holds(
        "EM's σ have converged in about 80 iterations (their mean relative change afterward)",
        abs(em[WALKS] / at_80[WALKS] - 1).mean(axis=1).dropna(),
        below=0.05,
        why="Plain EM slows down as a variance tends to zero, and the state's true Q is zero.",
    )
    yield holds(
        "The state's Q is of the order of 0.05 (mean diagonal, per the same time as σ²)",
        em.mean_diagonal / unit**2,
        above=0.016,
        below=0.16,
        paper=0.05,
        why="It is still falling toward the true zero, so it depends on when EM stops.",
    )
    for j, step in enumerate(WALK_STEPS):
        yield matches(f"NR's σ{j} in the twin", nr[WALKS[j]] / unit, TWIN_NR_WALKS[j], step, WEAK)
    error = abs(nr[WALKS] / true_walks - 1).mean(axis=1)
    yield matches("NR's relative error in σ is about 25%", error, 0.25, 0.01, WEAK)
    yield untestable("NR's log-likelihood", nr.loglik, -491, NO_SCALE)
