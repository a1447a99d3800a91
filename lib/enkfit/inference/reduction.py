"""The evidence for other priors of some constants, from one pass under a wide prior.

A Gaussian posterior N(m, P) over its prior N(0, S) is the likelihood of the constants c,

    ln L(c) = hᵀc − ½ cᵀΛc + constant,        Λ = P⁻¹ − S⁻¹,    h = P⁻¹m,

which can be integrated against any other Gaussian prior. One with no width removes a constant.
This is exact for a linear model, with the noise held as it was in the pass.
"""

from dataclasses import dataclass
from math import comb, log

import numpy as np
from numpy.typing import NDArray

from enkfit.numerics.arrays import Array

Mask = NDArray[np.bool_]

FACTORS = 2.0 ** np.arange(-8, 2.1, 0.25)  # by which a width is tried; far wider would blow up


@dataclass(frozen=True, eq=False)
class Reduction:
    """A prior is a factor on the sd of each constant, so the pass's own prior is all ones."""

    information: Array  # Λ, in units of that prior
    shift: Array  # h

    @classmethod
    def of(cls, posterior: Array, sd: Array) -> "Reduction":
        """From an ensemble (constants, members), and the sds of its prior."""
        scaled = posterior / sd[:, None]
        precision = np.linalg.inv(np.atleast_2d(np.cov(scaled)))
        return cls(precision - np.eye(len(sd)), precision @ scaled.mean(axis=1))

    def evidence(self, factors: Array) -> float:
        """The log-likelihood under this prior, over that with all constants zero."""
        precision, shift = self._posterior(factors)
        fitted = shift @ np.linalg.solve(precision, shift)
        return float(fitted - np.linalg.slogdet(precision)[1]) / 2

    def best_widths(self, kept: Mask, groups: list[Mask]) -> Array:
        """The prior of most evidence with one factor for each group, and zero outside `kept`."""
        best = 1.0 * kept
        for group in 2 * groups:  # twice, since one group's best width depends on the others'
            if (free := group & kept).any():
                best[free] = self._best_factor(free, np.where(free, 0.0, best))
        return best

    def _best_factor(self, free: Mask, others: Array) -> float:
        """With the others integrated out, the evidence is a sum over eigenvectors."""
        precision, shift = self._posterior(others)
        cross = self.information[free] * others
        through = np.linalg.solve(precision, cross.T).T
        learnt, directions = np.linalg.eigh(self.information[free][:, free] - through @ cross.T)
        pulls, variances = (self.shift[free] - through @ shift) @ directions, FACTORS[:, None] ** 2
        growth = 1 + variances * learnt.clip(0)
        return FACTORS[np.sum(variances * pulls**2 / growth - np.log(growth), axis=1).argmax()]

    def subsets(self, kept: Mask, groups: list[Mask]) -> list[Array]:
        """The priors met by dropping the least useful constant again and again, down to one."""
        path, factors = [], self.best_widths(kept, groups)
        while np.count_nonzero(factors) > 1:
            precision, shift = self._posterior(factors)
            covariance = np.linalg.inv(precision)
            mean, variance = covariance @ shift, covariance.diagonal()
            # Twice the nats lost without a constant: its prior over its posterior, at zero.
            worth = np.where(factors > 0, mean**2 / variance + np.log(variance), np.inf)
            kept = (factors > 0) & (np.arange(len(kept)) != worth.argmin())
            path.append(factors := self.best_widths(kept, groups))
        return path

    def _posterior(self, factors: Array) -> tuple[Array, Array]:
        """Its precision, and that times its mean, in units of the new prior."""
        information = self.information * np.outer(factors, factors)
        return np.eye(len(factors)) + information, self.shift * factors


def price_of_choice(chosen: int, among: int) -> float:
    """In nats, if every number of constants is as probable beforehand as any other.

    So one that is picked from many idle ones must earn more than its own evidence.
    """
    return log(comb(among, chosen))
