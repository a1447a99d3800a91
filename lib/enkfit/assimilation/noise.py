"""Adding model noise to an ensemble: x = M(x) + L z, with Q = L Lᵀ.

`random` takes z as drawn, as the paper does. `exact` first makes the rows of z orthonormal, and
orthogonal to the constant and to the ensemble's anomalies. The ensemble then keeps its mean and
gains exactly Q in covariance. An ensemble with no room for that, but more members than variables,
is perturbed first and then transformed to have those same moments.
"""

import numpy as np

from enkfit.numerics.arrays import Array
from enkfit.numerics.compilation import kernel
from enkfit.numerics.linalg import centre
from enkfit.numerics.products import product
from enkfit.numerics.roots import narrow_root, overlap, subtract

# How far the noise is corrected. From MATCHED on, the ensemble's moments are exact.
RANDOM, CENTRED, WHITENED, MATCHED, EXACT = range(5)

BATCH = 2**14  # numbers drawn at a time
KEPT_BATCHES = 256  # a longer window draws its numbers again on each pass


def attainable(members: int, variables: int, rank: int) -> int:
    """The highest level of correction for which the ensemble has room."""
    if members > variables + rank:
        return EXACT
    return MATCHED if members > variables > 0 else WHITENED if members > rank else CENTRED


class Draws:
    """Standard normal numbers (rank, members) for each cycle, the same on every pass."""

    def __init__(self, seed: tuple[int, ...], rank: int, members: int, cycles: int) -> None:
        self.seed = seed
        self._length = max(1, BATCH // max(1, rank * members))
        self._shape = (self._length, rank, members)
        self._keeps = cycles <= KEPT_BATCHES * self._length
        self._batches: dict[int, Array] = {}

    def at(self, cycle: int) -> Array:
        batch = cycle // self._length
        if batch not in self._batches:
            if not self._keeps:
                self._batches.clear()
            rng = np.random.Generator(np.random.SFC64([*self.seed, batch]))
            # Not in a kernel: numba crashes if Ctrl-C comes while it takes in a generator.
            self._batches[batch] = rng.standard_normal(self._shape)
        return self._batches[batch][cycle % self._length]


@kernel
def perturb(ensemble: Array, root: Array, draws: Array, level: int, out: Array) -> None:
    """out = ensemble + root z, with z the draws (rank, members) corrected to `level`."""
    noise = product(root, corrected(draws, ensemble, level))
    for i in range(len(ensemble)):
        for m in range(ensemble.shape[1]):
            out[i, m] = ensemble[i, m] + noise[i, m]


def match_moments(ensemble: Array, root: Array, perturbed: Array) -> None:
    """Give the perturbed ensemble, in place, the other's mean and the covariance P + Q."""
    mean, A = centre(ensemble)
    white = corrected(centre(perturbed)[1], ensemble, WHITENED)
    perturbed[:] = mean[:, None] + narrow_root(np.hstack([A, root])) @ white


@kernel
def corrected(draws: Array, ensemble: Array, level: int) -> Array:
    """Modified Gram-Schmidt on the rows: the constant, the ensemble, then the draws."""
    rank, members = draws.shape
    if level == RANDOM or rank == 0:
        return draws
    first_draw = 1 + (len(ensemble) if level == EXACT else 0)
    width = -(-members // 32) * 32  # zeros to pad the rows spare vector loops their slow remainders
    rows = np.zeros((first_draw + rank, width))
    sizes = np.empty(len(rows))
    for i in range(len(rows)):
        if i == 0:
            for m in range(members):
                rows[i, m] = 1.0
        else:
            source = ensemble[i - 1] if i < first_draw else draws[i - first_draw]
            for m in range(members):
                rows[i, m] = source[m]
        sizes[i] = overlap(rows, i, i)
    for i in range(1 if level == CENTRED else len(rows)):
        size = overlap(rows, i, i)
        if size < 1e-6 * sizes[i]:  # what is left is partly rounding error: project once more
            for j in range(i):
                subtract(rows, j, i, overlap(rows, j, i))
            size = overlap(rows, i, i)
        unit = size**-0.5 if size > 1e-28 * sizes[i] else 0.0
        for m in range(width):
            rows[i, m] *= unit
        for j in range(i + 1, len(rows)):
            subtract(rows, i, j, overlap(rows, i, j))
    result, scale = np.empty((rank, members)), np.sqrt(members - 1) if level >= WHITENED else 1.0
    for i in range(rank):
        for m in range(members):
            result[i, m] = scale * rows[first_draw + i, m]
    return result
