"""A linear Gaussian model, and statsmodels' exact answers for it."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.optimize import minimize
from statsmodels.tools.numdiff import approx_hess3
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

from enkfit import Fixed, Problem

M = np.array([[0.9, 0.2, 0.0], [-0.2, 0.8, 0.1], [0.1, 0.0, 0.7]])
H = np.array([[1.0, 0.3, 0.0], [0.0, 1.0, -0.4], [0.2, 0.0, 1.0]])
Q = np.array([[1.0, 0.4, 0.1], [0.4, 0.8, -0.2], [0.1, -0.2, 1.2]])
R = np.array([[0.6, 0.2, 0.0], [0.2, 0.5, 0.1], [0.0, 0.1, 0.7]])


@dataclass
class Linear:
    M: np.ndarray = field(default_factory=M.copy)
    H: np.ndarray = field(default_factory=H.copy)
    Q: np.ndarray = field(default_factory=Q.copy)
    R: np.ndarray = field(default_factory=R.copy)
    mean: np.ndarray = None
    covariance: np.ndarray = None

    def __post_init__(self):
        size = len(self.M)
        self.mean = np.linspace(-1, 2, size) if self.mean is None else self.mean
        self.covariance = np.eye(size) + 0.5 if self.covariance is None else self.covariance

    def problem(self, **changes):
        problem = Problem(
            model=lambda x, t, dt, p: self.M @ x,
            observe=self.H,
            initial_mean=self.mean,
            initial_covariance=self.covariance,
            model_noise=Fixed(self.Q),
            observation_noise=Fixed(self.R),
        )
        return replace(problem, **changes)

    def draw(self, rows, seed=0, missing=0.0):
        rng = np.random.default_rng(seed)
        x, y = rng.multivariate_normal(self.mean, self.covariance), []
        root_Q, root_R = (u * np.sqrt(s) for u, s, _ in map(np.linalg.svd, (self.Q, self.R)))
        for _ in range(rows):
            x = self.M @ x + root_Q @ rng.standard_normal(len(root_Q))
            y.append(self.H @ x + root_R @ rng.standard_normal(len(root_R)))
        return np.where(rng.random(np.shape(y)) < missing, np.nan, y)

    def exact(self, y, variances=None):
        kalman = KalmanSmoother(k_endog=len(self.H), k_states=len(self.M), tolerance=0)
        kalman.bind(np.ascontiguousarray(y))
        kalman["design"], kalman["transition"] = self.H, self.M
        kalman["selection"], kalman["state_cov"] = np.eye(len(self.M)), self.Q
        kalman["obs_cov"] = self.R
        if variances is not None:
            kalman["obs_cov"] = np.dstack([self.R + np.diag(row) for row in variances])
        kalman.initialize_known(self.M @ self.mean, self.M @ self.covariance @ self.M.T + self.Q)
        return kalman

    def loglik(self, y, variances=None, **changes):
        return replace(self, **changes).exact(y, variances).loglike()


def maximum(loglik, start):
    """The top of a likelihood in its natural parameters: value, place and standard errors."""
    # The divisor keeps the first steps short, and so among the positive definite matrices.
    top = minimize(lambda v: -loglik(v) / 500, start, method="SLSQP", options={"ftol": 1e-11})
    assert top.success
    errors = np.sqrt(np.diag(np.linalg.inv(-approx_hess3(top.x, loglik))))
    return loglik(top.x), top.x, errors


def symmetric(lower):
    matrix = np.zeros((int(np.sqrt(2 * len(lower))),) * 2)
    matrix[np.tril_indices_from(matrix)] = lower
    return matrix + np.tril(matrix, -1).T
