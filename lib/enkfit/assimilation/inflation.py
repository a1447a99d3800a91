"""The classical remedies for an ensemble that loses spread, which `assimilate` offers."""

import numpy as np
from scipy.linalg import helmert

from enkfit.numerics.arrays import Array


def inflate_and_rotate(ensemble: Array, inflation: float, rng: np.random.Generator | None) -> None:
    """Widen the anomalies in place, and mix them by a random rotation that keeps the mean."""
    mean = ensemble.mean(axis=1, keepdims=True)
    anomalies = inflation * (ensemble - mean)
    if rng is not None:
        members = ensemble.shape[1]
        zero_sum = helmert(members)
        turn, triangle = np.linalg.qr(rng.standard_normal((members - 1, members - 1)))
        anomalies = anomalies @ zero_sum.T @ (turn * np.sign(triangle.diagonal())) @ zero_sum
    ensemble[:] = mean + anomalies
