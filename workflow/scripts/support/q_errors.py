"""How far an estimated Q is from the true αQ I."""

from typing import Any

import numpy as np


def state_q(trace: Any, size: int) -> np.ndarray:
    """(passes, N, N) from the lower triangle in the trace of a full Q, a dict or a Table."""
    q = np.empty((len(trace["pass"]), size, size))
    for i, j in zip(*np.tril_indices(size), strict=True):
        q[:, i, j] = q[:, j, i] = trace[f"Q[{i},{j}]"]
    return q


def q_errors(q: np.ndarray, alpha_q: float) -> dict[str, np.ndarray]:
    """The paper's three measures, for matrices (..., N, N)."""
    diagonal = np.eye(q.shape[-1], dtype=bool)
    return {
        "frobenius": np.linalg.norm(q - alpha_q * diagonal, axis=(-2, -1)),
        "mean_diagonal": q[..., diagonal].mean(axis=-1),
        "mean_off_diagonal": np.abs(q[..., ~diagonal]).mean(axis=-1),
    }
