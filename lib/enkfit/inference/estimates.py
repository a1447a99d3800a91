"""Standard errors and intervals, and the reasons for which an estimate has none."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from enkfit.estimators.objective import Evaluation, Objective
from enkfit.inference.identifiability import confounded_walks
from enkfit.inference.information import observed_information
from enkfit.numerics.arrays import Array, ratio
from enkfit.statespace.quantities import Kind, Quantity
from enkfit.statespace.unknowns import Unknowns

Z_95 = 1.959963984540054
MOST_QUANTITIES = 300  # each costs two passes

AT_ZERO = "at zero"
ON_BOUNDARY = "on the boundary"
NOT_IDENTIFIED = "not identified"
TOO_SMALL = "too small"


@dataclass(frozen=True)
class Estimate:
    """One estimated number, with its standard error and 95% interval where they exist."""

    name: str
    value: float
    se: float | None = None
    low: float | None = None
    high: float | None = None
    note: str = ""  # why there is no standard error


def with_error_bars(objective: Objective, theta: Array) -> tuple[Estimate, ...]:
    unknowns, top = objective.unknowns, objective.differentiate(theta)
    notes = np.full(len(theta), "", dtype=object)
    notes[top.information <= 0] = NOT_IDENTIFIED
    notes[far_too_small(objective, top)] = TOO_SMALL
    _mark_boundaries(unknowns, top, notes)
    confounded, redundant = _confounded(objective, theta)
    if (notes[confounded] == "").all():  # one that sits at zero is held already
        notes[redundant] = NOT_IDENTIFIED
    free = np.flatnonzero(notes == "")
    variances = np.zeros(len(theta))
    if free.size:
        units = top.information[free] ** -0.5  # about a standard error
        information = observed_information(objective, top, free, units)
        slopes = quantity_slopes(unknowns, theta, free, units)
        variances, unseen = _propagate(information, slopes)
        notes[unseen & (notes == "")] = NOT_IDENTIFIED
    notes[confounded] = NOT_IDENTIFIED
    values = unknowns.values(theta)
    return tuple(
        Estimate(name, float(values[i]), note=notes[i])
        if notes[i]
        else _with_interval(unknowns.quantities[i], float(values[i]), float(np.sqrt(variances[i])))
        for i, name in enumerate(unknowns.names)
    )


def explain(estimates: tuple[Estimate, ...]) -> list[str]:
    """A sentence for each reason that error bars are missing."""
    reasons = {
        AT_ZERO: "At zero, where a standard error has no meaning (a profile gives an upper limit)",
        ON_BOUNDARY: "On the boundary, since their covariance matrix is singular; no error bars",
        TOO_SMALL: "Stuck near a first guess that was far too small; no error bars",
        NOT_IDENTIFIED: "Not identified by these data (other values fit as well); no error bars",
    }
    named = {note: [each.name for each in estimates if each.note == note] for note in reasons}
    return [f"{reasons[note]}: {', '.join(names)}." for note, names in named.items() if names]


def far_too_small(objective: Objective, top: Evaluation) -> np.ndarray:
    """Variances so small that only the score, not EM or NEWUOA, can see that they should grow."""
    promised = ratio(top.gradient**2, top.information) / 2
    many_times_larger = top.theta * top.gradient > 2 * top.theta**2 * top.information
    many_times_larger[objective.unknowns.outside_blocks] = False
    return objective.unknowns.is_positive & many_times_larger & (promised > 2)


def quantity_slopes(unknowns: Unknowns, theta: Array, free: np.ndarray, units: Array) -> Array:
    """(quantities, free): how far each quantity moves for one unit of each free coordinate."""
    steps = 1e-5 * units[:, None] * np.eye(len(theta))[free]
    rises = [unknowns.values(theta + step) - unknowns.values(theta - step) for step in steps]
    return np.array(rises).T / 2e-5


def _confounded(objective: Objective, theta: Array) -> tuple[list[int], list[int]]:
    """Where in θ the confounded walks are, and the redundant ones."""
    unknowns = objective.unknowns
    if all(each.walk is None for each in unknowns.problem.parameters.values()):
        return [], []
    found = objective.evaluate(theta, partial(confounded_walks, objective.filter), trial=False)

    def place(name: str) -> int:
        return int(unknowns.index(Kind.WALK, name) or 0)

    return list(map(place, found["confounded"])), list(map(place, found["redundant"]))


def _mark_boundaries(unknowns: Unknowns, top: Evaluation, notes: np.ndarray) -> None:
    """A pivot is at zero if it is lost in its own error, or a scoring step would cross zero."""
    distance = top.theta**2 * top.information / 4  # (variance / its standard error)²
    vanishes = (distance < 1e-3) | ((distance < 1) & (top.theta * top.gradient / 2 < -distance))
    vanishes &= (notes == "") | (top.theta == 0)
    for block in unknowns.free_blocks:
        factor, at = block.factor, np.arange(block.at.start, block.at.stop)
        rows, columns = factor.entries
        whole_row = top.theta[at] ** 2 >= 0.5 * factor.units(top.theta[at]) ** 2
        for pivot in np.flatnonzero(vanishes[at] & factor.is_variance):
            notes[at[(rows == rows[pivot]) | (columns == rows[pivot])]] = ON_BOUNDARY
            if whole_row[pivot]:
                notes[at[pivot]] = AT_ZERO
    for i in unknowns.memories.values():
        if distance[i] < 0.02 or vanishes[i]:
            notes[i] = AT_ZERO if top.theta[i] ** 2 < 0.05 else NOT_IDENTIFIED


def _propagate(information: Array, slopes: Array) -> tuple[Array, np.ndarray]:
    """Each quantity's variance, and whether it moves along a direction that the data do not see.

    The information should be symmetric, so its asymmetry measures its error. A curvature no
    larger than that error counts as none.
    """
    curvatures, directions = np.linalg.eigh((information + information.T) / 2)
    errors = np.linalg.norm((information - information.T) / 2 @ directions, axis=0)
    flat = curvatures <= np.maximum(errors, 1e-6 * max(curvatures.max(), 1.0))
    moves = (slopes @ directions) ** 2
    unseen = moves[:, flat].sum(axis=1) > 0.01 * moves.sum(axis=1)
    return moves[:, ~flat] @ (1 / curvatures[~flat]), unseen


def _with_interval(quantity: Quantity, value: float, se: float) -> Estimate:
    """Likelihoods are skewed: use the logarithm of a variance or sd, and Fisher's z of a memory."""
    name, positive, reach = quantity.name, quantity.low == 0, Z_95 * se
    if quantity.kind is Kind.MEMORY:
        low, high = np.tanh(np.arctanh(value) + np.array([-reach, reach]) / (1 - value**2)).tolist()
        return Estimate(name, value, se, max(low, 0.0), high)
    if positive and reach < 2 * value:
        factor = float(np.exp(reach / value))
        return Estimate(name, value, se, value / factor, value * factor)
    return Estimate(name, value, se, 0.0 if positive else value - reach, value + reach)
