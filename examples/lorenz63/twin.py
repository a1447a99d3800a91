"""Remake observations.csv, then score the study's fit and plain EM against the truth."""

from pathlib import Path

import numpy as np
import pandas as pd

import enkfit

HERE = Path(__file__).parent


def nature() -> tuple[np.ndarray, pd.DataFrame]:
    """The true states (10000, 3), and their observations."""
    truth = enkfit.Problem(
        model=enkfit.models.Lorenz63(dt=0.01),
        initial_mean=[-5.9, -5.5, 24.6],  # on the attractor
        initial_covariance=0,
        model_noise=enkfit.Fixed(0.05),
        observation_noise=enkfit.Fixed(2),
        interval=0.01,
    )
    run = enkfit.simulate(truth, 10_000, seed=0)
    times = pd.Index(run.times, name="t")
    return run.states, pd.DataFrame(run.observations, index=times, columns=["x", "y", "z"])


def main() -> None:
    states, observations = nature()
    observations.to_csv(HERE / "observations.csv", float_format="%.2f")
    study = enkfit.load_study(HERE / "study.yaml")
    plain_em = {"method": "em", "accelerate": False, "max_passes": 100, "tolerance": 0}
    for name, options in {"gradient": {}, "plain EM": plain_em}.items():
        fit = study.fit(standard_errors=False, **options)
        rmse = np.sqrt(np.mean((fit.assimilate().smoothed.mean - states) ** 2))
        variance = np.mean([fit.trace[f"Q[{k},{k}]"] for k in range(3)], axis=0)
        print(f"{name}: {fit.passes} passes, log-likelihood {fit.loglik:.2f}, RMSE {rmse:.3f}")
        print(f"  diagonal of Q: {fit.Q.diagonal().round(4)}")
        print(f"  its mean at passes 1, 21, ...: {variance[::20].round(4)}")


if __name__ == "__main__":
    main()
