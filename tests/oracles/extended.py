"""Independent error bars for a nonlinear model: those of an extended Kalman filter."""

from dataclasses import dataclass

import numpy as np
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter


def rk4(tendency, dt, steps):
    def step(x):
        for _ in range(steps):
            k1 = tendency(x)
            k2 = tendency(x + dt / 2 * k1)
            k3 = tendency(x + dt / 2 * k2)
            x = x + dt / 6 * (k1 + 2 * k2 + 2 * k3 + tendency(x + dt * k3))
        return x

    return step


def tangent(function, x):
    """The intercept and the slope at x of a function of columns, by a complex step."""
    values = function(x[:, None] + 1e-20j * np.eye(len(x)))
    slope = values.imag * 1e20
    return values.real[:, 0] - slope @ x, slope


@dataclass
class Extended:
    """A model made linear along the path that its filter takes with the true Q and R."""

    kalman: KalmanFilter
    last_sd: np.ndarray  # of each variable, given all rows

    @classmethod
    def along(cls, y, *, step, observe, mean, covariance, Q, R):
        y = np.vstack([np.full(y.shape[1], np.nan), y])  # the prior is one cycle before row 1
        x, P, tangents = np.array(mean, dtype=float), covariance, []
        for row in y:
            (d, H), seen = tangent(observe, x), np.isfinite(row)
            gain = np.linalg.solve((H @ P @ H.T + R)[np.ix_(seen, seen)], H[seen] @ P).T
            x, P = x + gain @ (row - d - H @ x)[seen], P - gain @ H[seen] @ P
            last_sd, (c, M) = np.sqrt(P.diagonal()), tangent(step, x)
            x, P = c + M @ x, M @ (P + P.T) / 2 @ M.T + Q
            tangents.append((d, H, c, M))

        kalman = KalmanFilter(k_endog=y.shape[1], k_states=len(x), tolerance=0)
        kalman.bind(np.ascontiguousarray(y))
        names = ["obs_intercept", "design", "state_intercept", "transition"]
        for name, series in zip(names, zip(*tangents, strict=True), strict=True):
            kalman[name] = np.stack(series, axis=-1)
        kalman["selection"] = np.eye(len(x))
        kalman.initialize_known(np.array(mean, dtype=float), covariance)
        return cls(kalman, last_sd)

    def errors(self, noise, values):
        """The sampling errors of the true `values`, which `noise` turns into Q and R.

        They come from the Fisher information of the innovations e, whose covariance is F.
        """

        def innovations(v):
            self.kalman["state_cov"], self.kalman["obs_cov"] = noise(v)
            run = self.kalman.filter()
            e, F = run.forecasts_error.T, run.forecasts_error_cov.T
            seen = run.missing.T == 0
            both = seen[:, :, None] & seen[:, None, :]
            return np.where(seen, e, 0), np.where(both, F, np.eye(e.shape[1]))

        e, F = innovations(values)
        h = 1e-5 * np.abs(values).max()
        moved = [innovations(values + h * unit) for unit in np.eye(len(values))]
        de = np.array([each - e for each, _ in moved]) / h
        dF = np.array([each - F for _, each in moved]) / h
        precision = np.linalg.inv(F)
        information = np.einsum("atij,btji->ab", precision @ dF, precision @ dF) / 2
        information += np.einsum("ati,tij,btj->ab", de, precision, de)
        return np.sqrt(np.linalg.inv(information).diagonal())


def pendulum_errors(y, *, observe, damping, mean, q, r):
    """The errors of gravity, of the gusts' variance q and of r, for rows that are 0.1 apart."""

    def tendency(x):
        angle, speed, gravity = x
        return np.array([speed, -gravity * np.sin(angle) - damping * speed, 0 * gravity])

    def noise(v):
        return np.diag([0, v[0], 0]), v[1] * np.eye(y.shape[1])

    Q, R = noise([q, r])
    prior = {"mean": [*mean, 9], "covariance": np.diag([0.1, 0.1, 1])}
    model = Extended.along(y, step=rk4(tendency, 0.05, 2), observe=observe, Q=Q, R=R, **prior)
    return np.r_[model.last_sd[2], model.errors(noise, [q, r])]
