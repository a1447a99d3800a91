"""What to tell a user whose ensemble has blown up: where, and the likeliest remedy."""

import numpy as np

from enkfit.numerics.arrays import Array
from enkfit.statespace.schedule import Schedule
from enkfit.statespace.unknowns import Unknowns

EARLY = 5  # cycles, after which the prior is no longer the likely cause
WIDE = 0.3  # an sd over its mean, at which some of the members come near zero or cross it


def explain_blow_up(
    unknowns: Unknowns,
    schedule: Schedule,
    where: str,
    k: int,
    before: Array,
    moved: Array,
    member: int,
) -> str:
    """`before` is the ensemble from which cycle k began, and `moved` where the model took it."""
    layout, statistics = unknowns.layout, schedule.statistics
    reached = np.nan_to_num(np.abs(moved[: layout.variables, member]), nan=np.inf)
    named = layout.shown(before, statistics.constants)
    prior = layout.named(statistics.prior.mean[:, None], statistics.constants)[:, 0]
    remedies = []
    negative = np.flatnonzero((named[:, member] < 0) & (prior >= 0) & (np.median(named, 1) >= 0))
    if negative.size:
        values = ", ".join(f"{layout.names[i]} = {named[i, member]:.3g}" for i in negative[:3])
        remedies.append(
            f"That member began the cycle with {values}. If that cannot be negative, give it the "
            "bound `low: 0`."
        )
    wide = np.flatnonzero(named.std(axis=1) > WIDE * np.abs(prior))
    if k < EARLY and wide.size:
        names = ", ".join(layout.names[i] for i in wide[:3])
        remedies.append(f"It happened early, so try a narrower prior for {names}.")
    return " ".join(
        [
            f"The ensemble blew up at {where}: {layout.names[reached.argmax()]} is not finite, or "
            "far beyond the other members.",
            *remedies,
            f"{'Or else check' if remedies else 'Check'} the model, shorten its time step, or "
            "lower the first guesses of the noise.",
        ]
    )
