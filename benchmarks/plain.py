"""The paper's filter and smoother, as one would first write them in NumPy."""

import numpy as np
from work import DT, FORCING, INTERVAL, MEMBERS, SIZE, Array, R


class Plain:
    def __init__(self) -> None:
        self.rng = np.random.default_rng(0)

    def step(self, ensemble: Array) -> Array:
        x = ensemble
        for _ in range(round(INTERVAL / DT)):
            k1 = _tendency(x)
            k2 = _tendency(x + DT / 2 * k1)
            k3 = _tendency(x + DT / 2 * k2)
            k4 = _tendency(x + DT * k3)
            x = x + DT / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
        return x

    def filter(self, start: Array, y: Array, Q: Array) -> Array:
        return self._forward(start, y, Q)[1][1:]

    def smooth(self, start: Array, y: Array, Q: Array) -> Array:
        forecast, smoothed = self._forward(start, y, Q)
        for k in reversed(range(len(y))):
            gain = np.linalg.pinv(_anomalies(forecast[k])) @ _anomalies(smoothed[k])
            smoothed[k] += (smoothed[k + 1] - forecast[k]) @ gain
        return smoothed

    def _forward(self, start: Array, y: Array, Q: Array) -> tuple[Array, Array]:
        rng, root = self.rng, np.linalg.cholesky(Q)
        forecast, analysis = [], [start + rng.standard_normal((MEMBERS, SIZE))]
        for observed in y:
            x = self.step(analysis[-1]) + rng.standard_normal((MEMBERS, SIZE)) @ root.T
            mean, A = x.mean(axis=0), _anomalies(x)
            values, vectors = np.linalg.eigh((MEMBERS - 1) * np.eye(MEMBERS) + A @ A.T / R)
            weights = vectors / values @ vectors.T @ A @ (observed - mean) / R
            transform = vectors * np.sqrt((MEMBERS - 1) / values) @ vectors.T
            forecast.append(x)
            analysis.append(mean + (weights + transform) @ A)
        return np.array(forecast), np.array(analysis)


def _tendency(x: Array) -> Array:
    return np.roll(x, 1, axis=1) * (np.roll(x, -1, axis=1) - np.roll(x, 2, axis=1)) - x + FORCING


def _anomalies(ensemble: Array) -> Array:
    return ensemble - ensemble.mean(axis=0)
