"""The paper's "optimal parameters": a method's final estimates, averaged over its starts."""

import numpy as np

from enkfit.io.tables import Table


def optimum(summary: Table, method: str, part: str, replicate: int = 0) -> np.ndarray:
    """The three coefficients' "mean" or "walk"."""
    rows = summary["final"] & (summary["method"] == method) & (summary["replicate"] == replicate)
    return np.array([summary[f"a{j}.{part}"][rows].mean() for j in range(3)])
