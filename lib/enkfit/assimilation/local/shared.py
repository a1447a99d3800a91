"""Parameters that all sites share, whose covariances with the state must not be tapered.

For m of them, m fixed directions Z among the members hold their whole spread, and with it the
state's response to them. The other directions hold the rest of the state's doubt:

    anomalies = U Z + A        A Zᵀ = 0        P = U Uᵀ + taper ∘ A Aᵀ

Every step keeps the two apart. A chance correlation at each of a thousand sites would otherwise
pass for information, and the parameters' spread would collapse around a wrong value.
"""

from dataclasses import dataclass

import numpy as np

from enkfit.assimilation import noise
from enkfit.numerics.arrays import Array, Indices, Matrix, dense
from enkfit.numerics.linalg import centre
from enkfit.statespace.dynamics import Dynamics
from enkfit.statespace.timeline import Cycle


class Shared:
    """The rows of the augmented state that lie at no site. There may be none."""

    def __init__(self, rows: Indices, members: int) -> None:
        self.rows, self.stretch = rows, np.sqrt(members - 1)
        phases = np.outer(1 + np.arange(len(rows)), np.arange(members) + 0.5) * np.pi / members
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
        share = 1 - len(self.rows) / (draws.shape[1] - 1)
        return (draws - draws @ self.Z.T @ self.Z) / np.sqrt(share)

    def first_draws(self, root: Matrix, draws: Array) -> Array:
        """Draws for a prior's root, in which the parameters' own are exact and lie along Z."""
        draws = self.apart(draws)
        if not self.rows.size:
            return draws
        own = np.linalg.qr(dense(root[self.rows]).T).Q
        return draws + own @ (self.stretch * self.Z[: own.shape[1]] - own.T @ draws)

    def anomalies(self, W: Array, steps: Array) -> Array:
        """Anomalies whose covariance is W Wᵀ, where W is wider than Z by the walks' new steps.

        What the parameters do not explain of it goes along those random `steps`, and so joins A.
        """
        if not len(steps):
            return W @ self.Z
        turn, triangle = np.linalg.qr(W[self.rows].T, mode="complete")
        turn[:, : len(self.rows)] *= np.where(triangle.diagonal() < 0, -1, 1)
        others = noise.corrected(steps, steps[:0], noise.WHITENED) / self.stretch
        return W @ turn @ np.vstack([self.Z, others])


@dataclass(frozen=True, eq=False)
class WithResponses:
    """The forecast step, with U from 2m further members: the mean, plus and minus each column.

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
