"""The observation operator as a sparse matrix, which is what keeps Q explicit in the likelihood.

A function is differenced in each cycle, about the forecast's mean and over its sd. An observation
depends only on the sites near it, so sites that no observation has in common are moved together.
What the slopes leave of the predictions' variance counts as observation error.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from enkfit.assimilation.filter import Predict
from enkfit.assimilation.local.patterns import Pattern, Rows, rows_of
from enkfit.errors import Diverged, InputError
from enkfit.numerics.arrays import Array, Indices, Matrix, ratio
from enkfit.numerics.compilation import kernel
from enkfit.numerics.linalg import centre

LEAST_STEP = 1e-6  # of a row's mean, or of 1, where it has no spread
ROUNDING = 1e-13  # of the predictions: a smaller change is no dependence
CHECKS = 20  # each has an even chance of showing a dependence on a distant site
DISTANT = 1e-3  # of an observation's response, which may come from sites beyond its reach


class Slopes:
    """H and its transpose, for SciPy and for kernels."""

    def __init__(self, H: Matrix) -> None:
        self.H, self.H_T = csr_array(H, dtype=float), csr_array(H.T, dtype=float)
        self.rows, self.columns = rows_of(self.H), rows_of(self.H_T)


class Linearised(NamedTuple):
    slopes: Slopes
    mean: Array  # (observed,) of the predictions
    variances: Array  # those of R, plus what the slopes do not explain


class MatrixOperator:
    def __init__(self, H: Matrix) -> None:
        self._slopes = Slopes(H)

    def linearised(
        self, mean: Array, forecast: Array, variances: Array, predict: Predict
    ) -> Linearised:
        """About `mean`. The forecast ensemble has the state's rows, and then the predictions."""
        return Linearised(self._slopes, self._slopes.H @ mean, variances)


class FunctionOperator:
    """`reach` (observed, augmented) marks the rows on which each observation may depend."""

    def __init__(self, reach: Matrix) -> None:
        self._reach, self._calls = Pattern(reach), 0
        matrix = self._reach.matrix
        self._groups = _independent_groups(rows_of(matrix), rows_of(csr_array(matrix.T)))

    def linearised(
        self, mean: Array, forecast: Array, variances: Array, predict: Predict
    ) -> Linearised:
        size, (middle, anomalies) = len(mean), centre(forecast)
        sd = np.linalg.norm(anomalies[:size], axis=1)
        steps = np.where(sd > 0, sd, LEAST_STEP * np.where(mean, abs(mean), 1))
        changes = self._changes(mean, steps, predict)
        self._calls += 1
        if self._calls.bit_count() == 1:  # ever more rarely, since a dependence may move in time
            self._check_reach(mean, steps, changes, predict)
        H = self._reach.filled(changes / steps[self._reach.matrix.indices]).copy()
        H.eliminate_zeros()
        unexplained = np.sum((anomalies[size:] - H @ anomalies[:size]) ** 2, axis=1)
        predicted = middle[size:] + H @ (mean - middle[:size])
        return Linearised(Slopes(H), predicted, variances + unexplained)

    def _changes(self, mean: Array, steps: Array, predict: Predict) -> Array:
        """For each entry of the reach, the effect of that row's step on that observation."""
        count, rows = self._groups.max() + 1, np.arange(len(mean))
        probes = np.repeat(mean[:, None], 2 * count, axis=1)
        probes[rows, self._groups] += steps
        probes[rows, count + self._groups] -= steps
        at = self._reach.rows, self._groups[self._reach.matrix.indices]
        up, down = (half[at] for half in np.hsplit(predict(probes), 2))
        if not np.isfinite(changes := (up - down) / 2).all():
            raise Diverged(
                "observe gave a value that is not finite, one sd from the forecast. Make it "
                "defined for every state that the ensemble can reach."
            )
        totals = np.bincount(self._reach.rows, abs(changes))[self._reach.rows]
        return np.where(abs(changes) > ROUNDING * (abs(up) + totals), changes, 0.0)

    def _check_reach(self, mean: Array, steps: Array, changes: Array, predict: Predict) -> None:
        """Turning other sites' steps round must not change an observation's slopes."""
        rng, reach = np.random.default_rng(0), self._reach
        for signs in rng.choice([-1.0, 1.0], (CHECKS, len(mean))):
            again = self._changes(mean, signs * steps, predict) * signs[reach.matrix.indices]
            sizes = (np.bincount(reach.rows, abs(each)) for each in (again - changes, changes))
            refuse_distant(ratio(*sizes))


def refuse_distant(shares: Array) -> None:
    """Given the share of each observation's response that comes from beyond its reach."""
    if shares.max() > DISTANT:
        raise InputError(
            f"Observed column {shares.argmax() + 1} depends on state variables more than twice the "
            "half-width from its coordinates. Check the observation_coordinates, or widen the "
            "taper."
        )


@kernel
def _independent_groups(by_observation: Rows, by_row: Rows) -> Indices:
    """A group for each row, such that no observation depends on two of one group."""
    size = len(by_row.starts) - 1
    groups, barred_for = np.zeros(size, np.intp), np.full(size + 1, -1)
    for row in range(size):
        for j in by_row.columns[by_row.starts[row] : by_row.starts[row + 1]]:
            starts = by_observation.starts
            for other in by_observation.columns[starts[j] : starts[j + 1]]:
                if other < row:
                    barred_for[groups[other]] = row
        while barred_for[groups[row]] == row:
            groups[row] += 1
    return groups
