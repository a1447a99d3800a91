"""Section 4.1, on the shape of the likelihood (figure 2)."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from scorecard.claims.verdicts import Finding, holds, matches

PEAK_POINTS = 12  # twice the six coefficients of a quadratic in two variables
RIDGE_POINTS = 25  # about five by five, which spans enough values of αQ for a slope


def curve_shape(curve: pd.DataFrame) -> pd.Series:
    q, loglik = curve.alpha_q.to_numpy(), curve.loglik.to_numpy()
    top = int(np.clip(loglik.argmax(), 1, len(q) - 2))
    near = slice(max(top - 2, 0), top + 3)
    rising = np.diff(loglik) > 0
    half, one_and_a_half = np.interp([0.5 * q[top], 1.5 * q[top]], q, loglik)
    return pd.Series(
        {
            "maxima": np.sum(rising[:-1] & ~rising[1:]),
            "curvature": -2 * np.polyfit(q[near], loglik[near], 2)[0],
            "skew": one_and_a_half - half,
        }
    )


def peak(plane: pd.DataFrame) -> np.ndarray:
    """(αQ, αR) at the top of a quadratic through the best points, which is finer than the grid."""
    near = plane.nlargest(PEAK_POINTS, "loglik")
    q, r = near.alpha_q.to_numpy(), near.alpha_r.to_numpy()
    terms = np.column_stack([np.ones_like(q), q, r, q * q / 2, q * r, r * r / 2])
    _, by_q, by_r, by_qq, by_qr, by_rr = np.linalg.lstsq(terms, near.loglik.to_numpy())[0]
    top = np.linalg.lstsq([[by_qq, by_qr], [by_qr, by_rr]], [-by_q, -by_r])[0]
    return np.clip(top, [q.min(), r.min()], [q.max(), r.max()])


def surface_shape(plane: pd.DataFrame) -> pd.Series:
    (alpha_q, alpha_r), near = peak(plane), plane.nlargest(RIDGE_POINTS, "loglik")
    # The slope of the ridge: the best αR for each αQ near the top.
    ridge = plane.loc[plane[plane.alpha_q.isin(near.alpha_q)].groupby("alpha_q").loglik.idxmax()]
    slope = np.polyfit(ridge.alpha_q, ridge.alpha_r, 1)[0]
    return pd.Series({"alpha_q": alpha_q, "alpha_r": alpha_r, "slope": slope})


def findings(scans: pd.DataFrame) -> Iterator[Finding]:
    by_curve = scans[scans.scan == "curve"].groupby(["replicate", "true_alpha_r"])
    curves = by_curve.apply(curve_shape).unstack()
    surfaces = scans[scans.scan == "surface"].groupby("replicate").apply(surface_shape)

    yield holds(
        "The likelihood has one well-defined maximum in αQ (maxima on a curve)",
        curves["maxima"].mean(axis=1),
        above=0.5,
        below=1.5,
        paper=1,
    )
    yield holds(
        "Smaller αR conditions it better (curvature at the smallest αR over that at the largest)",
        curves["curvature"].iloc[:, 0] / curves["curvature"].iloc[:, -1],
        above=1,
    )
    yield holds(
        "It falls more slowly toward larger αQ (nats at 1.5 times the peak less those at half)",
        curves["skew"].mean(axis=1),
        above=0,
    )
    why = "The sampling error of random draws moves the peak: see the evidence on figure 2b."
    yield matches("The surface peaks at αQ ≈ 1.0", surfaces.alpha_q, 1.0, 0.1, why)
    yield matches("The surface peaks at αR ≈ 0.5", surfaces.alpha_r, 0.5, 0.1, why)
    yield holds("The larger αQ, the smaller the best αR (slope)", surfaces.slope, below=0)
