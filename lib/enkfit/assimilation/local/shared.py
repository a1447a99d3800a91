"""Parameters that all sites share, whose covariances with the state must not be tapered.

A few fixed directions Z among the members hold the parameters' whole spread, and with it the
state's response to them. The other directions hold the rest of the state's doubt:

    anomalies = U Z + A        A Zᵀ = 0        P = U Uᵀ + taper ∘ A Aᵀ

Every step keeps the two apart. A chance correlation at each of a thousand sites would otherwise
pass for information, and the parameters' spread would collapse around a wrong value.

Z has a direction for each parameter, and one more for each that varies in time. Those hold the
state's response to its past values, which is no more local than that to the present ones.
"""

from dataclasses import dataclass

import numpy as np

from enkfit.assimilation import noise
from enkfit.numerics.arrays import Array, Indices, Matrix, dense, ratio
from enkfit.numerics.linalg import centre
from enkfit.statespace.dynamics import Dynamics
from enkfit.timeseries.timeline import Cycle


class Shared:
    """The rows of the augmented state that lie at no site, if any. So many are `varying`."""

    def __init__(self, rows: Indices, varying: int, members: int) -> None:
        self.rows, self.stretch = rows, np.sqrt(members - 1)
        directions = min(len(rows) + varying, (members - 1) // 2)
        phases = np.outer(1 + np.arange(directions), np.arange(members) + 0.5) * np.pi / members
        self.Z = np.sqrt(2 / members) * np.cos(phases)

    def split(self, ensemble: Array) -> tuple[Array, Array, Array]:
        """The mean, A and U."""
        mean, anomalies = centre(ensemble)
        if not self.rows.size:
            return mean, anomalies, anomalies[:, :0]
        U = anomalies @ self.Z.T
        return mean, anomalies - U @ self.Z, U

    def apart(self, draws: Array) -> Array:
        """Draws with nothing along Z, and the same variance as before."""
        if not self.rows.size:
            return draws
        share = 1 - len(self.Z) / (draws.shape[1] - 1)
        return (draws - draws @ self.Z.T @ self.Z) / np.sqrt(share)

    def first_draws(self, root: Matrix, draws: Array) -> Array:
        """Draws for a prior's root, in which the parameters' own are exact and lie along Z."""
        draws = self.apart(draws)
        if not self.rows.size:
            return draws
        own = np.linalg.qr(dense(root[self.rows]).T).Q
        return draws + own @ (self.stretch * self.Z[: own.shape[1]] - own.T @ draws)

    def joined(self, A: Array, W: Array, steps: Array) -> Array:
        """Anomalies for A Aᵀ + W Wᵀ, where W is wider than Z by the parameters' new `steps`.

        The least of what the parameters do not explain goes along those random steps, into A.
        """
        if not len(steps):
            return A + W @ self.Z
        count, sd = len(self.rows), np.sqrt(np.vecdot(A, A) + np.vecdot(W, W))
        turn, triangle = np.linalg.qr(W[self.rows].T, mode="complete")
        turn[:, :count] *= np.where(triangle.diagonal() < 0, -1, 1)
        rest = ratio(W, sd[:, None]) @ turn[:, count:]
        turn[:, count:] @= _largest_first(rest.T @ rest, len(self.Z) - count)
        others = noise.corrected(steps, steps[:0], noise.WHITENED) / self.stretch
        return A + W @ turn @ np.vstack([self.Z, others])


def _largest_first(square: Array, count: int) -> Array:
    """The least rotation whose first columns span the largest eigenvectors.

    The eigenvectors themselves have arbitrary signs, which would make the likelihood jump.
    """
    vectors = np.linalg.eigh(-square).eigenvectors
    for part in (slice(count), slice(count, None)):
        left, _, right = np.linalg.svd(vectors[part, part])
        vectors[:, part] @= (left @ right).T
    return vectors


@dataclass(frozen=True, eq=False)
class WithResponses:
    """The forecast step, with U from further members: the mean, plus and minus each of its columns.

    A nonlinear model would leak A into Z, and the leak would swamp a U that has become small.
    """

    dynamics: Dynamics  # for that wider ensemble
    shared: Shared

    def advance(self, ensemble: Array, cycle: Cycle, out: Array) -> None:
        mean, _, U = self.shared.split(ensemble[: len(out)])
        wide = np.hstack([ensemble[: len(out)], mean[:, None] + U, mean[:, None] - U])
        moved, members, Z = np.empty_like(wide), out.shape[1], self.shared.Z
        self.dynamics.advance(wide, cycle, moved)
        out[:], (up, down) = moved[:, :members], np.hsplit(moved[:, members:], 2)
        if np.isfinite(out).all():  # or else the member that blew up could not be named
            out += (self.shared.stretch * (up - down) / 2 - out @ Z.T) @ Z
