"""How far an estimated Q is from the true αQ I."""

import numpy as np


def q_errors(q: np.ndarray, alpha_q: float) -> dict[str, np.ndarray]:
    """The paper's three measures, for matrices (..., N, N)."""
    diagonal = np.eye(q.shape[-1], dtype=bool)
    return {
        "frobenius": np.linalg.norm(q - alpha_q * diagonal, axis=(-2, -1)),
        "mean_diagonal": q[..., diagonal].mean(axis=-1),
        "mean_off_diagonal": np.abs(q[..., ~diagonal]).mean(axis=-1),
    }
