"""A linear model's states and observations as one Gaussian vector, with no filter at all."""

import numpy as np
from scipy.linalg import block_diag
from scipy.stats import multivariate_normal


class Joint:
    """x(0) ~ N(mean, prior); x(k) = M[k] x(k−1) + b[k] + N(0, Q[k]); y(k) = H x(k) + N(0, R[k]).

    Each of M, b, Q and R is a list with an entry for each cycle. `y` is (cycles, observed).
    """

    def __init__(self, mean, prior, M, b, Q, H, R, y):
        n, cycles = len(mean), len(M)
        weights, centre, rows, centres = np.eye(n, n * (cycles + 1)), np.array(mean), [], []
        for k in range(cycles):
            weights = M[k] @ weights + np.eye(n, n * (cycles + 1), n * (k + 1))
            centre = M[k] @ centre + b[k]
            rows.append(weights)
            centres.append(centre)
        self.n, self.m, weights = n, len(H), np.vstack(rows)
        self.x_mean, self.xx = np.concatenate(centres), weights @ block_diag(prior, *Q) @ weights.T
        observe = np.kron(np.eye(cycles), H)
        self.y_mean, self.xy = observe @ self.x_mean, self.xx @ observe.T
        self.yy = observe @ self.xy + block_diag(*R)
        self.seen = np.isfinite(np.ravel(y))
        self.misfit = (np.ravel(y) - self.y_mean)[self.seen]

    @property
    def loglik(self):
        return multivariate_normal(cov=self.yy[np.ix_(self.seen, self.seen)]).logpdf(self.misfit)

    def states(self):
        """Means and sds (cycles, n), given all observations."""
        return self._given(self.x_mean, self.xx, self.xy, self.n)

    def observations(self):
        """Likewise for the observations, which is a forecast where they are missing."""
        return self._given(self.y_mean, self.yy, self.yy, self.m)

    def _given(self, mean, own, cross, width):
        cross = cross[:, self.seen]
        gain = np.linalg.solve(self.yy[np.ix_(self.seen, self.seen)], cross.T).T
        variances = (own.diagonal() - np.sum(gain * cross, axis=1)).clip(0)
        return (mean + gain @ self.misfit).reshape(-1, width), np.sqrt(variances).reshape(-1, width)
