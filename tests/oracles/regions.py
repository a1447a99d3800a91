"""The values that a group of unknowns may take, and free coordinates that reach them all.

`chart(values)` gives the coordinates of those values, and the map from coordinates (points, size)
to values. Each map folds back at the boundary, so a boundary is an ordinary point: a maximum if
the likelihood falls inward, and a saddle if it rises. `margins` are positive in the interior.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr

JITTER = 1e-12  # the share of each variance that is added, so that a singular matrix factorises


class Line:
    size = 1

    def chart(self, values):
        return values, lambda u: u

    def margins(self, values):
        return values[:, :0]


@dataclass
class Segment:
    low: float
    high: float
    size = 1

    def chart(self, values):
        width = self.high - self.low
        start = np.arcsin(np.sqrt(np.clip((values - self.low) / width, 0, 1)))
        return start, lambda u: self.low + width * np.sin(u) ** 2

    def margins(self, values):
        return np.hstack([values - self.low, self.high - values])


class Cone:
    """Where `faces @ values` is nowhere negative. By default, one number that is not negative."""

    def __init__(self, faces=((1.0,),)):
        self.faces, self.size = np.array(faces), len(faces)

    def chart(self, values):
        edges = np.linalg.inv(self.faces)
        return np.sqrt((self.faces @ values).clip(0)), lambda u: u**2 @ edges.T

    def margins(self, values):
        return values @ self.faces.T


class Semidefinite:
    """The entries of a full, block or banded covariance, whose Cholesky factor has its pattern."""

    def __init__(self, pattern):
        self.pattern, self.entries = pattern, np.nonzero(np.tril(pattern))
        self.size = len(self.entries[0])

    def matrices(self, values):
        C, (rows, columns) = np.zeros((len(values), *self.pattern.shape)), self.entries
        C[:, rows, columns] = C[:, columns, rows] = values
        return C

    def chart(self, values):
        C, order = self.matrices(values[None])[0], np.arange(len(self.pattern))
        if np.array_equal(self.pattern @ self.pattern, self.pattern):  # blocks factor in any order
            order = qr(C, pivoting=True)[2]  # with null pivots last, no way inward is hidden
        inside = np.ix_(order, order)
        rows, columns = np.nonzero(np.tril(self.pattern[inside]))
        root = np.linalg.cholesky((C + np.diag(JITTER * C.diagonal() + 1e-100))[inside])

        def values_at(u):
            L = np.zeros((len(u), *C.shape))
            L[:, order[rows], columns] = u
            return (L @ L.mT)[:, *self.entries]

        return root[rows, columns], values_at

    def margins(self, values):
        return np.linalg.eigvalsh(self.matrices(values))[:, :1]


class RingOfFour(Semidefinite):
    """The smallest band whose Cholesky factor fills in.

    Even sites correlate only with odd ones, through a block K. The matrix is semidefinite if no
    singular value of K is above 1, and K = 2 A (I + Aᵀ A)⁻¹ covers just those.
    """

    def chart(self, values):
        C = self.matrices(values[None])[0]
        sd = np.sqrt(C.diagonal() + 1e-100)
        left, singular, right = np.linalg.svd((C / np.outer(sd, sd))[::2, 1::2])
        start = left * np.tan(np.arcsin(singular.clip(0, 1)) / 2) @ right

        def values_at(u):
            A, correlations = u[:, 4:].reshape(-1, 2, 2), np.tile(np.eye(4), (len(u), 1, 1))
            K = 2 * A @ np.linalg.inv(np.eye(2) + A.mT @ A)
            correlations[:, ::2, 1::2], correlations[:, 1::2, ::2] = K, K.mT
            return (correlations * u[:, :4, None] * u[:, None, :4])[:, *self.entries]

        return np.r_[sd, start.ravel()], values_at


class Product:
    """Several regions side by side."""

    def __init__(self, regions):
        ends = np.cumsum([region.size for region in regions])
        self.parts = [(r, slice(end - r.size, end)) for r, end in zip(regions, ends, strict=True)]

    def chart(self, values):
        charts = [(*region.chart(values[at]), at) for region, at in self.parts]
        start = np.concatenate([each for each, _, _ in charts])
        return start, lambda u: np.hstack([values_at(u[:, at]) for _, values_at, at in charts])

    def margins(self, values):
        return np.hstack([region.margins(values[:, at]) for region, at in self.parts])
