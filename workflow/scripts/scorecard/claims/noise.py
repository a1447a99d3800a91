"""Section 4.1, on estimating the full Q (figures 3 to 5)."""

from collections.abc import Iterator
from typing import Any

import pandas as pd
from support.paper import Q_ERROR

from scorecard.claims.verdicts import Finding, holds, matches

FLOOR = (
    "Even the sample covariance of the true noise has a mean absolute off-diagonal of "
    "√(2/πK): 0.08 at K = 100 and 0.025 at K = 1000."
)
LOW_BIAS = "With 50 members and random draws EM is biased low, whatever the window."


def findings(passes: pd.DataFrame, settings: dict[str, Any]) -> Iterator[Finding]:
    cycles, members = settings["cycles"], settings["members"]
    windows = passes.cycles[passes.method == "nr"]
    short, long = windows.min(), windows.max()
    large = next(iter(set(passes.members) - {members}), members)

    def trace(method: str, window: int, size: int = members) -> pd.DataFrame:
        rows = (passes.method == method) & (passes.cycles == window) & (passes.members == size)
        return passes[rows].set_index("replicate")

    def final(method: str, window: int, size: int = members) -> pd.DataFrame:
        return trace(method, window, size).query("final")

    def jitter(window: int, size: int) -> pd.Series:
        """The sd of the log-likelihood per cycle, over the second half of EM's iterations."""
        em = trace("em", window, size)
        return em.loglik[em["pass"] > em["pass"].max() / 2].groupby("replicate").std() / window

    yield holds(
        f"NR's error falls as the window grows (Frobenius norm, K = {long} over K = {short})",
        final("nr", long).frobenius / final("nr", short).frobenius,
        below=1,
    )
    # Pass 11 runs at the Q that ten iterations gave.
    after_ten = trace("em", long).query("`pass` == 11").frobenius
    yield holds(
        f"EM does not improve after 10 iterations (last error over that after 10, K = {long})",
        (final("em", long).frobenius / after_ten).dropna(),
        above=0.9,
    )
    yield holds(
        f"EM's likelihood is rather similar to NR's (relative difference, K = {long})",
        abs(final("em", long).loglik / final("nr", long).loglik - 1),
        below=0.02,
    )
    yield holds(
        f"The likelihood's noise falls with the window (sd per cycle, K = {long} over K = {short})",
        (jitter(long, members) / jitter(short, members)).dropna(),
        below=1,
    )
    usual, bigger = final("em", cycles), final("em", cycles, large)
    sizes = f"Ne = {large} over Ne = {members}"
    yield holds(
        f"The likelihood's noise falls with more members (sd, {sizes})",
        (jitter(cycles, large) / jitter(cycles, members)).dropna(),
        below=1,
    )
    yield holds(
        f"More members leave the off-diagonal as it is ({sizes})",
        bigger.mean_off_diagonal / usual.mean_off_diagonal,
        above=0.8,
        below=1.25,
    )
    yield holds(
        f"More members change the diagonal ({sizes})",
        bigger.mean_diagonal / usual.mean_diagonal,
        above=1,
    )

    for window, error in Q_ERROR.items():
        fits, alpha_q = final("em", window), settings["alpha_q"]
        for part, values, why in [
            ("mean diagonal", abs(fits.mean_diagonal / alpha_q - 1), LOW_BIAS),
            ("off-diagonal", fits.mean_off_diagonal / alpha_q, FLOOR),
        ]:
            claim = f"At K = {window}, EM's error in the {part} is"
            if window == min(Q_ERROR):
                yield matches(f"{claim} about {error:.0%}", values, error, 0.01, why)
            else:
                yield holds(f"{claim} under {error:.0%}", values, below=error, paper=error, why=why)
