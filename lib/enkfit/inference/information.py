"""The observed information: the negative Hessian of the log-likelihood at its top.

Columns for covariances are differences of the score. Memories and settings often lie on a ridge
with a covariance, where short steps would measure only the roughness of an ensemble's likelihood.
Their curvature is read from long steps along that ridge instead.
"""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from enkfit.estimators.objective import Evaluation, Objective
from enkfit.numerics.arrays import Array, Indices, ratio


def observed_information(
    objective: Objective, top: Evaluation, free: Indices, units: Array
) -> Array:
    """(free, free), with each coordinate of θ measured in its unit, about a standard error."""
    unscored = np.isin(free, objective.unknowns.outside_blocks)
    basis = units[:, None] * np.eye(len(top.theta))[free]

    def scored(move: Array) -> tuple[float, Array]:
        there = objective.scored(top.theta + move @ basis, about=top.theta)
        return there.loglik, (there.gradient[free] * units)[~unscored]

    columns, lengths = [], _step_lengths(objective, top)[free] / units
    for move in np.diag(lengths):
        (below, down), (above, up) = scored(-move), scored(move)
        columns.append((down - up) / (2 * move.sum()) * (min(below, above) > -np.inf))
    information = np.zeros((len(free), len(free)))
    information[~unscored] = np.array(columns).T
    if not unscored.any():
        return information

    own, cross = information[~unscored][:, ~unscored], information[~unscored][:, unscored]
    inverse = np.linalg.pinv((own + own.T) / 2, rtol=1e-6, hermitian=True)

    reach = (10 * lengths)[~unscored]

    def ridge(shift: Array) -> float:
        """The likelihood after a shift of the direct coordinates, with the covariances refitted."""
        move = np.zeros(len(free))
        move[unscored], move[~unscored] = shift, -inverse @ cross @ shift
        highest = -np.inf
        for _ in range(6):  # Newton's method, since the ridge bends
            loglik, slope = scored(move)
            if (gain := slope @ inverse @ slope / 2) < 0.1:
                return max(highest, loglik + gain)
            highest = max(highest, loglik)
            step = inverse @ slope
            move[~unscored] += step / max(1.0, np.abs(ratio(step, reach)).max())
        return highest

    information[np.ix_(unscored, ~unscored)] = cross.T
    information[np.ix_(unscored, unscored)] = (
        _curvature(ridge, unscored.sum()) + cross.T @ inverse @ cross
    )
    return information


def _step_lengths(objective: Objective, top: Evaluation) -> Array:
    lengths = top.information.clip(1e-300) ** -0.5
    for block in objective.unknowns.free_blocks:  # stay where θ → covariance is nearly linear
        longest = 0.03 * block.factor.units(top.theta[block.at])
        lengths[block.at] = np.minimum(lengths[block.at] / 4, longest)
    unscored = objective.unknowns.outside_blocks
    lengths[unscored] = np.minimum(lengths[unscored], 0.25 * objective.unknowns.units[unscored])
    return lengths


def _curvature(height: Callable[[Array], float], size: int) -> Array:
    """The negative Hessian at the origin, from steps over which the height falls by about 1."""
    top = height(np.zeros(size))

    def bend(step: Array) -> float:
        return 2 * top - height(step) - height(-step)

    steps, bends = 1.4 * np.eye(size), np.zeros((size, size))
    for i in range(size):
        bends[i, i] = bend(steps[i])
        for _ in range(4):
            if 1 < bends[i, i] < 4:
                break
            steps[i] *= np.clip(np.sqrt(2 / max(bends[i, i], 1e-9)), 0.4, 2.5)
            bends[i, i] = bend(steps[i])
    for i, j in combinations(range(size), 2):
        bends[i, j] = bends[j, i] = (bend(steps[i] + steps[j]) - bend(steps[i] - steps[j])) / 4
    lengths = steps.diagonal()
    return np.nan_to_num(bends, posinf=0, neginf=0) / lengths / lengths[:, None]
