"""Remake observations.csv, then test the study's fit and plain EM against the truth."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd

import enkfit

HERE = Path(__file__).parent


def nature() -> tuple[np.ndarray, pd.DataFrame]:
    """The true states (10000, 3), and their observations.

    Plain NumPy rounds alike on every processor. Compiled code does not, and chaos would turn
    that into another path.
    """
    tendency = runpy.run_path(str(HERE / "model.py"))["tendency"]
    rng, dt, states = np.random.default_rng(0), 0.01, np.empty((10_000, 3))
    x = np.array([-5.9, -5.5, 24.6])  # on the attractor
    for k, noise in enumerate(rng.normal(0, np.sqrt(0.05), states.shape)):
        k1 = tendency(x, 0, None)
        k2 = tendency(x + dt / 2 * k1, 0, None)
        k3 = tendency(x + dt / 2 * k2, 0, None)
        k4 = tendency(x + dt * k3, 0, None)
        states[k] = x = x + dt / 6 * (k1 + 2 * k2 + 2 * k3 + k4) + noise
    values = states + rng.normal(0, np.sqrt(2), states.shape)
    times = pd.Index(dt * np.arange(1, len(states) + 1), name="t")
    return states, pd.DataFrame(values, index=times, columns=["x", "y", "z"])


def main() -> None:
    states, observations = nature()
    observations.to_csv(HERE / "observations.csv", float_format="%.2f")
    study = enkfit.load_study(HERE / "study.yaml")
    plain_em = {"method": "em", "accelerate": False, "max_passes": 100, "tolerance": 0}
    for name, options in {"gradient": {}, "plain EM": plain_em}.items():
        fit = study.fit(standard_errors=False, **options)
        rmse = np.sqrt(np.mean((fit.assimilate().smoothed.mean - states) ** 2))
        variance = np.mean([fit.trace[f"Q[{k},{k}]"] for k in range(3)], axis=0)
        print(f"{name}: {fit.passes} filter runs, log-likelihood {fit.loglik:.2f}, RMSE {rmse:.3f}")
        print(f"  diagonal of Q: {fit.Q.diagonal().round(4)}")
        print(f"  its mean at runs 1, 21, ...: {variance[::20].round(4)}")


if __name__ == "__main__":
    main()
