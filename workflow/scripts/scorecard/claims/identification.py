"""Section 4.3: identifying a parameterization of two-scale nature (figures 7 to 9)."""

import math
from collections.abc import Iterator

import pandas as pd
from support.density import BLOCKS, distance
from support.paper import IDENTIFIED_MEANS, IDENTIFIED_WALKS, PRINTED_A2

from enkfit.io.tables import Table
from scorecard.claims.parameters import MEANS, NO_SCALE, WALK_STEPS, WALKS
from scorecard.claims.verdicts import Finding, holds, matches, untestable

SLIP = "It is a slip of the decimal point: see the evidence on a2."
SCATTER = "NR's σ varies widely with the filter's draws, as its 20 runs in figure 7 show."


def estimates(passes: pd.DataFrame) -> Iterator[Finding]:
    finals = passes[passes.final]
    means = finals.groupby(["method", "replicate"])[[*MEANS, *WALKS, "loglik"]].mean()
    for method in ("em", "nr"):
        ours, name = means.loc[method], method.upper()
        a0, a1, a2 = IDENTIFIED_MEANS[method]
        yield matches(f"{name}'s a0", ours["a0.mean"], a0, 0.1)
        yield matches(f"{name}'s a1", ours["a1.mean"], a1, 0.01)
        yield matches(f"{name}'s a2, as printed", ours["a2.mean"], PRINTED_A2[method], 1e-4, SLIP)
        yield matches(f"{name}'s a2, with the decimal point moved", ours["a2.mean"], a2, 0.001)
        for j, step in enumerate(WALK_STEPS):
            paper, why = IDENTIFIED_WALKS[method][j], SCATTER if method == "nr" else ""
            yield matches(f"{name}'s σ{j}", ours[WALKS[j]], paper, step, why)

    starts = finals.query("method == 'em' and replicate == 0")[MEANS]
    yield holds(
        "EM's a does not depend on the start (largest relative distance from the starts' mean)",
        abs(starts / starts.mean() - 1).max(axis=1),
        below=0.05,
    )
    yield untestable("EM's log-likelihood", means.loc["em"].loglik, 98.8, NO_SCALE)
    yield untestable(
        "A full augmented Q gives a smaller σ0",
        [],
        math.nan,
        "The paper does not show these preliminary runs or their settings; we did not repeat them.",
    )


def sensitivity(curves: pd.DataFrame) -> Iterator[Finding]:
    best = curves.groupby(["method", "replicate"]).agg({"loglik": "max", "rmse": "min"})
    em, nr = best.loc["em"], best.loc["nr"]
    yield holds(
        "EM's and NR's likelihoods are indistinguishable (relative difference of the peaks)",
        abs(em.loglik / nr.loglik - 1),
        below=0.005,
    )
    yield holds(
        "EM's analysis RMSE is slightly smaller than NR's (ratio of the minima)",
        em.rmse / nr.rmse,
        above=0.9,
        below=1,
    )


def climate(densities: dict[str, Table], evidence: pd.DataFrame) -> Iterator[Finding]:
    """The replicates here are the consecutive parts of the long runs."""

    def apart(scheme: str, other: str = "truth") -> pd.Series:
        return pd.Series([distance(densities[scheme], densities[other], b) for b in range(BLOCKS)])

    deterministic, em, nr, walk = map(apart, ["deterministic", "em", "nr", "walk"])
    yield holds(
        "The deterministic scheme is poor (Hellinger distance to nature)", deterministic, above=0.5
    )
    for name, distances in {"EM": em, "NR": nr}.items():
        claim = f"{name}'s stochastic scheme improves on it (ratio of the distances)"
        yield holds(claim, distances / deterministic, below=1)
    yield holds(
        "EM's and NR's schemes are almost indistinguishable (distance between them)",
        apart("em", "nr"),
        below=0.1,
        why="EM's σ1 and σ2 are larger than NR's, as in the paper, so its scatter is wider.",
    )
    yield holds(
        "The constrained walk is the best (its distance over the next best)",
        walk / pd.concat([deterministic, em, nr], axis=1).min(axis=1),
        below=1,
    )
    finite = evidence.value[evidence.topic == "Identified walk"]
    yield holds("An unconstrained walk blows up (share of runs that do)", 1 - finite, above=0)
