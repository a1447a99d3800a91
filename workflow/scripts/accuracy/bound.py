"""The Cramér-Rao bound on the error of Q.

No unbiased estimate of an entry has a variance below that entry of the inverse Fisher information,
which a fit's squared standard error estimates. So E ‖Q − Qᵗ‖² ≥ Σ_ij se(Q_ij)².
"""

import math

import numpy as np
import pandas as pd
from support.targets import Row

from enkfit import Fit


def frobenius_bound(fit: Fit) -> float:
    """The bound by one fit's information; NaN if an estimated entry has no standard error."""
    errors = {each.name: math.nan if each.se is None else each.se for each in fit.estimates}
    # A fit names the lower triangle, and the norm counts both. A fixed entry has no error.
    entries = (f"Q[{max(i, j)},{min(i, j)}]" for i, j in np.ndindex(fit.Q.shape))
    return math.hypot(*(errors.get(name, 0.0) for name in entries))


def error_and_bound(estimates: pd.DataFrame) -> Row:
    """Over the data sets of a full Q. Both are root mean squares, since that is what is bounded."""
    fits = estimates[estimates.case == "full"].drop_duplicates("replicate")
    rms = {name: (fits[name] ** 2).mean() ** 0.5 for name in ("frobenius", "frobenius_bound")}
    return {"replicates": len(fits), **rms}
