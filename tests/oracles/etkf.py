"""The ETKF as Hunt et al. (2007) state it."""

import numpy as np
import scipy.linalg


def anomalies(ensemble):
    return ensemble - ensemble.mean(axis=1, keepdims=True)


def hunt_etkf(forecast, predicted, y, R):
    members = forecast.shape[1]
    Y = anomalies(predicted)
    P = np.linalg.inv((members - 1) * np.eye(members) + Y.T @ np.linalg.solve(R, Y))
    w = P @ Y.T @ np.linalg.solve(R, y - predicted.mean(axis=1))
    weights = w[:, None] + scipy.linalg.sqrtm((members - 1) * P).real
    return forecast.mean(axis=1, keepdims=True) + anomalies(forecast) @ weights
